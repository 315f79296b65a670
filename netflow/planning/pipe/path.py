"""One path with its streams, and what they get on it.

Hashed at random, n streams use m (1 - (1 - 1/m)^n) of a bundle's m members on average. One member
is solved, with its share of the streams.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from netflow.analysis.analyze import figures_of
from netflow.analysis.bottlenecks import FULL
from netflow.analysis.figures import Figures
from netflow.analysis.methods import REPERTOIRES
from netflow.analysis.tables import tabulate
from netflow.analysis.transfers import time_table
from netflow.errors import InputError
from netflow.network.bursts import burst_at
from netflow.network.controls import CONTROLS, Control
from netflow.network.drafts.windows import assumed_queue
from netflow.network.elements import MAX_WINDOW, Channel, Link, Node, Route
from netflow.network.loads import acks_per_packet
from netflow.network.scenario import Scenario
from netflow.network.transfers import Transfer
from netflow.settings import Settings

_METHODS = REPERTOIRES["packet"]
_SETTINGS = Settings(precision=0.03, time_limit=3)
_ENDS = "sender", "receiver"
_MOST_STREAMS_TIMED = 256
_SLIGHT = 0.03


class Path(NamedTuple):
    """Rates are in packets/s, and ``packet_size`` in bits. ``capacity`` is that of all ``members``
    together, ``window`` is each stream's, and ``queue_limit`` each member's."""

    capacity: float
    rtt: float
    packet_size: float
    control: str
    streams: int
    queue_limit: int
    window: int = MAX_WINDOW
    loss_rate: float = 0.0
    members: int = 1
    reverse_capacity: float | None = None

    @property
    def rules(self) -> Control:
        """Of its control."""
        return CONTROLS[self.control]

    @property
    def payload_size(self) -> float:
        """In bits."""
        return self.packet_size - self.rules.header_size

    @property
    def largest_window(self) -> int:
        """The packets that the protocol allows a stream."""
        return math.floor(min(8 * self.rules.largest_window / self.packet_size, MAX_WINDOW))

    @property
    def by_acks(self) -> float:
        """The most packets/s that the way back can acknowledge."""
        bits = self.rules.ack_size * acks_per_packet(self.channel(_ENDS), delayed_acks=True)
        back = (self.reverse_capacity or self.capacity) * self.packet_size
        return back / bits if bits else math.inf

    @property
    def most_rate(self) -> float:
        """What any number of streams could deliver."""
        return self.capacity * (1 - self.loss_rate)

    @property
    def filling(self) -> int:
        """The window with which each stream fills its share of the path, if nothing is lost."""
        one = self.member
        # An acknowledgement's own sending time adds a part of a packet.
        return math.ceil((one.capacity * self.rtt + 1.1) / one.streams)

    @property
    def ample(self) -> int:
        """That with room for a burst."""
        return min(self.filling + self.burst(self.filling), self.largest_window)

    def burst(self, window: int) -> int:
        """The packets of such a window that go unused, as a burst waits until all of it fits; 0
        where they hardly matter."""
        rate = window / (self.rtt + 1 / self.capacity)
        burst = burst_at(*np.array([[rate], [self.rtt], [window]]))[0] * self.rules.adapts
        return math.ceil(burst) if burst > _SLIGHT * window else 0

    @property
    def members_used(self) -> float:
        """On average."""
        return self.members * (1 - (1 - 1 / self.members) ** self.streams)

    @property
    def share_in_use(self) -> float:
        """Of the capacity: that of those members."""
        return self.members_used / self.members

    @property
    def member(self) -> "Path":
        """One that is in use."""
        back = self.reverse_capacity and self.reverse_capacity / self.members
        streams, capacity = round(self.streams / self.members_used), self.capacity / self.members
        return self._replace(capacity=capacity, streams=streams, members=1, reverse_capacity=back)

    def whole(self, rate: float) -> float:
        """What all streams get, if those of `member` get this rate."""
        one = self.member
        scale = (
            1 if rate >= FULL * one.most_rate else self.streams / self.members_used / one.streams
        )
        return self.members_used * min(rate * scale, max(rate, one.most_rate))

    def links(self, ends: tuple[str, str]) -> list[Link]:
        """There and back, if it is no bundle."""
        back = self.reverse_capacity or self.capacity
        # What is stated of the slowest link's queue is not of the way back.
        limits = self.queue_limit, assumed_queue(back * self.rtt)
        return [
            Link(
                *hop,
                capacity,
                self.rtt / 2,
                queue_limit=limit,
                loss_rate=self.loss_rate,
            )
            for hop, capacity, limit in zip(
                (ends, ends[::-1]), (self.capacity, back), limits, strict=True
            )
        ]

    def channel(self, ends: tuple[str, str]) -> Channel:
        """Its streams. What follows the sender's name follows theirs too."""
        window, name = min(self.window, self.largest_window), "transfer" + ends[0][len(_ENDS[0]) :]
        return Channel(
            name, *ends, (Route(ends),), window, control=self.control, streams=self.streams
        )


class Outcome(NamedTuple):
    """What a path's streams get together, and the solution that says so."""

    throughput: float
    round_trip: float
    loss: float
    limited_by: str
    figures: Figures


@lru_cache(maxsize=128)
def solve(path: Path) -> Outcome:
    """By the most accurate method that answers while one waits."""
    scenario = _side_by_side([path.member])
    figures = figures_of(_METHODS.prompt, _SETTINGS, scenario)
    found = tabulate(scenario, figures).channels.iloc[0]
    numbers = path.whole(float(found.throughput)), float(found.round_trip), float(found.loss)
    return Outcome(*numbers, str(found.limited_by), figures)


def estimate(paths: Sequence[Path]) -> pd.DataFrame:
    """The throughput and round trip of paths with one size of packet, by the fastest method."""
    figures = figures_of(_METHODS.fast, _SETTINGS, _side_by_side([path.member for path in paths]))
    found = figures.measures["channels"]
    rates = [*map(Path.whole, paths, found["throughput"].tolist())]
    return pd.DataFrame({"throughput": rates, "round_trip": found["round_trip"]})


def time_of(path: Path, size: float) -> tuple[float, str, Figures]:
    """The mean seconds for so many bits, split among the streams, and what most of it goes on."""
    if not path.rules.adapts or path.streams > _MOST_STREAMS_TIMED:
        raise InputError(
            f"`size` times up to {_MOST_STREAMS_TIMED} streams of TCP. Change `control` or "
            "`streams`, or leave it out."
        )
    keys = {"control": path.control, "window": min(path.window, path.largest_window)}
    part = f"{max(math.ceil(size / 8 / path.streams), 1)} B"
    path = path.member
    transfers = tuple(
        Transfer(f"stream {number + 1}", *_ENDS, (Route(_ENDS),), part, **keys)  # type: ignore[arg-type]
        for number in range(path.streams)
    )
    nodes, links = tuple(map(Node, _ENDS)), tuple(path.links(_ENDS))
    scenario = Scenario(nodes, links, (), packet_size=path.packet_size, transfers=transfers)
    figures = figures_of(_METHODS.prompt, _SETTINGS, scenario)
    last = time_table(scenario, figures.measures).nlargest(1, "time").iloc[0]
    return float(last["time"]), str(last["limited_by"]), figures


def _side_by_side(paths: Sequence[Path]) -> Scenario:
    links, channels = [], []
    for number, path in enumerate(paths):
        ends = (f"{_ENDS[0]} {number}", f"{_ENDS[1]} {number}") if number else _ENDS
        links += path.links(ends)
        channels.append(path.channel(ends))
    nodes = tuple(Node(link.source) for link in links)
    return Scenario(nodes, tuple(links), tuple(channels), packet_size=paths[0].packet_size)
