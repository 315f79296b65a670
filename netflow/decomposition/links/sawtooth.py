"""What TCP's sawtooth does to a queue, and how a full queue's losses fall on connections.

A window W lies below its peak by d = swing × W on average. The queue's mean *deficit* is

    sqrt(Σ d²)  +  ack_swing Σ load × (its acknowledgements' wait)

since connections back off one by one, and acknowledgements that wait behind data come back in
bunches. The second term levels off at the queue's room.

A connection that sends r packets/s, in bursts of b, and whose round trip it shares with the share x
of the load, has

    congestion events for each packet  ∝ (1 - x)^clocking  r^-growing
    packets lost in each event         = b^clumping

since traffic that the full link has spaced arrives as places come free. All flows together count
as one stream that nothing spaces. TCP probes until it meets the events that hold it to its window,
but only if the caps allow it to overflow the queue at all.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from netflow.arrays import Floats, totals
from netflow.decomposition.constants import Constants
from netflow.decomposition.sources import laws_of
from netflow.decomposition.state import NetworkState
from netflow.network.inputs import Inputs
from netflow.network.visits import Flags, QueueingNetwork

_LEAST_UNCLOCKED = 0.01
_TINY = 1e-300


class Probing(NamedTuple):
    """By queue: the mean ``deficit`` in seconds of work, and the ``loss`` that its TCP needs. By
    visit: its loss and its congestion events, for each of the queue's loss."""

    deficit: Floats
    loss: Floats
    exposure: Floats
    events: Floats


def can_overflow(network: QueueingNetwork) -> Flags:
    """Whether the windows, all at their caps, could more than fill each queue."""
    sources, visits, source = network.sources, network.visits, network.source
    work = sources.streams[source] * network.arrivals * visits.work
    idle = np.minimum(sources.rate, sources.window / network.idle_round_trip)[source]
    service = network.per_queue(idle * work) / network.per_queue(idle * work / visits.work)
    room = (network.room_for(service) * service)[visits.queue]
    trip = network.idle_round_trip[source] + network.calls * room
    load = network.per_queue(work * np.minimum(sources.rate[source], sources.window[source] / trip))
    return load + network.more_urgent(np.minimum(load, 1)) > 1


class Sawtooth:
    """The TCP of one network."""

    def __init__(self, network: QueueingNetwork, inputs: Inputs, constants: Constants) -> None:
        self._network, self._inputs, self._constants = network, inputs, constants
        self._teeth = [(law.tooth, members) for law, members in laws_of(network) if law.tooth]
        self._swing = np.zeros(len(network.sources.chain))
        for tooth, members in self._teeth:
            self._swing[members] = tooth.depth(constants)
        self._can_overflow = can_overflow(network)
        # Acknowledgements neither swing a queue much nor count as losses.
        self._data = np.flatnonzero(network.visits.data)
        self._queue, self._source = network.visits.queue[self._data], network.source[self._data]
        self._work = network.visits.work[self._data]

    def __call__(
        self, state: NetworkState, load: Floats, queue_load: Floats, free: Floats, bursts: Floats
    ) -> Probing:
        """``free`` is the share of each queue's swings that no earlier link has cut off, and
        ``bursts`` are each source's."""
        network, constants, streams = self._network, self._constants, self._network.sources.streams
        queue, source = self._queue, self._source
        exposure, events = np.ones((2, len(load)))
        if not state.probing.any():
            return Probing(0 * free, 0 * free, exposure, events)
        per_queue = partial(totals, queue, size=len(free))
        window = np.maximum(np.where(state.probing > 0, state.window, 0), 1)
        swing = self._swing * window * np.sqrt(state.probing)
        apart = np.sqrt(per_queue((streams * swing**2)[source] * self._work**2))

        share = load[self._data] / queue_load[queue]
        probing = share * state.probing[source]
        queue_probing = per_queue(probing) + _TINY
        packet = per_queue(probing * self._work) / queue_probing + _TINY
        deficit = apart + self._by_bunches(state, load, queue_load, probing)

        rate = (state.rate / streams)[source]
        typical = per_queue(probing * rate) / queue_probing + _TINY
        cohort = self._inputs.cohort[self._data]
        clocked = np.where(cohort >= 0, totals(cohort + 1, share, 0)[cohort + 1], 0)
        hits = np.maximum(1 - clocked, _LEAST_UNCLOCKED) ** constants.clocking
        of_flows = per_queue(state.arrivals[self._data] * (cohort < 0))[queue]
        hits *= (typical[queue] / np.where(cohort >= 0, rate, of_flows)) ** constants.growing
        clump = bursts[source] ** constants.clumping
        mean = per_queue(share * hits * clump) + np.maximum(1 - per_queue(share), 0)
        # Where other traffic fills the queue, or much is lost, losses fall on all alike.
        uneven = np.sqrt(queue_probing) * (1 - np.minimum(state.lost, 1)) ** 3
        exposure += (uneven * (1 / mean - 1))[network.visits.queue]
        exposure[self._data] = 1 + uneven[queue] * (hits * clump / mean[queue] - 1)
        events[self._data] = exposure[self._data] / clump

        needed = np.ones(len(streams))
        for tooth, members in self._teeth:
            needed[members] = tooth.events_for(
                window[members], state.round_trip[members], constants
            )
        loss = np.exp(
            per_queue(probing * np.log(needed[source] / events[self._data])) / queue_probing
        )
        free = np.sqrt(np.maximum(free, 0))
        loss *= self._can_overflow * free * np.minimum(apart / packet, 1)
        return Probing(deficit * free, loss, exposure, events)

    def _by_bunches(
        self, state: NetworkState, load: Floats, queue_load: Floats, probing: Floats
    ) -> Floats:
        """The deficit that bunched acknowledgements add, given the shares that probe."""
        network, visits = self._network, self._network.visits
        behind_data = (network.per_queue(load * visits.data) / queue_load)[visits.queue]
        returning = network.per_source(state.waits * behind_data * ~visits.data)
        bunches = totals(self._queue, probing * returning[self._source], len(queue_load))
        bunches *= self._constants.ack_swing * np.minimum(queue_load, 1)
        service = queue_load / network.per_queue(state.arrivals)
        return bunches / np.hypot(1, bunches / (network.room_for(service) * service))
