"""Speed of the blocking solvers, and each approximation's error against the exact answer."""

import itertools
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import netflow
from benchmarks.harness import TOPOLOGIES, Figure, netflow_process, timed
from netflow import BlockingModel, Station

BEFORE = "before-service"
# Stations, capacity and population for chains of about 500,000 states.
CHAINS = [(3, 815, 1222), (4, 89, 178), (5, 29, 72), (10, 3, 17)]
NETWORKS = 100


def run() -> Iterator[Figure]:
    netflow_process("blocking", TOPOLOGIES / "models" / "central-server.toml")  # Compiles.
    yield from _exact_chains()
    yield from _approximation_speeds()
    yield from _network_errors()
    yield from _queue_errors()


def _exact_chains() -> Iterator[Figure]:
    for size, capacity, population in CHAINS:
        # Nearly equal stations mix slowest, and leave no symmetry to use.
        times = np.linspace(0.99, 1.01, size)
        stations = [{"service_time": f"{time} s", "capacity": capacity} for time in times]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.json"
            path.write_text(json.dumps({"population": population, "stations": stations}))
            process = netflow_process("blocking", path, "--method", "exact", "--json")
        states = process.json()["states"]
        yield Figure(
            f"Exact chain of {states:,} states, {size} stations",
            f"{process.seconds:.1f} s, {process.megabytes:.0f} MB",
            "500,000 states in 30 s, 2 GB",
            states >= 500_000 and process.seconds < 30 and process.megabytes < 2000,
        )


def _approximation_speeds() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    tandem = _model(rng, [None] + [12] * 19, 200, blocking=BEFORE)
    cycle = _model(rng, [14] * 50, 500, rng.integers(1, 5, 50))
    for method, model, allowed in (("suri-diehl", tandem, 1), ("akyildiz", cycle, 0.1)):
        seconds, _ = timed(lambda m=model, name=method: netflow.solve_blocking(m, name), 5)
        what = f"{method}, {len(model.stations)} stations and {model.population} jobs"
        yield Figure(what, f"{seconds:.3f} s", f"{allowed} s", seconds < allowed)


def _network_errors() -> Iterator[Figure]:
    rng = np.random.default_rng(1)

    def tandem() -> BlockingModel:
        capacities = rng.integers(1, 4, rng.integers(2, 6))
        population = rng.integers(capacities.min() + 1, capacities.sum() + 2)
        return _model(rng, [None, *capacities], population, blocking=BEFORE)

    def deadlock_free(cyclic: bool) -> BlockingModel:
        size = rng.integers(3, 5)
        servers = rng.integers(1, 3, size)
        capacities = np.maximum(servers + rng.integers(0, 4, size), 2)
        routing = rng.random((size, size)) * (1 - np.eye(size))
        routing = None if cyclic else routing / routing.sum(axis=1, keepdims=True)
        filling = np.sort(capacities)[: size if cyclic else 2].sum()
        population = rng.integers(capacities.min() + 1, filling) if cyclic else filling - 1
        return _model(rng, capacities, population, servers, routing=routing)

    for method, kind, draw in (
        ("suri-diehl", "cycles of 3-6 stations", tandem),
        ("akyildiz", "cycles of 3-4 stations", lambda: deadlock_free(True)),
        ("akyildiz", "meshes of 3-4 stations", lambda: deadlock_free(False)),
    ):
        errors: dict[str, list[float]] = {method: [], "unlimited": []}
        queues = []
        for _ in range(NETWORKS):
            model = draw()
            found = {name: netflow.solve_blocking(model, name) for name in ("exact", *errors)}
            for name, values in errors.items():
                values.append(found[name].throughput / found["exact"].throughput - 1)
            queues += list(
                found[method].stations["queue_length"] / found["exact"].stations["queue_length"] - 1
            )
        sample = f"{NETWORKS} random {kind}"
        yield Figure(f"{method} throughput, {sample}", _percentages(errors[method]))
        yield Figure(f"{method} queue lengths, the same", _percentages(queues))
        yield Figure("unlimited throughput, the same", _percentages(errors["unlimited"]))


def _queue_errors() -> Iterator[Figure]:
    for label, counts, variations, own in (
        ("1 server, scv 0-2", [1], [0, 0.5, 2], "gelenbe"),
        ("2-10 servers, scv 0.5-2", [2, 5, 10], [0.5, 2], "regenerative"),
    ):
        queues = [{"servers": c, "scv": scv} for c in counts for scv in variations]
        grid = itertools.product(queues, [0.3, 0.5, 0.8, 1.0, 1.5], [1, 2, 5, 10])
        cases = [q | {"load": load, "capacity": q["servers"] + room} for q, load, room in grid]
        exact = _column(cases, "exact", "blocking_probability")
        for method in ("smith", "smith-modified", own):
            errors = _column(cases, method, "blocking_probability") / exact - 1
            high, low = (_percentages(errors[part]) for part in (exact >= 0.01, exact < 0.01))
            yield Figure(f"{method} loss, {label}", f"loss ≥ 0.01: {high}; below: {low}")
        grid = itertools.product(queues, [0.5, 0.8], [1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
        cases = [q | {"load": load, "target": target} for q, load, target in grid]
        exact = _column(cases, "exact", "capacity")
        for method in ("smith", "smith-modified", own, "kimura", "tijms"):
            gaps = _column(cases, method, "capacity") - exact
            measured = f"mean {np.abs(gaps).mean():.1f} places, {gaps.min():+} to {gaps.max():+}"
            yield Figure(f"{method} capacity, {label}", measured)


def _model(
    rng: np.random.Generator,
    capacities: Sequence[int | None],
    population: int,
    servers: Sequence[int] | None = None,
    **options: object,
) -> BlockingModel:
    servers = [1] * len(capacities) if servers is None else servers
    stations = [
        Station(str(i), rng.uniform(0.5, 2), servers=count, capacity=capacity)
        for i, (count, capacity) in enumerate(zip(servers, capacities, strict=True))
    ]
    return BlockingModel(stations, population, **options)


def _column(cases: Sequence[dict[str, float]], method: str, name: str) -> np.ndarray:
    return np.array([getattr(netflow.solve_queue(**case, method=method), name) for case in cases])


def _percentages(errors: Sequence[float]) -> str:
    return f"mean {np.abs(errors).mean():.1%}, worst {max(errors, key=abs):+,.1%}"
