"""What every source law takes and returns, for one stream."""

from collections.abc import Callable
from typing import NamedTuple

from netflow.arrays import Floats
from netflow.decomposition.constants import Constants


class Conditions(NamedTuple):
    """The stated ``window`` and source ``rate``, and what the network gives: the ``round_trip``,
    the share of packets ``lost``, and the congestion ``events`` per packet."""

    window: Floats
    rate: Floats
    round_trip: Floats
    lost: Floats
    events: Floats


class Sending(NamedTuple):
    """Packets/s, retransmissions included; the mean ``window``; and how far loss sets it."""

    rate: Floats
    window: Floats
    probing: Floats


class Tooth(NamedTuple):
    """A control's sawtooth: the share of its window by which that lies below its peak on average,
    and the events per packet that would hold it to a given window at a given round trip."""

    depth: Callable[[Constants], float]
    events_for: Callable[[Floats, Floats, Constants], Floats]


class SourceLaw(NamedTuple):
    """What a stream sends. It has a ``tooth`` if it finds its rate by losing packets, and is
    ``planned`` if `bbr` finds its window beforehand."""

    send: Callable[[Conditions, Constants], Sending]
    tooth: Tooth | None = None
    planned: bool = False
