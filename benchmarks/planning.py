"""Window optimisation and route planning."""

from collections.abc import Iterator

import numpy as np

import netflow
from benchmarks.harness import Figure, netflow_process, reference_path, timed
from netflow.network.draft import TrafficDraft
from netflow.planning.routes.candidates import Network
from netflow.planning.routes.planner import choose_route
from netflow.planning.routes.request import Bounds, new_channel
from netflow.queueing.solution import Settings


def fair_power(scenario: netflow.Scenario) -> float:
    channels = netflow.analyze(scenario).channels
    return float(np.log(channels.throughput / channels.delay).sum())


def run() -> Iterator[Figure]:
    for name, allowed in {"mesh-32": 10, "abilene-132": 60}.items():
        process = netflow_process("windows", reference_path(name), "--json")
        scenario = netflow.load(reference_path(name))
        found = fair_power(scenario.with_windows(process.json()["windows"]))
        uniform = max(fair_power(scenario.with_windows(window)) for window in range(1, 6))
        hops = fair_power(
            scenario.with_windows({c.name: len(c.routes[0].hops) for c in scenario.channels})
        )
        yield Figure(
            f"Windows for {name}, whole process",
            f"{process.seconds:.1f} s; fair power {found:.2f}, "
            f"best uniform {uniform:.2f}, hop count {hops:.2f}",
            f"{allowed} s; above both",
            process.seconds < allowed and found > max(uniform, hops),
        )

    scenario, settings = netflow.load(reference_path("germany50-64")), Settings(trees={})
    base, rng = Network.solved(scenario, settings), np.random.default_rng(0)
    pairs = [rng.choice(list(scenario.node_index), 2, replace=False).tolist() for _ in range(30)]
    requests = [new_channel(scenario, TrafficDraft(*pair, window=1)) for pair in pairs]
    for method, count in (("mixed", 30), ("closed", 5)):
        runs = [
            timed(
                lambda r=request, m=method: choose_route(
                    base, r, m, Bounds.of(None, None), settings
                )
            )
            for request in requests[:count]
        ]
        seconds = [run[0] for run in runs]
        measured = f"median {np.median(seconds):.3f} s, worst {max(seconds):.3f} s"
        what = f"A `{method}` route on germany50-64 after the base solution, {count} pairs"
        if method == "mixed":
            proven = sum(plan.optimal for _, plan in runs)
            yield Figure(what, f"{measured}, {proven} proven", "0.1 s", max(seconds) < 0.1)
        else:
            yield Figure(what, measured)
