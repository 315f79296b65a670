"""The fluid method on fast links: beside long packet simulations, and its time and memory."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import netflow
from benchmarks.harness import TOPOLOGIES, Figure, Process, independently, netflow_process, timed
from benchmarks.packets.errors import ratios, simulated_at_length, summary
from benchmarks.packets.generated import generate
from netflow.simulation.fluid.simulator import FluidSimulator

# Other seeds than the constants are fitted on, and the packets that each simulation spans.
SEEDS = range(200, 212)
PACKETS = {"tcp_fast": 6e7, "tcp_fast_and_long": 1.6e8}


def beside_packets() -> Iterator[Figure]:
    """The packet simulations take half an hour the first time."""
    cases = {
        family: [(s := generate(family, seed), simulated_at_length(s, packets)) for seed in SEEDS]
        for family, packets in PACKETS.items()
    }
    for method in ("fluid", "decomposition"):
        both = []
        for family, own in cases.items():
            found = [
                ratios(
                    netflow.analyze(s, method, precision=0.02).to_dict(),
                    {"channels": t["channels"]},
                    1e-9,
                )
                for s, t in own
            ]
            both += found
            yield Figure(f"{len(own)} networks, {family}, {method}", summary(found))
        error = float(np.mean([np.abs(own["throughput"] - 1).mean() for own in both]))
        target = ("7%", error <= 0.07) if method == "fluid" else ()
        yield Figure(f"All {len(both)}, {method}", summary(both), *target)


def analysed(scenario: netflow.Scenario, repeats: int) -> Process:
    """The quickest of some whole commands."""
    with tempfile.TemporaryDirectory() as folder:
        netflow.save(scenario, path := Path(folder) / "scenario.json")
        runs = [netflow_process("analyze", path, "--json") for _ in range(repeats)]
    assert runs[0].json()["method"] == "fluid"
    return min(runs, key=lambda run: run.seconds)


def widths(run: Process) -> np.ndarray:
    return np.array([row["throughput_ci"] / row["throughput"] for row in run.json()["channels"]])


def backbone() -> Iterator[Figure]:
    scenario = netflow.load(TOPOLOGIES / "backbone.toml")
    links = [
        replace(link, capacity=10 * link.capacity, queue_limit=10 * link.queue_limit)
        for link in scenario.links
    ]
    uncapped = [replace(channel, window=10**7) for channel in scenario.channels]
    plain = analysed(scenario, 4)
    measured = f"{plain.seconds:.1f} s, widest interval {widths(plain).max():.1%}"
    met = bool(plain.seconds <= 3 and widths(plain).max() <= 0.05)
    yield Figure("analyze of the backbone, whole process", measured, "3 s, 5%", met)
    for what, faster in (
        ("That with links ten times as fast", replace(scenario, links=links)),
        ("That with no caps either", replace(scenario, links=links, channels=uncapped)),
    ):
        ratio = analysed(faster, 3).seconds / plain.seconds
        yield Figure(what, f"{ratio:.2f} times", "1.5 times", ratio <= 1.5)


def germany(connections: int) -> netflow.Scenario:
    links = netflow.load("topohub:sndlib/germany50", window=1).links
    graph = nx.Graph([(*link.hop, {"delay": link.delay}) for link in links])
    keys = {"capacity": "100 Gbit/s", "control": "cubic", "packet_size": "1500 B"}
    return netflow.Scenario.from_graph(graph, channels=connections, **keys)


def many_connections() -> Iterator[Figure]:
    run = analysed(germany(1000), 2)
    measured = (
        f"{run.seconds:.1f} s, {run.megabytes:.0f} MB; intervals of {np.median(widths(run)):.1%}, "
        f"and at most {widths(run).max():.0%}"
    )
    yield Figure("1,000 uncapped connections on germany50", measured, "15 s", run.seconds <= 15)
    seconds, memory = [], []
    for connections in (200, 2000):
        simulator = FluidSimulator(germany(connections))
        warm = simulator.task(0, 0.5)(simulator.start((0, 0)))
        seconds.append(timed(partial(simulator.task(0.5, 0.5 + 1000 * simulator.step), warm), 3)[0])
        memory.append(sum(part.nbytes for part in (*warm.state, *warm.tally)))
    measured = (
        f"{seconds[1] / seconds[0]:.1f} times the time, {memory[1] / memory[0]:.1f} the memory"
    )
    yield Figure("A step of 2,000 connections beside 200", measured)


def run() -> Iterator[Figure]:
    yield from independently(backbone, many_connections, beside_packets)
