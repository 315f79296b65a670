"""A request for a new channel, and the bound on its route."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np

from netflow.errors import InputError, require_choice
from netflow.network.controls import CONTROLS, DEFAULT_CONTROL
from netflow.network.drafts.draft import TrafficDraft
from netflow.network.drafts.traffic import require_node, to_channel
from netflow.network.elements import Channel, Route, control_of, require_known
from netflow.network.scenario import Scenario
from netflow.planning.percentiles import checked_percentile
from netflow.planning.routes.graph import Path
from netflow.planning.routes.increment import Effect
from netflow.ranking import ranked
from netflow.units import Quantity, parse_amount, parse_rate, parse_time

OBJECTIVES = ("throughput", "delay")


class Bounds(NamedTuple):
    """Problem 2.35 of Lam and Wong minimises delta T under ``delay``, which is the mean or else
    that ``percentile``. Problem 2.36 minimises the mean delay under ``delta_t``. If the ``aim`` is
    "throughput", the first minimises `Effect.cost` instead."""

    delta_t: float = math.inf
    delay: float = math.inf
    percentile: int | None = None
    aim: str | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        max_delay: Quantity | None,
        max_increase: Quantity | None,
        percentile: float | None,
        objective: str | None,
    ) -> "Bounds":
        """Read the bounds as users give them."""
        if max_delay is not None and max_increase is not None:
            raise InputError("`max_delay` and `max_increase` pose different problems. Give one.")
        percentile = checked_percentile(scenario, percentile, max_delay)
        if objective is not None:
            require_choice("route objective", objective, OBJECTIVES)
        if max_increase is not None:
            if objective == "throughput":
                raise InputError("`max_increase` asks for the least delay. Leave out `objective`.")
            return cls(delta_t=parse_time(max_increase, "`max_increase`", signed=True), aim="delay")
        if max_delay is not None:
            delay = parse_time(max_delay, "`max_delay`")
            return cls(delay=delay, percentile=percentile, aim=objective)
        return cls(aim=objective)

    def for_request(self, request: Channel) -> "Bounds":
        """With the aim that suits this channel, unless one was stated."""
        if control_of(request).adapts:
            return self._replace(aim=self.aim or "throughput")
        if self.aim == "throughput":
            raise InputError(
                f"Channel {request.name!r} has a fixed window, and `objective='throughput'` is for "
                "TCP. Leave that out, or give `control`."
            )
        return self._replace(aim="delay")

    @property
    def stated(self) -> bool:
        """Whether there is any bound."""
        return self.limit < math.inf

    @property
    def limit(self) -> float:
        """The value of the bound."""
        return min(self.delta_t, self.delay)

    @property
    def objective(self) -> str:
        """The field of `Effect` to minimise."""
        if self.delta_t < math.inf:
            return "delay"
        return "cost" if self.aim == "throughput" else "delta_t"

    @property
    def subject(self) -> str:
        """The field of `Effect` that is bounded."""
        if self.objective == "delay":
            return "delta_t"
        return "delay_percentile" if self.percentile else "delay"

    def bounded(self, effect: Effect) -> float:
        """The route's value of what is bounded."""
        return float(getattr(effect, self.subject))

    def doubt(self, effect: Effect) -> float:
        """The half-width of that value."""
        return getattr(effect, f"{self.subject}_ci") or 0.0

    def met_by(self, effect: Effect) -> bool:
        """Whether a route is allowed."""
        return self.bounded(effect) <= self.limit

    def in_order(self, effects: Mapping[Path, Effect], paths: Iterable[Path]) -> list[Path]:
        """The allowed routes first by the objective, and then the rest by their miss."""
        paths = list(paths)
        misses = [max(self.bounded(effects[path]) - self.limit, 0.0) for path in paths]
        values = [getattr(effects[path], self.objective) for path in paths]
        return [paths[k] for k in ranked(np.negative(misses), np.negative(values), names=paths)]

    def loosened(self, share: float) -> "Bounds":
        """The bound raised by this share."""
        return self._replace(
            delta_t=self.delta_t + share * abs(self.delta_t), delay=self.delay * (1 + share)
        )


def with_defaults(
    scenario: Scenario,
    draft: TrafficDraft,
    window: Quantity | None,
    rate: Quantity | None,
    ack_delay: Quantity | None,
    control: str | None,
) -> TrafficDraft:
    """A copy of the request, with these for what it does not state.

    With no control it has the one that most channels have. With no window it has 1, or under TCP
    no cap.
    """
    usual = mode([channel.control for channel in scenario.channels] or [DEFAULT_CONTROL])
    draft = replace(draft, control=draft.control or control or usual)
    if draft.window is None and window is not None:
        draft.window = parse_amount(window, "`window`")
    require_known("The new channel", "control", str(draft.control), CONTROLS)
    if draft.window is None and not CONTROLS[str(draft.control)].adapts:
        draft.window = 1
    if draft.rate is None and rate is not None:
        draft.rate = parse_rate(rate, "`rate`")
    if draft.ack_delay is None and ack_delay is not None:
        draft.ack_delay = parse_time(ack_delay, "`ack_delay`")
    return draft


def new_channel(scenario: Scenario, draft: TrafficDraft) -> Channel:
    """The requested channel, checked and named, on a placeholder route."""
    require_node(draft.source, scenario.node_index, "The new channel's source")
    require_node(draft.target, scenario.node_index, "The new channel's target")
    taken = {channel.name for channel in scenario.channels}
    if draft.name in taken:
        raise InputError(f"There is already a channel {draft.name!r}. Choose another name.")
    base = f"{draft.source}>{draft.target}"
    free = (base if number == 1 else f"{base} #{number}" for number in range(1, len(taken) + 2))
    name = draft.name or next(name for name in free if name not in taken)
    named = replace(draft, name=name, routes=(Route((draft.source, draft.target)),))
    return to_channel(named, scenario.packet_size)
