"""Throughput, delay and power over a range of windows."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from netflow.errors import InputError, require_choice
from netflow.execution import Progress
from netflow.network import methods
from netflow.network.analysis import Totals
from netflow.network.elements import MAX_WINDOW
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import Translation
from netflow.planning.variants import spread
from netflow.queueing.model import Integers
from netflow.queueing.solution import Settings, Solution
from netflow.results import Result
from netflow.statistics import half_width
from netflow.units import whole_number

MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The answer of `sweep_windows`.

    Attributes
    ----------
    sweep
        A row per window, with the figures of ``channel``, or of the network if that is None.
        ``others_throughput`` and ``others_delay`` are those of all other traffic, and their
        ``_change`` is against the first row.
    knee
        The window of greatest power: beyond it delay grows faster than throughput.
    """

    channel: str | None
    knee: int
    exact: bool
    sweep: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


class Point(NamedTuple):
    """One row of a sweep, and the warnings that came with it."""

    figures: dict[str, float | str]
    warnings: tuple[str, ...]


def sweep_windows(
    scenario: Scenario,
    windows: Iterable[int],
    *,
    channel: str | None = None,
    method: str = "auto",
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Give each of ``windows`` to one named ``channel``, or to all channels together.

    The other parameters are those of `analyze`, and the limits hold for each window.
    """
    sizes = [
        whole_number(w, "A window of the sweep", 1, MAX_WINDOW)
        for w in islice(windows, MOST_POINTS + 1)
    ]
    if not 0 < len(sizes) <= MOST_POINTS:
        raise InputError(f"A sweep needs 1 to {MOST_POINTS:,} windows. Give a range such as 1:8.")
    require_channels(scenario)
    names = [c.name for c in scenario.channels]
    index = None
    if channel is not None:
        require_choice("channel", channel, names)
        index = names.index(channel)
    swept = np.array([channel in (None, name) for name in names])
    current = np.array([c.window for c in scenario.channels])
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress, {})
    vectors = [np.where(swept, size, current) for size in sizes]
    table, warnings = solve_points(model_of(scenario), vectors, index, method, settings)
    table.insert(0, "window", sizes)
    for name in ("others_throughput", "others_delay"):
        if name in table:
            table[f"{name}_change"] = table[name] / table[name].iloc[0] - 1
    knee = sizes[int(table["power"].to_numpy().argmax())]
    exact = bool((table["accuracy"] == "exact").all())
    return Sweep(channel, knee, exact, table, list(scenario.assumptions), warnings)


def require_channels(scenario: Scenario) -> None:
    """Refuse a scenario with no window to choose."""
    if not scenario.channels:
        raise InputError("The scenario has no channels, and so no windows. Add [[channels]].")


def solve_points(
    translation: Translation,
    vectors: list[Integers],
    channel: int | None,
    method: str,
    settings: Settings,
) -> tuple[pd.DataFrame, list[str]]:
    """A row per vector of windows, and any warnings. The first row plants a tree for the rest."""
    solve = partial(_solve_point, translation, channel)
    points = [solve(method, settings, vectors[0])]
    points += spread(solve, method, vectors[1:], settings, "Sweeping")
    table = pd.DataFrame([point.figures for point in points])
    return table, list(dict.fromkeys(w for point in points for w in point.warnings))


def _solve_point(
    translation: Translation,
    channel: int | None,
    method: str,
    settings: Settings,
    windows: Integers,
) -> Point:
    translation = translation.with_windows(windows)

    def measure(solution: Solution) -> dict[str, float]:
        throughput, delay = solution.throughput, translation.delays(solution)
        chosen = np.arange(len(delay)) == channel if channel is not None else delay > 0
        own = Totals.of(throughput[chosen], delay[chosen])
        figures = {"throughput": own.throughput, "delay": own.delay, "power": own.power}
        if not chosen.all():
            others = Totals.of(throughput[~chosen], delay[~chosen])
            figures |= {"others_throughput": others.throughput, "others_delay": others.delay}
        return figures

    solution = methods.solve(translation, method, settings)
    figures = measure(solution)
    if solution.replicates:
        widths = half_width(np.array([list(measure(r).values()) for r in solution.replicates]))
        figures |= {f"{name}_ci": width for name, width in zip(list(figures), widths, strict=True)}
    return Point(
        {**figures, "method": solution.method, "accuracy": solution.accuracy}, solution.warnings
    )
