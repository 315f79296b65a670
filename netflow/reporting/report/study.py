"""Everything that a report computes. Costly parts fall back to a fast method, which they name."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netflow.errors import InfeasibleError
from netflow.network.analysis import Analysis, analyze_with
from netflow.network.elements import MAX_WINDOW
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import Translation
from netflow.planning.link_buffers import size_link_buffers
from netflow.planning.variants import Outcome, outcome, solve_variants
from netflow.planning.whatif import WhatIf, what_if
from netflow.planning.windows.optimize import WindowPlan, optimize_windows
from netflow.queueing.model import Floats, Integers
from netflow.queueing.solution import Settings
from netflow.reporting.figures.network import fair_shares

MOST_WHAT_IFS = 100
BUFFER_TARGET = 1e-6
_LARGEST_SCALE = 1024


@dataclass(frozen=True, eq=False)
class Curve:
    """The network with all windows scaled together; the row with ``scale`` 1 is today's."""

    points: pd.DataFrame
    method: str
    accuracy: str


@dataclass(frozen=True, eq=False)
class Study:
    """The results behind a report. Those about windows are None if there are only flows."""

    scenario: Scenario
    analysis: Analysis
    what_if: WhatIf
    buffers: pd.DataFrame
    shares: Floats | None
    curve: Curve | None
    windows: WindowPlan | None


def make_study(scenario: Scenario, method: str, settings: Settings) -> Study:
    """Run the analyses."""
    analysis = analyze_with(scenario, method, replace(settings, distributions=True))
    shares = curve = windows = None
    # Each of the later parts solves the network dozens of times, so it gets a tighter budget.
    common = replace(settings, time_limit=settings.time_limit / 3).arguments()
    fast = "auto" if analysis.exact else "schweitzer"
    if scenario.channels:
        shares = fair_shares(scenario, analysis)
        curve = _window_curve(
            model_of(scenario), replace(settings, time_limit=settings.time_limit / 4)
        )
        windows = _recommended(scenario, {"method": fast, **common})
    changes = what_if(scenario, fast, busiest=MOST_WHAT_IFS, **common)
    buffers = size_link_buffers(scenario, BUFFER_TARGET, analysis=analysis).links
    return Study(scenario, analysis, changes, buffers, shares, curve, windows)


def _recommended(scenario: Scenario, options: dict[str, Any]) -> WindowPlan:
    """Windows that carry the demands, if every channel has one and they fit; else fair ones."""
    if all(channel.demand for channel in scenario.channels):
        with suppress(InfeasibleError):
            return optimize_windows(scenario, "demand", **options)
    return optimize_windows(scenario, **options)


def _window_curve(translation: Translation, settings: Settings) -> Curve:
    today = translation.model.population[: translation.channels]

    def scaled(scale: float) -> Integers:
        return np.clip(np.round(scale * today), 1, MAX_WINDOW).astype(np.int64)

    def power(scale: float) -> float:
        return outcome(translation.with_windows(scaled(scale)), "schweitzer", settings).totals.power

    top = 3.0
    while top < _LARGEST_SCALE and power(top) > 1.01 * power(top / 2):
        top *= 2
    bottom = 1 / 6
    while bottom * today.max() > 1 and power(bottom) > power(2 * bottom):
        bottom /= 2
    steps = 2 ** (np.arange(np.floor(2 * np.log2(bottom)), 2 * np.log2(top) + 1) / 2)
    # Scales that round to the same windows are one point; today's must be the one kept.
    distinct = {scaled(scale).tobytes(): scale for scale in [*steps[::-1], 1.0]}
    scales = sorted(distinct.values())
    vectors = [scaled(scale) for scale in scales]
    largest = translation.with_windows(vectors[-1])
    solve = partial(_solve_scaled, translation)
    last, others = solve_variants(largest, solve, vectors[:-1], "auto", settings, "Window curve")
    rows = [
        {"scale": scale, "mean_window": windows.mean(), "uniform": windows.min() == windows.max()}
        | {name: getattr(result.totals, name) for name in ("throughput", "delay", "power")}
        for scale, windows, result in zip(scales, vectors, [*others, last], strict=True)
    ]
    return Curve(pd.DataFrame(rows), last.method, last.accuracy)


def _solve_scaled(
    translation: Translation, method: str, settings: Settings, windows: Integers
) -> Outcome:
    return outcome(translation.with_windows(windows), method, settings)
