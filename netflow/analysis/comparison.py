"""Methods side by side, with their errors and times."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from netflow.analysis import classic
from netflow.analysis.analyze import figures_of
from netflow.analysis.figures import Figures
from netflow.analysis.methods import METHOD_NAMES, METHODS, REPERTOIRES, method_for
from netflow.errors import NoAnswerError, first_few, require_choice
from netflow.network.controls import NoLawError
from netflow.network.drafts.pipes import pipe_windows
from netflow.network.elements import control_of
from netflow.network.measures import Totals
from netflow.network.scenario import Scenario, model_of, packet_keys, require_steady_traffic
from netflow.notes import with_kind
from netflow.queueing.solution import Solution
from netflow.results import SolvedResult
from netflow.settings import Limits, Settings, spelled_out

_COLUMNS = [
    *("method", "accuracy", "throughput", "delay"),
    *("worst_throughput_error", "worst_delay_error", "mean_delay_error", "seconds", "note"),
]
# A comparison has tried the other methods already.
_OTHER_METHOD = re.compile(r", or use `method=[^`]*`| Use `method=[^`]*`[^.]*\.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(SolvedResult):
    """The answer of `compare`. Its ``method`` and ``accuracy`` are those of the reference.

    Attributes
    ----------
    reference : str
        The method that errors are measured against; the first row of ``methods``.
    exact : bool
        Whether the reference is exact. If not, errors below its precision mean nothing.
    methods : pandas.DataFrame
        Each method's network throughput and delay, and its relative errors over channels and
        flows. A method with no answer has empty cells and the reason as its ``note``.
    """

    reference: str
    exact: bool
    methods: pd.DataFrame


@spelled_out
def compare(
    scenario: Scenario, methods: Sequence[str] | None = None, **limits: Unpack[Limits]
) -> Comparison:
    """Set methods side by side, with their errors against the answer of "auto".

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic.
    methods : list of str, optional
        Methods of `analyze`, or "classic" for the classic model's own "auto". By default, for the
        classic model every inexact one, and for the packet model "classic", "decomposition",
        "fluid" and "simulation". The limits hold for each.

    Returns
    -------
    Comparison
        A row for each method.

    Raises
    ------
    InputError
        A method is unknown.
    NoAnswerError
        The reference has no answer.

    Examples
    --------
    >>> import netflow
    >>> tandem = netflow.load(netflow.examples()["tandem"])
    >>> netflow.compare(tandem, ["schweitzer"]).methods["accuracy"].tolist()
    ['exact', 'unchecked']
    """
    methods = [methods] if isinstance(methods, str) else methods
    for method in methods or ():
        require_choice("method", method, (*METHOD_NAMES, "classic"))
    require_steady_traffic(scenario)
    settings = Settings(**limits)
    solutions: dict[str, Solution] = {}

    def timed(method: str) -> tuple[Figures, float]:
        started = time.perf_counter()
        takes_packets = method in METHODS and "packet" in METHODS[method].models
        if takes_packets or (method == "auto" and scenario.model == "packet"):
            figures = figures_of(method_for(method, scenario), settings, scenario)
        else:
            figures = _of_classic(scenario, method, settings, solutions)
        return figures, time.perf_counter() - started

    reference, reference_seconds = timed("auto")
    rows: list[dict[str, object]] = []
    usual = REPERTOIRES[scenario.model].compared
    for method in dict.fromkeys([reference.method, *(methods or usual)]):
        try:
            found, seconds = timed(method) if rows else (reference, reference_seconds)
        except (NoAnswerError, NoLawError) as error:
            rows.append({"method": method, "note": _OTHER_METHOD.sub("", str(error))})
            continue
        totals = Totals.of(found.throughput, found.delay)
        errors = np.abs(found.delay / reference.delay - 1)
        worst = np.abs(found.throughput / reference.throughput - 1).max()
        values = [method, found.accuracy, totals.throughput, totals.delay, worst]
        values += [errors.max(), errors.mean(), seconds, " ".join(found.warnings)]
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    return Comparison(
        model=scenario.model,
        method=reference.method,
        accuracy=reference.accuracy,
        reference=reference.method,
        exact=reference.accuracy == "exact",
        methods=pd.DataFrame(rows, columns=_COLUMNS),
        assumptions=list(scenario.assumptions),
        warnings=list(reference.warnings),
    )


def _of_classic(
    scenario: Scenario, method: str, settings: Settings, solutions: dict[str, Solution]
) -> Figures:
    """The classic model's answer, whatever it must leave out. The open models start from the one
    of "auto" in ``solutions``."""
    translation, notes = model_of(scenario), []
    if scenario.model == "packet":
        notes.append(f"It leaves out the scenario's {first_few(packet_keys(scenario), 6)}.")
    if any(control_of(channel).adapts for channel in scenario.channels):
        windows = translation.model.population[: translation.channels]
        pipes = pipe_windows(translation.model, np.full(len(windows), np.inf))
        tcp = [control_of(channel).adapts for channel in scenario.channels]
        translation = translation.with_windows(np.where(tcp, np.minimum(windows, pipes), windows))
        notes.append("TCP's windows just fill their pipes.")
    name = "auto" if method == "classic" else method
    solution = solutions[name] = classic.solve(translation, name, settings, solutions.get("auto"))
    accuracy = "unchecked" if notes else solution.accuracy
    return Figures(
        measures=classic.measures_of(translation, solution),
        method=solution.method,
        accuracy=accuracy,
        warnings=(*with_kind("model", notes), *solution.warnings),
    )
