"""`size_transfer_window`: the least cap with which a transfer ends in time.

A formula gives the first guess. Every cap is then solved in full, with all the other traffic.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd

from netflow import time_shares
from netflow.analysis.analyze import figures_of
from netflow.analysis.figures import Figures, weakest
from netflow.analysis.methods import method_for
from netflow.analysis.transfers import time_table, times_by_formula
from netflow.arrays import Floats
from netflow.errors import InfeasibleError, InputError, first_few, require_choice
from netflow.network.elements import MAX_WINDOW
from netflow.network.scenario import Scenario, in_order_laid_out
from netflow.network.transfers import Transfer, sizes_of
from netflow.planning.judging import warnings_before
from netflow.planning.least import least
from netflow.planning.percentiles import checked_percentile
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Limits, Settings, spelled_out
from netflow.units import Quantity, format_time, parse_time

_CLOSE = 1.05
"""The search ends when a cap that is smaller by this factor is too small."""
_REMEDIES = {
    "round trips": "Most of it goes on round trips, which no window shortens.",
    "window": "Most of it goes on the largest window that there is.",
    "loss": "Most of it goes on random loss: mend the link, or try `control='bbr'`.",
    "link": "Most of it goes on the links and their other traffic: add capacity.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class TransferPlan(SolvedResult):
    """The answer of `size_transfer_window`.

    Attributes
    ----------
    transfer : str
        Its name.
    max_time, percentile
        The bound, and the percentile that it is on; with None it is on the mean.
    window, window_bytes : int
        The least cap found, to within 5%, in packets and in bytes.
    transfer_times : pandas.DataFrame
        Each size's time with today's cap, and its row of `Analysis.transfer_times` with the new.
    scenario : Scenario
        The scenario with the new cap.
    """

    transfer: str
    max_time: float
    percentile: int | None
    window: int
    window_bytes: int
    transfer_times: pd.DataFrame
    scenario: Scenario = field(metadata=UNLISTED)


@spelled_out
def size_transfer_window(
    scenario: Scenario,
    max_time: Quantity,
    transfer: str | None = None,
    *,
    percentile: float | None = None,
    method: str = "auto",
    **limits: Unpack[Limits],
) -> TransferPlan:
    """Find the least cap with which every size of a transfer ends within a time.

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic.
    max_time : float or str
        The bound on the mean time. The whole of that time's interval must meet it.
    transfer : str, optional
        The transfer's name, if there are several.
    percentile : {50, 90, 99}, optional
        Bound this percentile instead.
    method : str, default "auto"
        The method of `analyze` that tries each cap.

    Returns
    -------
    TransferPlan
        The cap, and the times before and after.

    Raises
    ------
    InfeasibleError
        No cap was found that meets the bound; the message has the best time, and what it goes on.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> copy = {"source": 0, "target": 1, "size": "100 MB"}
    >>> path = nx.path_graph(2)
    >>> line = netflow.Scenario.from_graph(path, transfers=[copy], capacity="1 Gbit/s", delay=0.05)
    >>> netflow.size_transfer_window(line, "20 s", method="decomposition").window < 1000
    True
    """
    chosen, bound = _chosen(scenario, transfer), parse_time(max_time, "`max_time`")
    share = checked_percentile(scenario, percentile, bound)
    column = f"time_p{share}" if share else "time"
    solver = method_for(method, scenario)
    settings = Settings(**limits).within(time_shares.ONE_CAP)
    sizes = [sizes_of(own, scenario.packet_size) for own in in_order_laid_out(scenario)]
    place = in_order_laid_out(scenario).index(chosen)
    rows = np.repeat(np.arange(len(sizes)), [*map(len, sizes)]) == place
    most, tried = min(sizes[place][-1].packets, MAX_WINDOW), dict[int, float]()

    def capped(cap: int) -> Scenario:
        own = replace(chosen, window=cap)
        transfers = tuple(own if other is chosen else other for other in scenario.transfers)
        return replace(scenario, transfers=transfers)

    @cache
    def solved(cap: int) -> Figures:
        return figures_of(solver, settings, capped(cap))

    def meets(times: dict[str, Floats]) -> bool:
        doubt = np.nan_to_num(times.get(f"{column}_ci", 0.0))
        return bool((times[column] + doubt)[rows].max() <= bound)

    def suffices(cap: int) -> bool:
        tried[cap] = solved(cap).measures["times"][column][rows].max()
        return meets(solved(cap).measures["times"])

    def table(cap: int) -> pd.DataFrame:
        times = time_table(capped(cap), solved(cap).measures)
        return times[times["name"] == chosen.name].reset_index(drop=True)

    before = solved(chosen.window)
    links = dict(before.links)
    guess = 1 + bisect_left(
        range(1, most), True, key=lambda cap: meets(times_by_formula(capped(cap), links))
    )
    if (cap := least(suffices, guess, most, _CLOSE)) is None:
        best = min(tried, key=tried.__getitem__)
        what = f"{share}th percentile" if share else "mean time"
        raise InfeasibleError(
            f"No cap was found with which the {what} of {chosen.name!r} is surely within "
            f"{format_time(bound)}; the best is {format_time(tried[best])}. "
            f"{_REMEDIES[table(best)['limited_by'].iloc[-1]]} Or raise `max_time`."
        )
    after, times = solved(cap), table(cap)
    times.insert(2, "time_before", table(chosen.window)["time"])
    return TransferPlan(
        model="packet",
        method=after.method,
        accuracy=weakest(before.accuracy, after.accuracy),
        transfer=chosen.name,
        max_time=bound,
        percentile=share,
        window=cap,
        window_bytes=math.ceil(cap * (chosen.packet_size or scenario.packet_size) / 8),
        transfer_times=times,
        assumptions=list(after.assumptions),
        warnings=[*warnings_before(before, after), *after.warnings],
        scenario=capped(cap),
    )


def _chosen(scenario: Scenario, name: str | None) -> Transfer:
    by_name = {transfer.name: transfer for transfer in scenario.transfers}
    if not by_name:
        raise InputError("`max_time` bounds a transfer, and there is none. Add [[transfers]].")
    if name is None and len(by_name) > 1:
        raise InputError(f"Say which `transfer` is to end in time: {first_few(by_name)}.")
    name = next(iter(by_name)) if name is None else name
    require_choice("transfer", name, tuple(by_name))
    return by_name[name]
