"""Where each visit's packets come from. Packets that share an input link arrive one by one."""

from typing import NamedTuple

import numpy as np

from netflow.arrays import Floats, Integers
from netflow.network.visits import Flags, QueueingNetwork

# A share of a packet's time, or of packets sent again, that is too small to disturb their spacing.
_SLIGHT = 0.02
_TOLERANCE = 1e-6


class Inputs(NamedTuple):
    """By visit, but for the last field.

    Attributes
    ----------
    group, own
        A number shared by the visits to a queue from one input, and from one source.
    linked
        The packets come straight from a link, and keep their lengths.
    speed
        The station's capacity over that link's.
    cohort
        For a window's data, a visit that stands for all at its queue with the same round trip,
        which keep their order there; otherwise -1.
    shielded
        By queue: all of the station's traffic has passed one link that is no faster, so no queue
        can build up.
    """

    group: Integers
    own: Integers
    linked: Flags
    speed: Floats
    cohort: Integers
    shielded: Flags

    @property
    def overruns(self) -> Floats:
        """The share of a burst that is still at the station when its last packet comes."""
        return 1 - np.minimum(self.speed, 1) * self.linked


def inputs_of(network: QueueingNetwork) -> Inputs:
    """Group the visits."""
    visits, capacity = network.visits, network.stations.capacity
    count, stations = len(visits.way), len(capacity)
    earlier = np.arange(count) - 1
    # A processor that is far quicker than the link after it leaves the packets' spacing as it is.
    earlier -= (
        ~visits.kept[earlier] & (visits.work[earlier] < _SLIGHT * visits.work) & (earlier > 0)
    )
    linked = (earlier >= network.first) & visits.kept & visits.kept[earlier]
    linked &= (visits.data == visits.data[earlier]) & (visits.attempts < 1 + _SLIGHT)
    origin = np.where(linked, visits.station[earlier], stations + network.source)
    group = np.unique(origin * network.queues + visits.queue, return_inverse=True)[1]
    own = np.arange(count)
    if len(network.ways.source) > len(network.sources.chain):
        own = np.unique(network.source * network.queues + visits.queue, return_inverse=True)[1]
    speed = np.where(linked, capacity[visits.station] / capacity[visits.station[earlier]], 1.0)

    # The slowest link so far, the latest among equals, within each unbroken run of links.
    slowness = np.unique(-capacity, return_inverse=True)[1][visits.station]
    keys = (np.cumsum(~linked) * stations + slowness) * count + np.arange(count)
    slowest = visits.station[np.maximum.accumulate(keys) % count][earlier]
    shielded, carried = np.zeros(stations, bool), capacity.copy()
    np.minimum.at(carried, visits.station, capacity[visits.station] / visits.attempts)
    for shield in (visits.station[earlier], slowest):
        no_faster = capacity[shield] <= capacity[visits.station]
        no_faster &= carried[shield] <= carried[visits.station] * (1 + _TOLERANCE)
        shield = np.where(linked & no_faster, shield, -1)
        any_one = np.full(stations, -1)
        any_one[visits.station] = shield
        others = np.bincount(visits.station, shield != any_one[visits.station], stations)
        shielded |= (any_one >= 0) & (others == 0)
    return Inputs(group, own, linked, speed, _cohorts(network), shielded[network.queue_station])


def _cohorts(network: QueueingNetwork) -> Integers:
    visits, trip = network.visits, network.idle_round_trip[network.source]
    own = np.flatnonzero(
        ~(network.sources.is_flow | network.sources.arrives)[network.source] & visits.data
    )
    own = own[np.lexsort((trip[own], visits.queue[own]))]
    starts = np.diff(visits.queue[own], prepend=-1) != 0
    starts |= np.diff(trip[own], prepend=0) > visits.work[own] / 2
    cohorts = np.full(len(trip), -1)
    cohorts[own] = own[starts][np.cumsum(starts) - 1]
    return cohorts
