"""`optimize_windows`: a window for each channel."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netflow.analysis.figures import Figures, weakest
from netflow.arrays import Floats, Integers, totals
from netflow.errors import InfeasibleError, InputError, counted, require_choice
from netflow.network.elements import MAX_WINDOW, control_of
from netflow.network.measures import Totals
from netflow.network.scenario import (
    Scenario,
    chains_of,
    crossings_of,
    model_of,
    packet_size_of,
    ports_of,
)
from netflow.notes import Note
from netflow.planning.judging import Judge, warnings_before
from netflow.planning.percentiles import checked_percentile, delay_column
from netflow.planning.windows.fast_model import measures_of, with_windows
from netflow.planning.windows.goal import OBJECTIVES, Goal
from netflow.planning.windows.search import Search, Trial
from netflow.planning.windows.sweep import require_channels
from netflow.queueing.mixed import Reduction
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Limits, Settings, spelled_out
from netflow.units import Quantity, format_time, parse_amount, parse_rate, parse_time, whole_number

_SHARE_OF_SOURCE_RATE = 0.95
_SHARE_KEPT = 0.99
# Whole packets cannot share a link in just any proportions, so one channel may keep a little less.
_SLACK = 0.04
# A cap on TCP is worth setting if it can take this share off some delay, or ends an overflow.
_WORTHWHILE, _OVERFLOW = 0.02, 1e-9


@dataclass(frozen=True, kw_only=True)
class Standing(Totals):
    """The network's totals at one choice of windows, the objective's ``value`` there, and the
    ``method`` and ``accuracy`` of these figures."""

    value: float
    method: str
    accuracy: str


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowPlan(SolvedResult):
    """The answer of `optimize_windows`. Its ``method`` is that of the figures after, and its
    ``accuracy`` the weaker of before and after.

    Attributes
    ----------
    windows : dict
        Packets per stream, by channel. For TCP they are caps, and 10,000,000 stands for none.
    before, after : Standing
        The network with today's windows and with the new ones.
    exact : bool
        Whether the figures before and after are exact.
    optimal : bool
        Whether every allowed choice was examined; otherwise this is the best one found.
    channels : pandas.DataFrame
        Each channel's window, throughput and delay, before and after. ``window_bytes`` is what to
        set as a socket's buffer. TCP with no cap has no value in either.
    scenario : Scenario
        The scenario with the new windows.
    """

    objective: str
    windows: dict[str, int]
    before: Standing
    after: Standing
    exact: bool
    optimal: bool
    channels: pd.DataFrame
    scenario: Scenario = field(metadata=UNLISTED)


@spelled_out
def optimize_windows(
    scenario: Scenario,
    objective: str | None = None,
    *,
    max_window: Quantity | None = None,
    max_delay: Quantity | None = None,
    per_channel: bool = False,
    percentile: float | None = None,
    demand: Quantity | None = None,
    method: str = "auto",
    **limits: Unpack[Limits],
) -> WindowPlan:
    """Choose a window for each channel; never worse than today's, if those meet the bounds.

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic, in either model.
    objective : str, optional
        "fair-power", the default without TCP: the sum over channels of log(throughput / delay).
        "keep-throughput", the default with TCP: the least windows that keep 99% of today's
        throughput and 95% of each channel's, or as much as ``max_delay`` allows; a cap that would
        gain nothing stays. "power" and "throughput": the network's. "demand": the least total
        window that carries the demands.
    max_window : int or str, optional
        The largest window, in packets or as a size such as "4 MB".
    max_delay : float or str, optional
        A bound on the network's mean delay.
    per_channel : bool, default False
        Let ``max_delay`` bound every channel's mean delay instead.
    percentile : {50, 90, 99}, optional
        In the packet model, let it bound this percentile of every channel's and flow's delay.
    demand : float or str, optional
        The rate to carry for channels that state no demand.
    method : str, default "auto"
        The method of `analyze` that confirms each proposal.

    Returns
    -------
    WindowPlan
        The windows, and the figures before and after.

    Raises
    ------
    InfeasibleError
        No windows were found that meet the bounds; the message has the best value reached.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> line = netflow.Scenario.from_graph(nx.path_graph(6), channels=[(0, 5)], capacity=10)
    >>> netflow.optimize_windows(line).windows
    {'0>5': 4}
    """
    require_channels(scenario)
    if objective is None:
        objective = (
            "keep-throughput"
            if any(control_of(c).adapts for c in scenario.channels)
            else "fair-power"
        )
    require_choice("objective", objective, OBJECTIVES)
    if objective == "throughput" and max_delay is None and max_window is None:
        raise InputError(
            "Throughput only grows with the windows. Give `max_delay` or `max_window`."
        )
    if demand is not None and objective != "demand":
        raise InputError("`demand` is for `objective='demand'`. Add that, or leave it out.")
    goal = _bounded_goal(scenario, objective, max_window, max_delay, per_channel, percentile)
    current, assumptions = np.array([c.window for c in scenario.channels]), list[str]()
    if objective == "demand":
        demands = _demands(scenario, demand, assumptions)
        _require_capacity(scenario, demands)
        lowest = np.where(demands > 0, goal.lowest, np.minimum(current, goal.highest))
        highest = np.where(demands > 0, goal.highest, lowest)
        goal = replace(goal, lowest=lowest, highest=highest, demands=demands)

    judge = Judge(scenario, method, Settings(**limits))
    today = judge.confirm(scenario)
    if objective == "keep-throughput":
        rates, noise = today.throughput[: goal.channels], today.doubt("throughput")[: goal.channels]
        highest, slack = np.minimum(current, goal.highest), np.minimum(_SLACK + noise / rates, 0.5)
        goal = replace(goal, highest=highest, demands=_SHARE_KEPT * rates, slack=slack)
        if not goal.violation(measures_of(today, goal.percentile)):
            lowest = np.where(_nothing_to_gain(scenario, today), highest, goal.lowest)
            goal = replace(goal, lowest=lowest)
    search = Search(goal, judge, today)
    search.run()
    before, after = search.first, search.best
    if objective == "keep-throughput" and _not_worth_it(scenario, goal, before, after):
        after = before
    if after.violation:
        raise _infeasible(scenario, goal, after, search.exhaustive)

    planned = with_windows(scenario, after.windows)
    accuracy = weakest(today.accuracy, after.figures.accuracy)
    return WindowPlan(
        model=scenario.model,
        method=after.figures.method,
        accuracy=accuracy,
        objective=objective,
        windows={channel.name: channel.window for channel in planned.channels},
        before=_standing(scenario, goal, before),
        after=_standing(planned, goal, after),
        exact=accuracy == "exact",
        optimal=search.exhaustive,
        channels=_channel_table(scenario, planned, goal, before, after),
        assumptions=[*today.assumptions, *assumptions],
        warnings=[*warnings_before(today, after.figures), *after.figures.warnings, *judge.warnings],
        scenario=planned,
    )


def _nothing_to_gain(scenario: Scenario, today: Figures) -> NDArray[np.bool_]:
    """The TCP channels that meet no queue worth the name, and none that overflows."""
    tcp = np.array([control_of(channel).adapts for channel in scenario.channels])
    if not tcp.any():
        return tcp
    ports, links, (chain, port, share) = ports_of(scenario), today.links, crossings_of(scenario)
    waits = (links["queue_length"] - links["utilization"]) / [own.capacity for own in ports]
    overflow = links["loss"] - [own.loss_rate for own in ports]
    # A queue that is slight for this channel may not be for one of less delay beside it.
    shortest = np.full(len(ports), np.inf)
    np.minimum.at(shortest, port, today.delay[chain])
    trouble = np.maximum(waits / shortest / _WORTHWHILE, overflow / _OVERFLOW)
    return tcp & (totals(chain, share * trouble[port], len(today.delay))[: len(tcp)] < 1)


def _not_worth_it(scenario: Scenario, goal: Goal, before: Trial, after: Trial) -> bool:
    """Whether today's caps on TCP are allowed, and the new ones bring nobody anything."""
    changed = [scenario.channels[k] for k in np.flatnonzero(before.windows != after.windows)]
    if before.violation or (before.windows > goal.highest).any():
        return False
    if not all(control_of(channel).adapts for channel in changed):
        return False
    old, new = before.figures, after.figures
    quicker = new.delay + new.doubt("delay") < (1 - _WORTHWHILE) * old.delay
    faster = new.throughput > (1 + _WORTHWHILE) * old.throughput + old.doubt("throughput")
    return not (quicker | faster).any()


def _bounded_goal(
    scenario: Scenario,
    objective: str,
    max_window: Quantity | None,
    max_delay: Quantity | None,
    per_channel: bool,
    percentile: float | None,
) -> Goal:
    if per_channel and max_delay is None:
        raise InputError("`per_channel` says what `max_delay` bounds. Give `max_delay` too.")
    limit = None if max_delay is None else parse_time(max_delay, "`max_delay`")
    if limit == 0:
        raise InputError("`max_delay` is 0, but every packet takes time. Give a longer one.")
    channels = scenario.channels
    highest: Integers = np.full(len(channels), MAX_WINDOW)
    if max_window is not None:
        amount = parse_amount(max_window, "`max_window`")
        for k, channel in enumerate(channels):
            packets = amount.packets("`max_window`", packet_size_of(scenario, channel))
            highest[k] = whole_number(packets, "`max_window`", 1, MAX_WINDOW)
    percentile = checked_percentile(scenario, percentile, max_delay)
    return Goal(
        objective=objective,
        lowest=np.ones_like(highest),
        highest=highest,
        max_delay=limit,
        bounded=len(chains_of(scenario)) if percentile else len(channels) if per_channel else 0,
        percentile=percentile,
    )


def _demands(scenario: Scenario, demand: Quantity | None, assumptions: list[str]) -> Floats:
    default = None if demand is None else parse_rate(demand, "`demand`")
    channels = scenario.channels
    unstated = [channel for channel in channels if not (channel.demand or default)]
    remedy = "Set it with a channel's demand key, or with `demand`."
    if sourced := sum(channel.rate is not None for channel in unstated):
        text = (
            f"No demand is stated for {counted(sourced, 'channel')}; it is "
            f"{_SHARE_OF_SOURCE_RATE:.0%} of the source's rate, as no window carries all. {remedy}"
        )
        assumptions.append(Note("traffic", text))
    if len(unstated) - sourced == len(channels):
        raise InputError(f"No channel has a demand to carry. {remedy}")
    if kept := len(unstated) - sourced:
        text = f"No demand is stated for {counted(kept, 'channel')}; the window stays. {remedy}"
        assumptions.append(Note("traffic", text))
    demands = np.array(
        [
            c.demand
            or (default and default.packets(packet_size_of(scenario, c)))
            or _SHARE_OF_SOURCE_RATE * (c.rate or 0)
            for c in channels
        ]
    )
    rates = np.array([channel.rate or math.inf for channel in channels])
    if (whole := np.isclose(demands, rates)).any():
        text = (
            f"The demand is all that the source offers for {counted(whole.sum(), 'channel')}. No "
            f"window carries all, so {_SHARE_KEPT:.0%} of it will do."
        )
        assumptions.append(Note("traffic", text))
    return np.where(whole, _SHARE_KEPT * demands, demands)


def _require_capacity(scenario: Scenario, demands: Floats) -> None:
    if scenario.model == "packet":
        # Flows can lose packets there, or wait behind a higher class, so they reserve nothing.
        scenario = replace(scenario, flows=(), permits=None)
    model = model_of(scenario).model
    reduction = Reduction(model)
    network = reduction.network
    load = network.per_station(demands[network.chain] * network.demand)
    if load.max() > 1 + 1e-12:
        name = model.name_of(int(reduction.stations[load.argmax()]))
        raise InfeasibleError(
            f"{name} has too little capacity for the demands: the best that windows can reach is "
            f"at most {1 / load.max():.1%} of them. Lower the demands (`utilization` scales "
            "them), or add capacity."
        )


def _infeasible(scenario: Scenario, goal: Goal, best: Trial, exhaustive: bool) -> InfeasibleError:
    none = "No windows" if exhaustive else "The search found no windows that"
    finding = "that can be reached" if exhaustive else "that it reached"
    if goal.objective == "demand" and (short := goal.shortfall(best.measures).max()) > 1:
        return InfeasibleError(
            f"{none} carry every demand within the bounds; the best {finding} gives the worst "
            f"channel {1 / short:.1%} of its own. Relax the bounds, or lower the demands."
        )
    assert goal.max_delay is not None
    excess = goal.delay_excess(best.measures)
    least, what = format_time(goal.max_delay * math.exp(excess.max())), "the mean delay"
    if goal.bounded:
        what = (
            f"every {goal.percentile}th percentile" if goal.percentile else "every channel's delay"
        )
        least += f", for {chains_of(scenario)[int(excess.argmax())].name!r}"
    return InfeasibleError(
        f"{none} keep {what} within {format_time(goal.max_delay)}; the best {finding} is "
        f"{least}. Raise `max_delay`."
    )


def _standing(scenario: Scenario, goal: Goal, trial: Trial) -> Standing:
    figures, endless = trial.figures, not all(channel.capped for channel in scenario.channels)
    value = (
        math.inf if goal.least_windows and endless else goal.value(trial.windows, trial.measures)
    )
    whole = asdict(figures.totals)
    return Standing(value=float(value), method=figures.method, accuracy=figures.accuracy, **whole)


def _channel_table(
    scenario: Scenario, planned: Scenario, goal: Goal, before: Trial, after: Trial
) -> pd.DataFrame:
    table = pd.DataFrame({"name": [channel.name for channel in scenario.channels]})
    for end, state in (("_before", scenario), ("", planned)):
        table[f"window{end}"] = pd.array(
            [c.window if c.capped else None for c in state.channels], "Int64"
        )
        if all(channel.capped for channel in state.channels):
            table[f"window{end}"] = table[f"window{end}"].astype(np.int64)
    sizes = [packet_size_of(scenario, channel) / 8 for channel in scenario.channels]
    table["window_bytes"] = np.ceil(table["window"] * sizes).astype(table["window"].dtype)
    for column in dict.fromkeys(
        ["throughput", "bit_rate", "delay", delay_column(goal.percentile), "loss"]
    ):
        for end, trial in (("_before", before), ("", after)):
            for interval in ("", "_ci"):
                if (values := trial.figures.chains.get(column + interval)) is not None:
                    table[column + end + interval] = values[: goal.channels]
    if goal.objective == "demand":
        table["demand"] = goal.demands
    return table
