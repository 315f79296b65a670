"""Methods side by side, with their errors and times."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netflow.errors import NoAnswerError, require_choice
from netflow.execution import Progress
from netflow.network.analysis import Totals
from netflow.network.methods import METHODS, solve
from netflow.network.scenario import Scenario, model_of
from netflow.queueing.solution import Settings
from netflow.results import Result

_USUAL = ("sample", "linearizer", "propagation", "reiser", "schweitzer", "single", "open")
_COLUMNS = [
    *("method", "accuracy", "throughput", "delay"),
    *("worst_throughput_error", "worst_delay_error", "mean_delay_error", "seconds", "note"),
]


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The answer of `compare`.

    Attributes
    ----------
    reference
        The method that errors are measured against; the first row of ``methods``.
    exact
        Whether the reference is exact. If not, errors below its precision mean nothing.
    methods
        Each method's network throughput and delay, and its relative errors over channels and
        flows. A method with no answer has empty cells and the reason as its ``note``.
    """

    reference: str
    exact: bool
    methods: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


def compare(
    scenario: Scenario,
    methods: Sequence[str] | None = None,
    *,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run ``methods``, by default every inexact one, against the answer of "auto".

    The other parameters are those of `analyze`, and the limits hold for each method.
    """
    methods = [methods] if isinstance(methods, str) else methods
    for method in methods or ():
        require_choice("method", method, METHODS)
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress)
    translation = model_of(scenario)
    started = time.perf_counter()
    reference = solve(translation, "auto", settings)
    reference_seconds = time.perf_counter() - started
    true_delays = translation.delays(reference)

    rows: list[dict[str, object]] = []
    for method in dict.fromkeys([reference.method, *(methods or _USUAL)]):
        started = time.perf_counter()
        try:
            solution = solve(translation, method, settings, reference) if rows else reference
        except NoAnswerError as error:
            rows.append({"method": method, "note": str(error)})
            continue
        seconds = time.perf_counter() - started if rows else reference_seconds
        delays = translation.delays(solution)
        totals, errors = Totals.of(solution.throughput, delays), np.abs(delays / true_delays - 1)
        worst = np.abs(solution.throughput / reference.throughput - 1).max()
        values = [method, solution.accuracy, totals.throughput, totals.delay, worst]
        values += [errors.max(), errors.mean(), seconds, " ".join(solution.warnings)]
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Comparison(
        reference.method, reference.exact, table, [*scenario.assumptions], [*reference.warnings]
    )
