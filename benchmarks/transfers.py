"""The times of transfers: beside Linux, beside the packet simulator, and how long they take."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import netflow
from benchmarks.harness import (
    TOPOLOGIES,
    Figure,
    independently,
    netflow_process,
    reference_answer,
    reference_path,
)
from benchmarks.packets.errors import Answer, remembered, time_errors
from benchmarks.packets.generated import with_transfers

# The most mean error in the median, and in the mean.
TARGETS = {
    "simulation": {"transfers-idle": (0.05, 0.08), "transfers-busy": (0.10, 0.15)},
    "fluid": {"transfers-idle": (0.10, 0.15), "transfers-busy": (0.20, 0.25)},
    "decomposition": {"transfers-idle": None, "transfers-busy": None},
}
SEEDS = range(30)
WEB = "10 kB:60, 100 kB:30, 1 MB:9, 5 MB:1"


def described(errors: np.ndarray) -> str:
    columns = zip(("median", "mean", "p90", "p99"), errors.mean(0), errors.max(0), strict=True)
    return "; ".join(f"{name} {mean:.1%} (worst {worst:.0%})" for name, mean, worst in columns)


def answer(scenario: netflow.Scenario, method: str) -> Answer:
    return netflow.analyze(scenario, method, precision=0.02, time_limit=30).to_dict()


def beside_linux() -> Iterator[Figure]:
    for method, targets in TARGETS.items():
        for name, target in targets.items():
            scenario = netflow.load(reference_path(name, "linux"))
            errors = time_errors(answer(scenario, method), reference_answer(name, "linux"))
            figure = Figure(f"{name} by {method}", described(errors))
            if target:
                met = bool((errors.mean(0)[:2] <= target).all())
                figure = Figure(figure.what, figure.measured, "{:.0%}; {:.0%}".format(*target), met)
            yield figure


def by_packets(scenario: netflow.Scenario) -> Answer:
    def simulate() -> Answer:
        return netflow.simulate(scenario, precision=0.04, time_limit=6, replications=4).to_dict()

    return remembered(scenario, "transfers", simulate)


def beside_packets(seeds: Sequence[int] = SEEDS) -> Iterator[Figure]:
    cases = [(scenario := with_transfers(seed), by_packets(scenario)) for seed in seeds]
    for method in ("fluid", "decomposition"):
        errors = np.vstack([time_errors(answer(own, method), truth) for own, truth in cases])
        yield Figure(f"{len(cases)} generated networks by {method}", described(errors))


def on_the_backbone() -> Iterator[Figure]:
    backbone = netflow.load(TOPOLOGIES / "backbone.toml")
    like = backbone.channels[0]
    ends = like.source, like.target, like.routes
    for what, size, rate, seconds in (
        ("One transfer of 10 TB", "10 TB", None, 5),
        ("10,000 arrivals a second", WEB, 1e4, 30),
    ):
        transfer = netflow.Transfer(what, *ends, size, rate, traffic_class=like.traffic_class)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "scenario.json"
            netflow.save(replace(backbone, transfers=(transfer,)), path)
            runs = [netflow_process("analyze", path, "--json") for _ in range(2)]
        run = min(runs, key=lambda own: own.seconds)
        widest = max(row["time_ci"] / row["time"] for row in run.json()["transfer_times"])
        measured = f"{run.seconds:.1f} s, {run.megabytes:.0f} MB, to ±{widest:.1%}"
        yield Figure(what, measured, f"{seconds} s", run.seconds <= seconds)


def run() -> Iterator[Figure]:
    yield from independently(beside_linux, beside_packets, on_the_backbone)
