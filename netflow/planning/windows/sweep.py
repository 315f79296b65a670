"""Throughput, delay and power over a range of windows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from netflow.analysis.analyze import figures_of
from netflow.analysis.figures import Figures, weakest
from netflow.analysis.methods import Method, method_for
from netflow.errors import InputError, require_choice
from netflow.network.elements import MAX_WINDOW
from netflow.network.measures import Totals
from netflow.network.scenario import Scenario
from netflow.planning.variants import spread
from netflow.ranking import ROUNDING
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Limits, Settings, spelled_out
from netflow.units import whole_number

MOST_POINTS = 10_000
_COLUMNS = ("throughput", "delay", "power", "throughput_ci", "delay_ci", "power_ci", "bit_rate")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(SolvedResult):
    """The answer of `sweep_windows`. Its ``method`` and ``accuracy`` are those of the weakest row.

    Attributes
    ----------
    sweep : pandas.DataFrame
        A row per window, with the figures of ``channel``, or of the network if that is None.
        ``others_throughput`` and ``others_delay`` are those of all other traffic, and their
        ``_change`` is against the first row.
    knee : int
        The window of greatest power: beyond it delay grows faster than throughput. Where noise
        cannot tell several apart, the least of them.
    exact : bool
        Whether every row is exact.
    scenario : Scenario
        The scenario as it was given.
    """

    channel: str | None
    knee: int
    exact: bool
    sweep: pd.DataFrame
    scenario: Scenario = field(metadata=UNLISTED)


@spelled_out
def sweep_windows(
    scenario: Scenario,
    windows: Iterable[int],
    *,
    channel: str | None = None,
    method: str = "auto",
    **limits: Unpack[Limits],
) -> Sweep:
    """Tabulate throughput, delay and power over a range of windows.

    The limits hold for each window, as for one call of `analyze`.

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic, in either model.
    windows : iterable of int
        The windows to try, in packets per stream. For TCP they are caps.
    channel : str, optional
        Give them to this channel only, and not to all together.
    method : str, default "auto"
        As in `analyze`.

    Returns
    -------
    Sweep
        A row for each window, and the knee.

    Raises
    ------
    UnstableError
        Flows overload a link or a processor.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> line = netflow.Scenario.from_graph(nx.path_graph(6), channels=[(0, 5)], capacity=10)
    >>> netflow.sweep_windows(line, range(1, 9)).knee
    4
    """
    sizes = [
        whole_number(w, "A window of the sweep", 1, MAX_WINDOW)
        for w in islice(windows, MOST_POINTS + 1)
    ]
    if not 0 < len(sizes) <= MOST_POINTS:
        raise InputError(f"A sweep needs 1 to {MOST_POINTS:,} windows. Give a range such as 1:8.")
    require_channels(scenario)
    if channel is not None:
        require_choice("channel", channel, [c.name for c in scenario.channels])
    chosen = method_for(method, scenario)
    settings, solve = Settings(trees={}, **limits), partial(_solve_point, scenario, channel)
    # The first window plants a tree for the rest.
    points = [solve(chosen, settings, sizes[0])]
    points += spread(solve, chosen, sizes[1:], settings, "Sweeping")

    table = pd.DataFrame([point.row for point in points])
    for name in ("others_throughput", "others_delay"):
        if name in table:
            table[f"{name}_change"] = table[name] / table[name].iloc[0] - 1
    power = table["power"].to_numpy()
    doubt = np.nan_to_num(table["power_ci"]) if "power_ci" in table else np.zeros(len(power))
    tied = power >= power.max() * (1 - ROUNDING) - np.hypot(doubt, doubt[power.argmax()])
    accuracy = weakest(*table["accuracy"])
    return Sweep(
        model=scenario.model,
        method=table["method"][table["accuracy"] == accuracy].iloc[0],
        accuracy=accuracy,
        channel=channel,
        knee=int(table["window"][tied].min()),
        exact=accuracy == "exact",
        sweep=table,
        scenario=scenario,
        assumptions=list(points[0].assumptions),
        warnings=list(dict.fromkeys(warning for point in points for warning in point.warnings)),
    )


def require_channels(scenario: Scenario) -> None:
    """Refuse a scenario with no window to choose."""
    if not scenario.channels:
        remedy = "For a transfer's cap, give `max_time`." if scenario.transfers else ""
        raise InputError(
            f"The scenario has no channels, and so no windows. {remedy or 'Add [[channels]].'}"
        )


class _Point(NamedTuple):
    row: dict[str, float | str]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


def _solve_point(
    scenario: Scenario, channel: str | None, method: Method, settings: Settings, window: int
) -> _Point:
    scenario = scenario.with_windows(window if channel is None else {channel: window})
    figures = figures_of(method, settings, scenario)
    if channel is None:
        row = {name: getattr(figures.totals, name) for name in _COLUMNS}
    else:
        row = _channel_row(figures, [c.name for c in scenario.channels].index(channel))
    row = {name: value for name, value in row.items() if value is not None}
    row = {"window": window, **row, "method": figures.method, "accuracy": figures.accuracy}
    return _Point(row, figures.assumptions, figures.warnings)


def _channel_row(figures: Figures, index: int) -> dict[str, float]:
    """One channel's figures, and those of all other traffic.

    Intervals are sums of the chains' own, which holds however their errors are correlated.
    """
    throughput, delay = figures.throughput, figures.delay
    own = np.arange(len(delay)) == index
    row: dict[str, float] = {}
    for start, chosen in (("", own), ("others_", ~own)):
        if not chosen.any():
            continue
        totals, rates = Totals.of(throughput[chosen], delay[chosen]), throughput[chosen]
        rate_ci, delay_ci = (figures.doubt(name)[chosen] for name in ("throughput", "delay"))
        widths = {"throughput": rate_ci.sum()}
        widths["delay"] = (
            rates @ delay_ci + rate_ci @ abs(delay[chosen] - totals.delay)
        ) / rates.sum()
        if not start:
            widths["power"] = totals.power * sum(w / getattr(totals, n) for n, w in widths.items())
        row |= {start + name: getattr(totals, name) for name in widths}
        if figures.accuracy == "intervals":
            row |= {f"{start}{name}_ci": float(width) for name, width in widths.items()}
    return row
