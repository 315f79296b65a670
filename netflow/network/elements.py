"""The parts of a scenario. Times are in seconds and rates in packets/s."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from netflow.errors import InputError
from netflow.units import whole_number

MAX_WINDOW = 10_000_000
MAX_POOL = 10**9

Hop = tuple[str, str]
"""One direction of a link: its source and its target."""


@dataclass(frozen=True, slots=True)
class Node:
    """A switch. ``x`` and ``y`` only place it in a drawing; degrees also give distances.

    With a ``processor_rate``, every packet that the node sends, forwards or receives queues
    for its processor. ``buffers`` and ``input_limit`` matter to finite-buffer models only.
    """

    name: str
    latitude: float | None = None
    longitude: float | None = None
    x: float | None = None
    y: float | None = None
    processor_rate: float | None = None
    buffers: int | None = None
    input_limit: int | None = None

    def __post_init__(self) -> None:
        what = f"Node {self.name!r}"
        _require_rate(self.processor_rate, f"{what}: processor_rate")
        if (self.latitude is None) != (self.longitude is None) or (self.x is None) != (
            self.y is None
        ):
            raise InputError(f"{what} has half a position. Give both coordinates or neither.")
        if not (abs(self.latitude or 0) <= 90 and abs(self.longitude or 0) <= 360):
            raise InputError(
                f"{what}: latitude {self.latitude} and longitude {self.longitude} are not degrees. "
                "Use x and y for a position in a drawing."
            )
        if not math.isfinite((self.x or 0) + (self.y or 0)):
            raise InputError(f"{what}: x and y must be finite numbers.")
        if self.buffers is not None:
            whole_number(self.buffers, f"{what}: buffers", 1, MAX_POOL)
        if self.input_limit is not None:
            whole_number(self.input_limit, f"{what}: input_limit", 1, self.buffers or MAX_POOL)


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a link: a queue served at ``capacity``, then the propagation ``delay``.

    A transmission fails with probability ``error_rate``, and the packet then joins the queue
    again after the delay. ``weight`` is the link's IGP metric.
    """

    source: str
    target: str
    capacity: float
    delay: float = 0.0
    error_rate: float = 0.0
    weight: float | None = None

    def __post_init__(self) -> None:
        what = f"Link {self.source} → {self.target}"
        if self.source == self.target:
            raise InputError(f"{what} joins a node to itself. Remove it or correct one end.")
        _require_rate(self.capacity, f"{what}: capacity")
        _require_not_negative(self.delay, f"{what}: delay")
        _require_not_negative(self.weight, f"{what}: weight")
        if not 0 <= self.error_rate < 1:
            raise InputError(
                f"{what}: error_rate is {self.error_rate}. Give a probability from 0 to below 1."
            )

    @property
    def hop(self) -> Hop:
        """The link's key in `Scenario.link_index`."""
        return self.source, self.target

    @property
    def attempts(self) -> float:
        """Mean transmissions per packet."""
        return 1 / (1 - self.error_rate)


@dataclass(frozen=True, slots=True)
class Route:
    """A path of node names, and the share of packets that take it."""

    path: tuple[str, ...]
    share: float = 1.0

    @property
    def hops(self) -> list[Hop]:
        """The links along the path."""
        return list(pairwise(self.path))


@dataclass(frozen=True, slots=True)
class Channel:
    """A window-controlled virtual channel.

    Without a ``rate`` it always has data to send; without a ``sink_rate`` it has no sink queue;
    without an ``ack_delay`` acknowledgements take the route's propagation delay. ``demand`` is
    the throughput wanted, which guides the choice of a window but limits nothing.
    """

    name: str
    source: str
    target: str
    routes: tuple[Route, ...]
    window: int
    rate: float | None = None
    sink_rate: float | None = None
    ack_delay: float | None = None
    demand: float | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        what = f"Channel {self.name!r}"
        _require_routes(what, self.source, self.target, self.routes)
        if type(self.window) is not int or not 1 <= self.window <= MAX_WINDOW:
            window = whole_number(self.window, f"{what}: window", 1, MAX_WINDOW)
            object.__setattr__(self, "window", window)
        _require_rate(self.rate, f"{what}: rate")
        _require_rate(self.sink_rate, f"{what}: sink_rate")
        _require_rate(self.demand, f"{what}: demand")
        _require_not_negative(self.ack_delay, f"{what}: ack_delay")


@dataclass(frozen=True, slots=True)
class Flow:
    """Poisson traffic with no window."""

    name: str
    source: str
    target: str
    routes: tuple[Route, ...]
    rate: float
    group: str | None = None

    def __post_init__(self) -> None:
        _require_routes(f"Flow {self.name!r}", self.source, self.target, self.routes)
        _require_rate(self.rate, f"Flow {self.name!r}: rate")


@dataclass(frozen=True)
class Permits:
    """At most ``total`` packets of flows in the network, and at most ``groups[name]`` of a
    group. ``minimum[name]`` of the permits are reserved for that group."""

    total: int
    groups: Mapping[str, int] = field(default_factory=dict)
    minimum: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole_number(self.total, "Permits: total", 1, MAX_POOL)
        for name, limit in self.groups.items():
            whole_number(limit, f"Permits: the limit of group {name!r}", 1, MAX_POOL)
        for name, reserved in self.minimum.items():
            whole_number(reserved, f"Permits: the minimum of group {name!r}", 0, MAX_POOL)


def _require_rate(rate: float | None, what: str) -> None:
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"{what} is {rate}. Give a finite rate above zero.")


def _require_not_negative(value: float | None, what: str) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InputError(f"{what} is {value}. Give a finite value of zero or more.")


def _require_routes(what: str, source: str, target: str, routes: tuple[Route, ...]) -> None:
    if source == target:
        raise InputError(f"{what} starts and ends at {source!r}. Give two different nodes.")
    for route in routes:
        if route.path[:1] != (source,) or route.path[-1] != target:
            raise InputError(
                f"{what}: the route {list(route.path)} must start at its source {source!r} "
                f"and end at its target {target!r}."
            )
    shares = [route.share for route in routes]
    if not (abs(sum(shares) - 1) < 1e-9 and min(shares) > 0):
        raise InputError(
            f"{what}: its routes have shares {shares}. Give positive shares that sum to 1."
        )
