"""Throughput and queue lengths of a network with blocking."""

import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netflow.blocking.deadlock import find_deadlock
from netflow.blocking.model import BlockingModel
from netflow.blocking.populations import peak_bounds, search_range
from netflow.blocking.solvers import solve
from netflow.blocking.system import Answer, System
from netflow.errors import InputError, NoAnswerError, some
from netflow.execution import Progress
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.results import Result
from netflow.statistics import half_width

_COMPARED = ("simulate", "suri-diehl", "akyildiz", "unlimited")
_TIE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockingAnalysis(Result):
    """The answer of `solve_blocking`.

    Attributes
    ----------
    method
        The method that was used; the exact ones are "product-form" and "markov-chain".
    accuracy
        "exact", "intervals" (the ``_ci`` fields hold 95% half-widths) or "unchecked".
    throughput
        Of the first station.
    loss_probability
        The share of an open tandem's arrivals that are lost.
    states
        The size of the Markov chain, after symmetric states were merged.
    deadlock
        A cycle of stations that the jobs can fill, if there is one.
    stations
        ``queue_length`` counts blocked jobs too. ``utilization`` is the share of the servers
        at work, and ``blocked_servers`` the mean number blocked; approximations lack the latter.
    """

    method: str
    exact: bool
    accuracy: str
    throughput: float
    throughput_ci: float | None = None
    loss_probability: float | None = None
    loss_probability_ci: float | None = None
    states: int | None
    deadlock: list[str] | None
    stations: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class BlockingComparison(Result):
    """The answer of `compare_blocking`.

    Attributes
    ----------
    reference, exact
        The method that errors are measured against, and whether it is exact.
    methods
        Each method's throughput, its relative difference from the reference, and the most
        jobs by which a queue length differs.
    omitted
        Why each other method has no answer.
    """

    reference: str
    exact: bool
    methods: pd.DataFrame
    omitted: dict[str, str]
    assumptions: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class BestPopulation(Result):
    """The answer of `best_population`.

    Attributes
    ----------
    population, throughput
        The least population that has the greatest throughput, and that throughput.
    lower_bound, upper_bound
        Onvural and Perros's bounds on the greatest throughput, where they apply.
    populations
        The throughput and the method at every population tried.
    """

    method: str
    exact: bool
    population: int
    throughput: float
    lower_bound: float | None
    upper_bound: float | None
    populations: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


def solve_blocking(
    model: BlockingModel,
    method: str = "auto",
    *,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> BlockingAnalysis:
    """Find the throughput, queue length and utilization of every station.

    Parameters
    ----------
    method
        "auto" is "exact" when that is affordable, and otherwise "simulate". "suri-diehl" and
        "akyildiz" are unchecked approximations, and "unlimited" ignores the capacities.
    precision
        The simulation stops at this relative 95% half-width.
    time_limit, memory_limit
        Seconds and bytes. An exact chain over either is refused; a simulation stops at the time.
    executor
        Runs the simulation's replications; by default there is a thread per core.
    progress
        Called with a description and the fraction done.

    Raises
    ------
    InputError
        The method does not apply to the model.
    NoAnswerError
        Blocking before service ends in deadlock, or the method is over budget.

    Examples
    --------
    >>> from netflow import Station
    >>> stations = [Station(name, 1.0, capacity=2) for name in "ABC"]
    >>> round(solve_blocking(BlockingModel(stations, 3)).throughput, 9)
    0.6
    """
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress)
    system = System.of(model)
    answer = solve(system, method, settings)
    measures = _measures(model, system, answer)
    replicates = [_measures(model, system, replicate) for replicate in answer.replicates]
    columns = {}
    for name, values in measures.items():
        columns[name] = values
        if replicates:
            columns[f"{name}_ci"] = half_width(np.array([r[name] for r in replicates]))
    totals = {n: float(v[0]) for n, v in columns.items() if n.startswith(("throughput", "loss"))}
    table = {name: values for name, values in columns.items() if not name.startswith("loss")}
    warnings = list(answer.warnings)
    if cycle := find_deadlock(system):
        warnings.append(
            f"Deadlock is possible: {cycle.capacity:,} jobs can fill the cycle {cycle}. Blocked "
            "jobs are taken to exchange places as soon as they form a cycle."
        )
    return BlockingAnalysis(
        method=answer.method,
        exact=answer.exact and not model.approximate,
        accuracy="unchecked" if model.approximate else answer.accuracy,
        **totals,
        states=answer.states,
        deadlock=cycle.names if cycle else None,
        stations=pd.DataFrame({"name": [station.name for station in model.stations], **table}),
        assumptions=list(model.assumptions),
        warnings=warnings,
    )


def compare_blocking(
    model: BlockingModel,
    *,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> BlockingComparison:
    """Run every method that applies against the answer of "auto".

    The parameters are those of `solve_blocking`, and the limits hold for each method.
    """

    def run(method: str) -> tuple[BlockingAnalysis, float]:
        started = time.perf_counter()
        result = solve_blocking(
            model,
            method,
            precision=precision,
            time_limit=time_limit,
            memory_limit=memory_limit,
            seed=seed,
            executor=executor,
            progress=progress,
        )
        return result, time.perf_counter() - started

    runs, omitted = [run("auto")], {}
    reference = runs[0][0]
    for method in _COMPARED:
        try:
            runs += [run(method)] if method != reference.method else []
        except (InputError, NoAnswerError) as error:
            omitted[method] = str(error).removesuffix(" Use --method auto.")
    queues = reference.stations["queue_length"]
    rows = [
        {
            "method": result.method,
            "accuracy": result.accuracy,
            "throughput": result.throughput,
            "throughput_ci": result.throughput_ci or np.nan,
            "throughput_difference": result.throughput / reference.throughput - 1,
            "worst_queue_gap": (result.stations["queue_length"] - queues).abs().max(),
            "seconds": seconds,
        }
        for result, seconds in runs
    ]
    warnings = list(dict.fromkeys(warning for result, _ in runs for warning in result.warnings))
    return BlockingComparison(
        reference.method,
        reference.exact and not model.approximate,
        pd.DataFrame(rows),
        omitted,
        reference.assumptions,
        warnings,
    )


def best_population(
    model: BlockingModel,
    method: str = "auto",
    *,
    max_population: int | None = None,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> BestPopulation:
    """Find the population of greatest throughput by solving for each, as there may be two peaks.

    Parameters
    ----------
    max_population
        Where to stop. By default the search covers every population that could be best or, if
        there is no end to those, goes up to the model's own.

    The other parameters are those of `solve_blocking`, and the limits hold for each population.
    """
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor)
    populations, warnings = search_range(model, method, max_population)
    answers = []
    for population in populations:
        answers.append(solve(System.of(replace(model, population=population)), method, settings))
        if progress:
            progress("Trying populations", population / populations[-1])
    throughputs = np.array([answer.throughput for answer in answers])
    spreads = [np.array([r.throughput for r in answer.replicates]) for answer in answers]
    widths = np.array([half_width(spread) if len(spread) else 0.0 for spread in spreads])
    best = int(np.argmax(throughputs >= throughputs.max() * (1 - _TIE)))
    table = pd.DataFrame({"population": populations, "throughput": throughputs})
    if widths.any():
        table["throughput_ci"] = np.where(widths > 0, widths, np.nan)
        close = throughputs[best] - throughputs < np.hypot(widths, widths[best])
        if rivals := [n for n in np.compress(close, populations) if n != populations[best]]:
            warnings.append(
                f"The simulation cannot tell the best population from {some(rivals)}. "
                "Lower --precision to separate them."
            )
    table["method"] = [answer.method for answer in answers]
    lower, upper = peak_bounds(model, settings)
    return BestPopulation(
        answers[best].method,
        all(answer.exact for answer in answers) and not model.approximate,
        populations[best],
        float(throughputs[best]),
        lower,
        upper,
        table,
        list(model.assumptions),
        [*warnings, *answers[best].warnings],
    )


def _measures(model: BlockingModel, system: System, answer: Answer) -> dict[str, Floats]:
    """The columns over the model's own stations, and an open tandem's loss."""
    own = slice(system.is_open, None)
    throughput = answer.throughput * system.visits[own]
    servers = np.array([station.servers for station in model.stations])
    measures = {
        "throughput": throughput,
        "queue_length": answer.queue[own],
        "utilization": np.minimum(throughput * system.time[own] / servers, 1.0),
    }
    if answer.blocked is not None:
        measures["blocked_servers"] = answer.blocked[own]
    if system.is_open:
        shortfall = np.maximum(1 - throughput * system.time[0], 0.0)
        measures["loss_probability"] = shortfall if answer.blocked is None else answer.blocked
    return measures
