"""Accuracy and time beyond the exact range."""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

import netflow
from benchmarks.harness import (
    TOPOLOGIES,
    Figure,
    netflow_process,
    python_process,
    reference_answer,
    reference_path,
    timed,
)

AUTO_SECONDS = {"abilene-132": 10, "geant-462": 10, "peer-500": 10, "germany50-2450": 30}
HUNDRED_THOUSAND = """
import random, time, networkx as nx, netflow
graph, rng = nx.connected_watts_strogatz_graph(400, 6, 0.3, seed=1), random.Random(1)
channels = [
    dict(zip(("source", "target"), rng.sample(range(400), 2)), window=rng.randint(2, 16), rate=50)
    for _ in range(100_000)
]
scenario = netflow.Scenario.from_graph(graph, channels=channels, capacity=5000, delay=0.002)
start = time.perf_counter()
netflow.analyze(scenario, "schweitzer")
print(time.perf_counter() - start)
"""


def worst_error(found, name, column, allowance=0):
    """The largest relative error over channels, less so many of the reference's standard errors."""
    return max(
        (abs(value - truth[column]) - allowance * truth.get(f"{column}_se", 0)) / truth[column]
        for value, truth in zip(found, reference_answer(name)["channels"], strict=True)
    )


def auto() -> Iterator[Figure]:
    for name, allowed in AUTO_SECONDS.items():
        process = netflow_process("analyze", reference_path(name), "--json")
        rows = process.json()["channels"]
        rate, delay = (
            worst_error([r[c] for r in rows], name, c, 2) for c in ("throughput", "delay")
        )
        yield Figure(
            f"`auto` on {name}, whole process",
            f"{process.seconds:.1f} s, {process.megabytes:.0f} MB; {rate:.2%} and {delay:.2%}",
            f"{allowed} s, 2 GB; 1% and 2%",
            process.seconds < allowed and process.megabytes < 2000 and rate < 0.01 and delay < 0.02,
        )


def methods() -> Iterator[Figure]:
    names = ["mesh-32", "dumbbell-150", *AUTO_SECONDS]
    scenarios = {name: netflow.load(reference_path(name)) for name in names}
    for method in ("sample", "linearizer", "propagation", "reiser", "schweitzer"):
        netflow.analyze(scenarios["mesh-32"], method)
        for name, scenario in scenarios.items():
            try:
                seconds, result = timed(lambda s=scenario, m=method: netflow.analyze(s, m))
            except netflow.BudgetError:
                yield Figure(f"{method} on {name}", "over budget")
                continue
            rate, delay = (
                worst_error(result.channels[c], name, c) for c in ("throughput", "delay")
            )
            yield Figure(f"{method} on {name}", f"{rate:.1%} / {delay:.1%}, {seconds:.2g} s")
    seconds, _ = timed(lambda: netflow.analyze(scenarios["peer-500"], "schweitzer"), 3)
    yield Figure("Schweitzer on peer-500", f"{seconds:.3f} s", "0.1 s", seconds < 0.1)
    process = python_process("-c", HUNDRED_THOUSAND)
    seconds = float(process.output)
    yield Figure(
        "Schweitzer on 100,000 channels",
        f"{seconds:.1f} s; {process.megabytes:.0f} MB with building the scenario",
        "10 s, 1 GB",
        seconds < 10 and process.megabytes < 1000,
    )


def coverage() -> Iterator[Figure]:
    ends = [(0, 2), (1, 3), (0, 3)]
    line = netflow.Scenario.from_graph(nx.path_graph(4), channels=ends, capacity=1e5, delay=3e-4)
    cases = {3: netflow.load(TOPOLOGIES / "mesh.toml"), 300: line.with_windows(300)}
    for window, scenario in cases.items():
        exact, covered = netflow.analyze(scenario, "exact").channels, []
        seeds = 4000 // len(exact) if window == 3 else 500
        for seed in range(seeds):
            found = netflow.analyze(scenario, "sample", seed=seed).channels
            covered += [
                (found[c] - exact[c]).abs() <= found[f"{c}_ci"] for c in ("throughput", "delay")
            ]
        share = float(np.mean(covered))
        what = f"Intervals that cover, window {window}, {seeds} seeds"
        yield Figure(what, f"{share:.1%}", "93-97%", 0.93 <= share <= 0.97)


def open_model() -> Iterator[Figure]:
    mesh = netflow.load(TOPOLOGIES / "mesh.toml")
    for rate in (10, 5, 2, 1, 0.5):
        errors = []
        for window in (2, 3, 4):
            channels = [replace(c, rate=rate, window=window) for c in mesh.channels]
            table = netflow.compare(replace(mesh, channels=channels), ["open"]).methods
            errors.append(f"{table.mean_delay_error[1]:.1%}")
        yield Figure(
            f"Open model's mean delay error, source rate {rate}, windows 2, 3, 4", ", ".join(errors)
        )


def run() -> Iterator[Figure]:
    for part in (open_model, coverage, auto, methods):
        yield from part()
