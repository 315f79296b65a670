"""Seeded families of networks for the packet model, slow enough to simulate quickly."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from netflow import Scenario
from netflow.network.scenario import model_of

HELD_OUT = range(100, 126)
"""The seeds of the published errors, on which no constant is fitted."""

_PACKET = 12_000
_MIXES = ("fixed", "fixed", "imix", "exponential", "400 B:1,2000 B:1", "64 B:1,1500 B:1", "redrawn")
_SMALL_IMIX = {"lengths": "imix", "packet_size": "340.333 B"}

Random = np.random.Generator


def _between(rng: Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(rng: Random, choices: tuple[Any, ...]) -> Any:
    return choices[rng.integers(len(choices))]


def _mesh(rng: Random, capacity: float, longest: float) -> "nx.Graph[int]":
    nodes = int(rng.integers(5, 17))
    graph = nx.random_labeled_tree(nodes, seed=int(rng.integers(1 << 30)))
    for _ in range(rng.integers(0, nodes)):
        graph.add_edge(*rng.choice(nodes, 2, replace=False).tolist())
    speeds = _pick(rng, ((1,), (1, 2), (1, 2), (1, 1.6, 2.5, 4)))
    for _, _, data in graph.edges(data=True):
        data.update(capacity=capacity * _pick(rng, speeds), delay=longest * rng.uniform(0.1, 1))
    return graph


def _pairs(rng: Random, graph: "nx.Graph[int]", count: int) -> list[dict[str, Any]]:
    ends = (rng.choice(len(graph), 2, replace=False).tolist() for _ in range(count))
    return [{"source": source, "target": target} for source, target in ends]


def _network(
    graph: "nx.Graph[int]", channels: list[Any], flows: list[Any], load: float, **keys: Any
) -> Scenario:
    """With the flows scaled to put this load on the busiest link."""
    scenario = Scenario.from_graph(
        graph, channels=channels, flows=flows, packet_size=_PACKET, **keys
    )
    model = model_of(scenario).model
    busiest = np.bincount(model.station, model.arrival_rate[model.chain] * model.demand).max()
    return replace(
        scenario, flows=[replace(f, rate=f.rate * load / busiest) for f in scenario.flows]
    )


def _flows(rng: Random, graph: "nx.Graph[int]", count: int, **keys: Any) -> list[dict[str, Any]]:
    return [pair | {"rate": rng.uniform(1, 4)} | keys for pair in _pairs(rng, graph, count)]


def flows(rng: Random) -> Scenario:
    """Flows alone, with no queue limit, in one class or several."""
    graph = _mesh(rng, 300, _pick(rng, (0, 0.003, 0.01)))
    traffic, keys = _flows(rng, graph, int(rng.integers(10, 70))), {}
    if rng.random() < 0.35:
        keys["scheduler"] = "priority"
        traffic = [flow | {"traffic_class": int(rng.integers(3))} for flow in traffic]
    lengths = _pick(rng, _MIXES[:-1])
    return _network(graph, [], traffic, rng.uniform(0.3, 0.9), lengths=lengths, **keys)


def lossy_flows(rng: Random) -> Scenario:
    """Flows alone, on finite queues that some overload."""
    graph = _mesh(rng, 300, _pick(rng, (0, 0, 0.01)))
    traffic = _flows(rng, graph, int(rng.integers(15, 120)))
    keys = {"lengths": _pick(rng, _MIXES), "queue_limit": round(_between(rng, 4, 64))}
    return _network(graph, [], traffic, rng.uniform(0.5, 1.6), **keys)


def _windows(rng: Random, least: int, most: int, capacity: float, lengths: str) -> Scenario:
    graph = _mesh(rng, capacity, _between(rng, 0.003, 0.02))
    channels = [
        pair | {"window": int(rng.integers(least, most + 1))}
        for pair in _pairs(rng, graph, int(rng.integers(3, 25)))
    ]
    if rng.random() < 0.15:
        channels = [channel | {"rate": capacity * rng.uniform(0.05, 0.5)} for channel in channels]
    background = _flows(rng, graph, 15, **_SMALL_IMIX) if rng.random() < 0.5 else []
    keys = {"lengths": lengths, "ack_size": 54 * 8 if rng.random() < 0.8 else None}
    if lengths == "redrawn" or rng.random() < 0.15:
        keys["queue_limit"] = round(most * _between(rng, 1, 4))
    return _network(graph, channels, background, rng.uniform(0.1, 0.5), **keys)


def small_windows(rng: Random) -> Scenario:
    """Windows of 1 to 20 packets, all of one size."""
    return _windows(rng, *_pick(rng, ((1, 5), (3, 20), (3, 20))), 500, "fixed")


def small_uneven_windows(rng: Random) -> Scenario:
    """Windows of 1 to 20 packets of varying length."""
    return _windows(rng, *_pick(rng, ((1, 5), (3, 20))), 500, _pick(rng, _MIXES[2:]))


def large_windows(rng: Random) -> Scenario:
    """Windows of 30 to 200 packets of any kind."""
    return _windows(rng, 30, 200, 3000, _pick(rng, ("fixed", "fixed", *_MIXES)))


def _controls(rng: Random, count: int) -> list[str]:
    kinds = _pick(rng, (("reno",), ("cubic",), ("reno",), ("cubic",), ("reno", "cubic")))
    return [kinds[k % len(kinds)] for k in range(count)]


def tcp_dumbbell(rng: Random) -> Scenario:
    """1 to 100 connections through one link, whose queue holds a tenth of the pipe to four."""
    count = round(_between(rng, 1, 100))
    return dumbbell(rng, count, min(_between(rng, 100, 1500) * count, 8000) + 500)


def dumbbell(
    rng: Random, count: int, capacity: float, pipes: float = 0, controls: tuple[str, ...] = ()
) -> Scenario:
    """Connections from hosts of their own through one link, with a little background load."""
    graph, longest = (
        nx.Graph([(0, 1, {"capacity": capacity, "delay": 0.005})]),
        rng.uniform(0.015, 0.05),
    )
    for host in range(2, count + 2):
        graph.add_edge(host, 0, capacity=4 * capacity, delay=longest * rng.uniform(0.1, 1))
    channels = [
        {"source": host, "target": 1, "control": control}
        for host, control in enumerate((controls * count)[:count] or _controls(rng, count), 2)
    ]
    background = [{"source": a, "target": 1 - a, "rate": 1.0} for a in (0, 1)]
    limit = round(capacity * (0.01 + 1.1 * longest) * (pipes or _between(rng, 0.1, 4))) + 3
    return _network(graph, channels, background, _between(rng, 0.02, 0.2), queue_limit=limit)


def tcp_mesh(rng: Random) -> Scenario:
    """Connections both ways on a mesh, some with caps, beside flows."""
    capacity = _between(rng, 700, 2500)
    graph = _mesh(rng, capacity, rng.uniform(0.006, 0.014))
    pairs = _pairs(rng, graph, int(rng.integers(6, 30)))
    channels = [
        pair | {"control": control, "window": _pick(rng, (None, None, None, 12, 30))}
        for pair, control in zip(pairs, _controls(rng, len(pairs)), strict=True)
    ]
    limit = round(capacity * _between(rng, 0.015, 0.1))
    return _network(
        graph, channels, _flows(rng, graph, 15), rng.uniform(0.05, 0.3), queue_limit=limit
    )


def tcp_lossy(rng: Random) -> Scenario:
    """Lone connections on links that lose packets at random, some with caps."""
    graph, channels = nx.Graph(), []
    for number, control in enumerate(("reno", "cubic") * 2):
        loss, delay = _between(rng, 1e-4, 0.08), _between(rng, 0.005, 0.12)
        graph.add_edge(2 * number, 2 * number + 1, capacity=1e5, delay=delay, loss_rate=loss)
        cap = max(round(_between(rng, 0.4, 3) / loss**0.5), 4) if rng.random() < 0.4 else None
        channels.append(
            {"source": 2 * number, "target": 2 * number + 1, "control": control, "window": cap}
        )
    return _network(graph, channels, [], 0)


def slow_tcp(rng: Random) -> Scenario:
    """1 to 5 channels of any control through a slow link, whose queue holds from a fifth of the
    pipe to thirty. Half have no flow beside them, so that little or nothing is random."""
    capacity, longest = _between(rng, 100, 800), _between(rng, 0.005, 0.08)
    loss = _between(rng, 1e-4, 0.01) if rng.random() < 0.2 else 0.0
    graph = nx.Graph([(0, 1, {"capacity": capacity, "delay": 0.002, "loss_rate": loss})])
    limit = min(round(capacity * 2 * longest * _between(rng, 0.2, 30)) + 4, 300)
    kinds = _pick(rng, (("reno",), ("cubic",), ("bbr",), ("reno", "cubic"), ("cubic", "bbr")))
    channels = []
    for host in range(2, 2 + _pick(rng, (1, 1, 2, 3, 5))):
        graph.add_edge(host, 0, capacity=4 * capacity, delay=longest * rng.uniform(0.2, 1))
        source, target = (1, host) if rng.random() < 0.15 else (host, 1)
        keys = {
            "control": kinds[host % len(kinds)],
            "streams": _pick(rng, (1, 1, 1, 3)),
            "window": round(limit * rng.uniform(0.3, 2)) if rng.random() < 0.2 else None,
        }
        channels.append({"source": source, "target": target} | keys)
    background = [{"source": 0, "target": 1, "rate": 1.0}] if rng.random() < 0.5 else []
    return _network(graph, channels, background, rng.uniform(0.02, 0.2), queue_limit=limit)


def tcp_chain(rng: Random) -> Scenario:
    """A parking lot: channels over each of 2 to 4 links in a row, and one or two over them all."""
    capacity, hops = _between(rng, 800, 4000), int(rng.integers(2, 5))
    graph = nx.path_graph(hops + 1)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=capacity * _pick(rng, (1, 1, 1.5)), delay=rng.uniform(0.002, 0.015))
    ends = [(node, node + 1) for node in range(hops)]
    channels = [
        {"source": a, "target": b, "control": control, "streams": _pick(rng, (1, 2, 2, 4))}
        for (a, b), control in zip([*ends, (0, hops)], _controls(rng, hops + 1), strict=True)
    ]
    background = [{"source": a, "target": b, "rate": 1.0} for a, b in ends]
    limit = round(capacity * _between(rng, 0.008, 0.08))
    return _network(graph, channels, background, _between(rng, 0.02, 0.2), queue_limit=limit)


def tcp_two_way(rng: Random) -> Scenario:
    """A download and an upload on a line that is up to 15 times as fast one way as the other.
    Its queues count packets or bytes."""
    down, delay = _between(rng, 1500, 8000), _between(rng, 0.004, 0.03)
    graph, in_bytes = nx.DiGraph(), rng.random() < 0.4
    for ends, capacity in (((0, 1), down), ((1, 0), down / _pick(rng, (1, 3, 6, 10, 15)))):
        limit = round(capacity * 2 * delay * _between(rng, 0.4, 8)) + 10
        room = f"{1500 * limit} B" if in_bytes else limit
        graph.add_edge(*ends, capacity=capacity, delay=delay, queue_limit=room)
    channels = [
        {"source": a, "target": 1 - a, "control": control, "streams": _pick(rng, (1, 1, 2, 4))}
        for a, control in enumerate(_controls(rng, 2))
    ]
    return _network(graph, channels, [{"source": 1, "target": 0, "rate": 1.0}], 0.05)


def bbr_dumbbell(rng: Random) -> Scenario:
    """1 to 12 connections of BBR, alone or beside CUBIC, through one link."""
    controls = _pick(rng, (("bbr",), ("bbr",), ("bbr", "cubic"), ("bbr", "cubic", "cubic")))
    count = max(round(_between(rng, 1, 12)), len(controls))
    return dumbbell(rng, count, _between(rng, 1500, 5000), _between(rng, 0.1, 8), controls)


def bbr_lossy(rng: Random) -> Scenario:
    """Lone connections of BBR on links that lose packets at random."""
    graph = nx.Graph()
    for number in range(3):
        keys = {"delay": _between(rng, 0.005, 0.06), "loss_rate": _between(rng, 1e-4, 0.08)}
        graph.add_edge(2 * number, 2 * number + 1, capacity=_between(rng, 800, 4000), **keys)
    channels = [{"source": a, "target": b, "control": "bbr"} for a, b in graph.edges]
    return _network(graph, channels, [], 0, queue_limit=round(_between(rng, 30, 3000)))


def tcp_fast(rng: Random) -> Scenario:
    """Links of 1 to 10 Gbit/s, whose longest path holds 400 to 1,300 packets each way."""
    return _fast(rng, 400, 1300)


def tcp_fast_and_long(rng: Random) -> Scenario:
    """The same with 1,500 to 5,000 packets: round trips of up to 120 ms."""
    return _fast(rng, 1500, 5000)


def _fast(rng: Random, least: float, most: float) -> Scenario:
    """A dumbbell or a row of two. The faster its links, the shorter its paths, so that a packet
    simulation can span its teeth."""
    capacity = _between(rng, 1e9, 1e10) / _PACKET
    longest = _between(rng, least, most) / capacity
    hops, count = _pick(rng, (1, 1, 2)), int(rng.integers(2, 9))
    graph = nx.path_graph(hops + 1)
    nx.set_edge_attributes(graph, capacity, "capacity")
    nx.set_edge_attributes(graph, longest / 5, "delay")
    kinds = _pick(rng, (("cubic",), ("cubic",), ("reno",), ("reno", "cubic")))
    channels = []
    for number in range(count):
        first = 0 if number == 0 else int(rng.integers(hops))
        host, delay = hops + 1 + number, longest * rng.uniform(0.2, 1)
        graph.add_edge(host, first, capacity=_pick(rng, (1, 4, 4)) * capacity, delay=delay)
        keys = {"control": kinds[number % len(kinds)], "streams": _pick(rng, (1, 1, 2, 4))}
        if rng.random() < 0.15:
            keys["window"] = round(capacity * longest * rng.uniform(0.05, 0.3))
        channels.append({"source": host, "target": hops if number == 0 else first + 1} | keys)
    background = [{"source": node, "target": node + 1, "rate": 1.0} for node in range(hops)]
    limit = round(capacity * 2 * longest * _between(rng, 0.15, 2))
    return _network(graph, channels, background, _between(rng, 0.02, 0.3), queue_limit=limit)


def wild(rng: Random) -> Scenario:
    """Anything from a data centre to a satellite link, with whatever keys the dice choose."""
    round_trip = _between(rng, 5e-5, 0.7)
    pipe = _between(rng, 3, 500) if rng.random() < 0.75 else _between(rng, 500, 1e6)
    capacity = float(np.clip(pipe / round_trip, 80, 3.3e7))
    nodes = int(_pick(rng, (2, 2, 3, 4, 6, 8)))
    tree = nx.random_labeled_tree(nodes, seed=int(rng.integers(1 << 30)))
    for _ in range(rng.integers(0, nodes - 1)):
        tree.add_edge(*rng.choice(nodes, 2, replace=False).tolist())
    graph, in_bytes, depth = nx.DiGraph(), rng.random() < 0.5, _between(rng, 0.05, 8)
    for ends in tree.edges:
        speed, delay = _pick(rng, (1, 1, 1, 2.5, 10)), rng.uniform(0.2, 1) * round_trip / nodes
        loss = _between(rng, 1e-6, 0.03) if rng.random() < 0.1 else 0.0
        for hop, share in ((ends, 1), (ends[::-1], _pick(rng, (1,) * 7 + (0.1,)))):
            rate = capacity * speed * share
            limit = min(max(round(rate * round_trip * depth), 8), 10**7)
            room = f"{1500 * limit} B" if in_bytes else limit
            graph.add_edge(*hop, capacity=rate, delay=delay, queue_limit=room, loss_rate=loss)
    kinds = _pick(rng, (("cubic",),) * 3 + (("reno",), ("bbr",), ("cubic", "reno", "bbr", "fixed")))
    classes = 2 if rng.random() < 0.12 else 1
    channels = []
    for pair in _pairs(rng, tree, int(_pick(rng, (1, 1, 2, 3, 5, 8)))):
        keys = {"control": _pick(rng, kinds), "streams": _pick(rng, (1, 1, 1, 2, 4, 16))}
        if keys["control"] == "fixed" or rng.random() < 0.25:
            keys["window"] = round(
                4 + capacity * round_trip * _between(rng, 0.05, 2) / keys["streams"]
            )
        if rng.random() < 0.1:
            keys["rate"] = capacity * rng.uniform(0.05, 0.8)
        channels.append(pair | keys | {"traffic_class": classes - 1})
    background = _flows(rng, tree, int(_pick(rng, (0, 1, 2, 6))))
    keys = {"scheduler": "priority"} if classes > 1 else {}
    scenario = _network(graph, channels, background, _between(rng, 0.02, 0.8), **keys)
    return replace(scenario, delayed_acks=bool(rng.random() < 0.9))


FAMILIES: dict[str, Callable[[Random], Scenario]] = {
    family.__name__: family
    for family in (
        flows,
        lossy_flows,
        small_windows,
        small_uneven_windows,
        large_windows,
        tcp_lossy,
        tcp_dumbbell,
        tcp_mesh,
        tcp_chain,
        tcp_two_way,
        bbr_dumbbell,
        bbr_lossy,
    )
}
FAST_FAMILIES = {family.__name__: family for family in (tcp_fast, tcp_fast_and_long)}
"""Each of these takes a minute or two to simulate."""


def generate(family: str, seed: int) -> Scenario:
    """One network of a family."""
    scenario = (FAMILIES | FAST_FAMILIES | {"wild": wild})[family](
        np.random.default_rng([seed, *family.encode()])
    )
    return replace(scenario, name=f"{family}-{seed}")


def with_transfers(seed: int) -> Scenario:
    """Arrivals of three sizes on a link of 20 to 300 Mbit/s, which they load by 10 to 80%. Some
    have a cap, random loss, or endless TCP beside them."""
    rng = np.random.default_rng([seed, 28])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    capacity, round_trip = between(2e7, 3e8), between(0.002, 0.15)
    queue = max(round(capacity * round_trip / 12_000 * between(0.3, 3)), 40)
    loss = between(1e-4, 1e-2) * (rng.random() < 0.25)
    graph = nx.Graph()
    graph.add_edge("a", "w", capacity=f"{4 * capacity} bit/s", delay=0.4 * round_trip)
    graph.add_edge("w", "e", capacity=f"{capacity} bit/s", delay=0.1 * round_trip)
    graph.edges["w", "e"].update(queue_limit=queue, loss_rate=loss)
    sizes, shares = between(3e3, 3e4) * np.array([1, 10, 100]), np.array([0.6, 0.3, 0.1])
    ends = {"source": "a", "target": "e"}
    transfer = ends | {
        "size": ", ".join(
            f"{size:.0f} B:{share}" for size, share in zip(sizes, shares, strict=True)
        ),
        "rate": rng.uniform(0.1, 0.8) * capacity / (8.3 * sizes @ shares),
        "control": str(rng.choice(["cubic", "cubic", "reno", "bbr"])),
    }
    if rng.random() < 0.25:
        transfer["window"] = round(between(10, 200))
    scenario = Scenario.from_graph(
        graph,
        channels=[ends | {"control": "cubic"}] * bool(rng.random() < 0.3),
        transfers=[transfer],
        packet_size="1500 B",
        queue_limit=10_000,
    )
    return replace(scenario, name=f"transfers-{seed}")
