"""A request for a new channel, and the bound on its route."""

import math
from dataclasses import replace
from typing import NamedTuple

from netflow.errors import InputError
from netflow.network.draft import TrafficDraft
from netflow.network.elements import Channel, Route
from netflow.network.scenario import Scenario
from netflow.network.traffic import require_node, to_channel
from netflow.planning.routes.increment import Effect
from netflow.units import Quantity, parse_rate, parse_time, whole_number


class Bounds(NamedTuple):
    """Problem 2.35 minimises delta T under ``delay``; 2.36, the delay under ``delta_t``."""

    delta_t: float
    delay: float

    @classmethod
    def of(cls, max_delay: Quantity | None, max_increase: Quantity | None) -> "Bounds":
        """Read the bounds as users give them."""
        if max_delay is not None and max_increase is not None:
            raise InputError("--max-delay and --max-increase pose different problems. Give one.")
        if max_increase is not None:
            return cls(parse_time(max_increase, "--max-increase", signed=True), math.inf)
        return cls(
            math.inf, math.inf if max_delay is None else parse_time(max_delay, "--max-delay")
        )

    @property
    def objective(self) -> str:
        """The field of `Effect` to minimise."""
        return "delay" if self.delta_t < math.inf else "delta_t"

    def met_by(self, effect: Effect) -> bool:
        """Whether a route is allowed."""
        return effect.delta_t <= self.delta_t and effect.delay <= self.delay


def with_defaults(
    draft: TrafficDraft, window: int, rate: Quantity | None, ack_delay: Quantity | None
) -> TrafficDraft:
    """A copy of the request, with these for what it does not state."""
    window = whole_number(window, "--window")
    draft = replace(draft, window=window if draft.window is None else draft.window)
    if draft.rate is None and rate is not None:
        draft.rate = parse_rate(rate, "--rate")
    if draft.ack_delay is None and ack_delay is not None:
        draft.ack_delay = parse_time(ack_delay, "--ack-delay")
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
    return to_channel(
        named, whole_number(draft.window, f"Channel {name!r}: window"), scenario.packet_size
    )
