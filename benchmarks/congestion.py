"""Buffer sharing, permits and finite-buffer networks: speed, and accuracy against simulation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

import netflow
from benchmarks.harness import TOPOLOGIES, Figure, timed


def fifty_nodes(utilization: float, groups: int = 1) -> netflow.Scenario:
    """A flow between every pair of 50 nodes, which load the busiest of 200 links this much."""
    graph = nx.connected_watts_strogatz_graph(50, 4, 0.3, seed=1)
    pairs = [(a, b) for a in graph for b in graph if a != b]
    flows = [
        {"source": a, "target": b, "rate": 1e-3, "group": f"g{(a + b) % groups}"} for a, b in pairs
    ]
    scenario = netflow.Scenario.from_graph(graph, flows=flows, capacity=1000, delay=0.002)
    rate = 1e-3 * utilization / netflow.analyze(scenario).links.utilization.max()
    return replace(scenario, flows=[replace(flow, rate=rate) for flow in scenario.flows])


def speed() -> Iterator[Figure]:
    loads = np.linspace(0.5, 1.3, 64)
    cases = {
        "64 ports sharing 10,000 buffers": (1, lambda: netflow.share_buffers(loads, 1, 10_000)),
        "The same with minimum and maximum allocations": (
            1,
            lambda: netflow.share_buffers(loads, 1, 10_000, minimum=10, maximum=1000),
        ),
    }
    for total, groups in ((500, 2), (60, 4)):
        permits = netflow.Permits(total, {f"g{g}": total - 1 for g in range(groups)})
        scenario = replace(fifty_nodes(1.2, groups), permits=permits)
        what = f"{total} permits in {groups} groups on 50 nodes"
        cases[what] = 2, lambda scenario=scenario: netflow.analyze_permits(scenario)
    busy = fifty_nodes(0.97)
    cases["Fixed point on 50 nodes of 200 buffers"] = (
        2,
        lambda: netflow.analyze_buffers(busy, buffers=200),
    )
    cases["The same with input limited to 20%"] = (
        2,
        lambda: netflow.analyze_buffers(busy, buffers=200, input_limit=0.2),
    )
    for what, (allowed, work) in cases.items():
        seconds, _ = timed(work, 2)
        yield Figure(what, f"{seconds:.2f} s", f"{allowed} s", seconds < allowed)


def beside_simulation(what: str, scenario: netflow.Scenario, **options: object) -> Figure:
    cells = []
    for solve in (netflow.analyze_buffers, partial(netflow.simulate, precision=0.005)):
        try:
            found = solve(scenario, **options)
        except netflow.UnstableError:
            cells.append("collapse")
        else:
            cells.append(
                f"{found.nodes.transit_blocking.max():.2g}, {found.network.throughput:.3g}"
            )
    return Figure(f"{what}: worst blocking, throughput", "model {}; simulated {}".format(*cells))


def accuracy() -> Iterator[Figure]:
    arpanet = netflow.load(TOPOLOGIES / "arpanet.toml")
    # The first seven channels all run east, so no two nodes can fill up with each other's packets.
    eastward = [(7, 8, 24, None), (7, 10, 16, None), (7, 16, 8, None), (7, 40, 8, 0.25)]
    both_ways = [(12, 8, 20, None), (12, 8, 12, None), (12, 20, 40, None), (12, 20, 40, 0.05)]
    for count, rate, buffers, limit in eastward + both_ways:
        channels = arpanet.channels[:count]
        flows = [netflow.Flow(c.name, c.source, c.target, c.routes, rate) for c in channels]
        what = f"ARPANET, {count} flows of {rate} packets/s, {buffers} buffers, limit {limit}"
        scenario = replace(arpanet, channels=(), flows=flows)
        yield beside_simulation(what, scenario, buffers=buffers, input_limit=limit)

    flows = [{"source": node, "target": (node + 2) % 5, "rate": 2} for node in range(5)]
    ring = netflow.Scenario.from_graph(nx.cycle_graph(5, nx.DiGraph), flows=flows, capacity=2)
    for limit in (None, 0.2):
        what = f"Ring, 5 flows of 2 packets/s, 10 buffers, limit {limit}"
        yield beside_simulation(what, ring, buffers=10, input_limit=limit, ack_delay=0.2, timeout=5)


def run() -> Iterator[Figure]:
    yield from speed()
    yield from accuracy()
