"""The packet model's speed, its scale, and its convergence on real topologies."""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

import netflow
from benchmarks.harness import (
    LAST_RELEASE,
    ROOT,
    TOPOLOGIES,
    Figure,
    independently,
    netflow_process,
    peer,
    python_process,
    reference_path,
    released_process,
    released_python,
    timed,
)
from benchmarks.packets import ns3
from netflow.execution import OneCore

NS3 = ROOT / "references" / "ns3"


def warm_times() -> Iterator[Figure]:
    paths = sorted(path for path in NS3.glob("*.json") if ".expected" not in path.name)
    seconds = {}
    for path in paths:
        scenario = netflow.load(path)
        seconds[path.stem], _ = timed(lambda s=scenario: netflow.analyze(s, "decomposition"), 5)
    slowest = max(seconds, key=seconds.__getitem__)
    span = f"{1e3 * min(seconds.values()):.0f} to {1e3 * seconds[slowest]:.0f} ms ({slowest})"
    yield Figure("Decomposition of the ns-3 cases", span, "50 ms", seconds[slowest] <= 0.05)


def beside_ns3() -> Iterator[Figure]:
    """ns-3 runs a part of each case once; its time is in proportion to what it simulates."""
    for name in ("tcp-reno-dumbbell", "tcp-cubic-mesh"):
        scenario = netflow.load(NS3 / f"{name}.json")
        source = json.loads((NS3 / f"{name}.expected.json").read_text())["source"].split()
        whole = 3 * (float(source[4]) + float(source[7]))
        per_second = ns3.replay(scenario, 2, 6, 1)["seconds"] / 8
        run = netflow.simulate(scenario, replications=2, precision=0.2, executor=OneCore())
        ratio = per_second / (run.seconds / (2 * (run.warm_up + run.duration)))
        yield Figure(
            f"Simulator beside ns-3, {name}", f"{ratio:.0f} times", "50 times", ratio >= 50
        )
        seconds, _ = timed(lambda s=scenario: netflow.analyze(s, "decomposition"), 5)
        ratio = per_second * whole / seconds
        what = f"Decomposition beside ns-3's three runs, {name}"
        yield Figure(what, f"{ratio:,.0f} times", "1,000 times", ratio >= 1000)


_PACKETS_PER_SECOND = """
import sys, time, netflow
from netflow.execution import OneCore
for limit in (2, 8):  # The first run loads the compiled code.
    began = time.process_time()
    run = netflow.simulate(
        netflow.load(sys.argv[1]), precision=1e-4, time_limit=limit, executor=OneCore()
    )
print(run.completions / (time.process_time() - began))
"""


def beside_the_release() -> Iterator[Figure]:
    """Acknowledgements count as packets, so delaying them gains nothing in this figure."""
    released = partial(released_python, commit=LAST_RELEASE)
    for name in ("cubic-dumbbell", "cubic-mesh"):
        words = "-c", _PACKETS_PER_SECOND, reference_path(name, "linux")
        rounds = [
            [float(run(*words).output) for run in (python_process, released)] for _ in range(3)
        ]
        rate, before = np.max(rounds, axis=0)
        measured = f"{rate / 1e6:.1f} million, {rate / before:.2f} times {LAST_RELEASE}'s"
        what = f"Packets over a link for a second of processor time, {name}"
        yield Figure(what, measured, "0.7 times", bool(rate >= 0.7 * before))


def start_up() -> Iterator[Figure]:
    small = "analyze", TOPOLOGIES / "tandem.toml"
    runs = [(released_process(*small), netflow_process(*small)) for _ in range(5)]
    released, seconds = (min(run.seconds for run in kind) for kind in zip(*runs, strict=True))
    measured = f"{seconds:.2f} s, {seconds / released:.2f} of the release's"
    yield Figure("A small exact analysis", measured, "no slower", seconds <= 1.05 * released)


def backbone(nodes: int, channels: int) -> netflow.Scenario:
    rng, graph = np.random.default_rng(0), nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=0)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=f"{rng.choice([10, 40, 100])} Gbit/s", delay=rng.uniform(0.001, 0.005))
    keys = {"control": "cubic", "queue_limit": "10 ms", "packet_size": "1500 B"}
    return netflow.Scenario.from_graph(graph, channels=channels, **keys)


def scale() -> Iterator[Figure]:
    small, large = (
        python_process("-m", "benchmarks.packet_speed", 1000, count) for count in (10_000, 100_000)
    )
    seconds, ratio = float(large.output), float(large.output) / float(small.output)
    yield Figure(
        "Decomposition of 100,000 CUBIC channels on 1,000 nodes",
        f"{seconds:.1f} s, {large.megabytes:.0f} MB",
        "20 s, 2 GB",
        seconds <= 20 and large.megabytes <= 2000,
    )
    yield Figure("That over a tenth of the channels", f"{ratio:.1f} times", "15 times", ratio <= 15)


def zoo_variants(name: str) -> Iterator[netflow.Scenario]:
    """A gravity matrix of up to 60 pairs, as flows, fixed windows and TCP, at three loads."""
    for load in (0.01, 1.0, 3.0):
        scenario = netflow.load(
            name, traffic="gravity", utilization=load, channels=60, queue_limit=100
        )
        flows = [
            netflow.Flow(c.name, c.source, c.target, c.routes, c.rate) for c in scenario.channels
        ]
        yield replace(scenario, channels=(), flows=flows, lengths="imix")
        yield scenario
        yield replace(scenario, channels=[replace(c, control="cubic") for c in scenario.channels])


def convergence() -> Iterator[Figure]:
    from pathlib import Path

    folder = Path(peer("topohub", "topohub").__file__).parent / "data" / "topozoo"
    failed = solved = 0
    for path in sorted(folder.glob("*.json")):
        pairs = len(netflow.load(f"topohub:topozoo/{path.stem}", window=1).channels)
        for scenario in zoo_variants(f"topohub:topozoo/{path.stem}") if pairs >= 60 else ():
            warnings = netflow.analyze(scenario, "decomposition").warnings
            failed += any("converge" in warning for warning in warnings)
            solved += 1
    what = "Zoo topologies at 1%, 100% and 300% load, as flows, windows and TCP"
    yield Figure(what, f"{solved - failed:,} of {solved:,} converge; any other says so")


def run() -> Iterator[Figure]:
    yield from independently(
        warm_times, beside_ns3, beside_the_release, start_up, scale, convergence
    )


if __name__ == "__main__":
    network = backbone(*map(int, sys.argv[1:]))
    netflow.analyze(backbone(10, 10), "decomposition")
    began = time.perf_counter()
    assert not any("converge" in w for w in netflow.analyze(network, "decomposition").warnings)
    print(time.perf_counter() - began)
