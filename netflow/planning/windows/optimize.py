"""`optimize_windows`: a window for each channel."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netflow.errors import InfeasibleError, InputError, counted, require_choice
from netflow.execution import Progress
from netflow.network.analysis import Totals
from netflow.network.elements import MAX_WINDOW
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import Translation
from netflow.planning.windows.goal import OBJECTIVES, Goal
from netflow.planning.windows.search import Search, Trial
from netflow.planning.windows.sweep import require_channels
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.results import UNLISTED, Result
from netflow.units import Quantity, format_time, parse_rate, parse_time, whole_number

_SHARE_OF_SOURCE_RATE = 0.95


@dataclass(frozen=True)
class Standing:
    """The objective's ``value`` and the network's figures at one choice of windows."""

    value: float
    throughput: float
    delay: float
    power: float
    method: str
    accuracy: str


@dataclass(frozen=True, eq=False)
class WindowPlan(Result):
    """The answer of `optimize_windows`.

    Attributes
    ----------
    exact
        Whether the figures before and after are exact.
    optimal
        Whether every allowed choice was examined; otherwise this is the best one found.
    channels
        Each channel's window, throughput and delay, before and after.
    scenario
        The scenario with the new windows.
    """

    objective: str
    windows: dict[str, int]
    before: Standing
    after: Standing
    exact: bool
    optimal: bool
    channels: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]
    scenario: Scenario = field(metadata=UNLISTED)


def optimize_windows(
    scenario: Scenario,
    objective: str = "fair-power",
    *,
    max_window: int | None = None,
    max_delay: Quantity | None = None,
    per_channel: bool = False,
    demand: Quantity | None = None,
    method: str = "auto",
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> WindowPlan:
    """Choose a window for each channel; never worse than today's, if those meet the bounds.

    Parameters
    ----------
    objective
        "fair-power": the sum over channels of log(throughput / delay). "power": the network's.
        "throughput": the network's. "demand": the least total window that carries the demands.
    max_delay, per_channel
        A bound on the network's mean delay, or with ``per_channel`` on every channel's.
    demand
        For channels that state no demand.
    method
        The accurate method, which checks each proposal. It and the other parameters are those
        of `analyze`.

    Raises
    ------
    InfeasibleError
        No windows were found that meet the bounds; the message has the best value reached.
    """
    require_choice("objective", objective, OBJECTIVES)
    require_channels(scenario)
    if objective == "throughput" and max_delay is None and max_window is None:
        raise InputError(
            "Throughput only grows with the windows. Give --max-delay or --max-window."
        )
    if per_channel and max_delay is None:
        raise InputError("--per-channel says what --max-delay bounds. Give --max-delay too.")
    if demand is not None and objective != "demand":
        raise InputError("--demand is for --objective demand. Add that, or leave it out.")
    limit = None if max_delay is None else parse_time(max_delay, "--max-delay")
    if limit == 0:
        raise InputError("--max-delay is 0, but every packet takes time. Give a longer one.")
    top = (
        MAX_WINDOW
        if max_window is None
        else whole_number(max_window, "--max-window", 1, MAX_WINDOW)
    )
    translation, assumptions = model_of(scenario), list(scenario.assumptions)
    current = translation.model.population[: translation.channels]
    lowest, highest, demands = np.ones_like(current), np.full_like(current, top), None
    if objective == "demand":
        demands = _demands(scenario, demand, assumptions)
        _require_capacity(translation, demands)
        lowest = np.where(demands > 0, lowest, np.minimum(current, top))
        highest = np.where(demands > 0, highest, lowest)
    goal = Goal(objective, lowest, highest, limit, per_channel, demands)

    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress, {})
    search = Search(translation, goal, method, settings)
    search.run(np.array([len(channel.routes[0].hops) for channel in scenario.channels]))
    before, after = search.first, search.best
    if after.violation:
        raise _infeasible(goal, after, search.exhaustive)

    names = [channel.name for channel in scenario.channels]
    windows = dict(zip(names, after.windows.tolist(), strict=True))
    table = pd.DataFrame({"name": names, "window_before": before.windows, "window": after.windows})
    for name, trial in (("throughput_before", before), ("throughput", after)):
        table[name] = trial.solution.throughput[: len(names)]
    table["delay_before"], table["delay"] = before.delay[: len(names)], after.delay[: len(names)]
    if demands is not None:
        table["demand"] = demands
    return WindowPlan(
        objective,
        windows,
        _standing(goal, before),
        _standing(goal, after),
        before.solution.exact and after.solution.exact,
        search.exhaustive,
        table,
        assumptions,
        list(dict.fromkeys(before.solution.warnings + after.solution.warnings)),
        scenario.with_windows(windows),
    )


def _demands(scenario: Scenario, demand: Quantity | None, assumptions: list[str]) -> Floats:
    default = (
        None if demand is None else parse_rate(demand, "--demand").packets(scenario.packet_size)
    )
    channels = scenario.channels
    unstated = [channel for channel in channels if not (channel.demand or default)]
    remedy = "Set it with a channel's demand key, or with --demand."
    if sourced := sum(channel.rate is not None for channel in unstated):
        assumptions.append(
            f"No demand is stated for {counted(sourced, 'channel')}; it is "
            f"{_SHARE_OF_SOURCE_RATE:.0%} of the source's rate, as no window carries all. {remedy}"
        )
    if len(unstated) - sourced == len(channels):
        raise InputError(f"No channel has a demand to carry. {remedy}")
    if kept := len(unstated) - sourced:
        assumptions.append(
            f"No demand is stated for {counted(kept, 'channel')}; the window stays. {remedy}"
        )
    return np.array(
        [c.demand or default or _SHARE_OF_SOURCE_RATE * (c.rate or 0) for c in channels]
    )


def _require_capacity(translation: Translation, demands: Floats) -> None:
    reduction = Reduction(translation.model)
    network = reduction.network
    load = network.per_station(demands[network.chain] * network.demand)
    if load.max() > 1 + 1e-12:
        name = translation.model.name_of(int(reduction.stations[load.argmax()]))
        raise InfeasibleError(
            f"{name} has too little capacity for the demands: the best that windows can reach is "
            f"at most {1 / load.max():.1%} of them. Lower the demands (--utilization scales "
            "them), or add capacity."
        )


def _infeasible(goal: Goal, best: Trial, exhaustive: bool) -> InfeasibleError:
    throughput = best.solution.throughput
    finding = "that can be reached" if exhaustive else "that the search could reach"
    if (
        goal.demands is not None
        and (shortfall := (goal.demands / throughput[: goal.channels]).max()) > 1
    ):
        return InfeasibleError(
            f"No windows carry every demand within the bounds; the best {finding} gives the worst "
            f"channel {1 / shortfall:.1%} of its own. Relax the bounds, or lower the demands."
        )
    assert goal.max_delay is not None
    least = goal.max_delay * math.exp(goal.delay_excess(throughput, best.delay).max())
    whose = "every channel's delay" if goal.per_channel else "the mean delay"
    return InfeasibleError(
        f"No windows keep {whose} within {format_time(goal.max_delay)}; the best {finding} is "
        f"{format_time(least)}. Raise --max-delay."
    )


def _standing(goal: Goal, trial: Trial) -> Standing:
    solution = trial.solution
    totals = Totals.of(solution.throughput, trial.delay)
    value = float(goal.value(trial.windows, solution.throughput, trial.delay))
    return Standing(
        value, totals.throughput, totals.delay, totals.power, solution.method, solution.accuracy
    )
