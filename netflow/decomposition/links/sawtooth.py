"""What TCP's sawtooth does to a queue, and how a full queue's losses fall on connections.

A connection's window lies below its peak by a share of itself. Independent connections' deficits
add as squares, and synchronised ones add outright; the truth lies between.
Acknowledgements that wait behind data come back in bunches, which swings the queue further, and
those of the other direction take up places in it, if it counts packets.

A full queue drops in bursts, and a connection reacts once to all its losses in a round trip, so it
feels fewer *events* than it loses packets, the more so the faster it is, and the more of the
traffic shares its input.
"""

from functools import partial

import numpy as np

from netflow.arrays import Floats, totals
from netflow.decomposition.constants import Constants
from netflow.decomposition.sources import laws_of
from netflow.decomposition.state import NetworkState
from netflow.network.inputs import Inputs
from netflow.network.visits import QueueingNetwork

_TINY = 1e-300


class Sawtooth:
    """The TCP of one network."""

    def __init__(self, network: QueueingNetwork, inputs: Inputs, constants: Constants) -> None:
        self._network, self._constants = network, constants
        sources, visits = network.sources, network.visits
        self._teeth = [(law.tooth, members) for law, members in laws_of(network) if law.tooth]
        self._swing = np.zeros(len(sources.chain))
        self._usual = np.full(len(sources.chain), np.log(constants.reno_events))
        for tooth, members in self._teeth:
            self._swing[members] = tooth.depth(constants)
            self._usual[members] = np.log(tooth.events(constants))
        # Acknowledgements neither swing a queue much nor count as losses.
        self._data = np.flatnonzero(visits.data)
        self._queue, self._source = visits.queue[self._data], network.source[self._data]
        self._acks = np.flatnonzero(~visits.data & sources.adapts[network.source])
        self._ack_queue, self._ack_source = visits.queue[self._acks], network.source[self._acks]
        self._work = visits.work[self._data]
        self._input, linked = inputs.group[self._data], inputs.linked[self._data]
        self._by_input = constants.events_by_input * linked
        # Packets come in bursts as far as their input is faster than their queue.
        burst = 1 - np.minimum(inputs.speed[self._data], 1) * linked
        self._by_burst = constants.events_by_burst * burst

    def __call__(
        self, state: NetworkState, load: Floats, queue_load: Floats, free: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each queue's mean deficit in seconds of work and the loss that its TCP needs, and each
        visit's events per lost packet."""
        constants, streams = self._constants, self._network.sources.streams
        queue, source, events = self._queue, self._source, np.ones(len(load))
        if not state.probing.any():
            return 0 * free, 0 * free, events
        per_queue = partial(totals, queue, size=len(free))
        window = np.maximum(np.where(state.probing > 0, state.window, 0), 1)
        swing = self._swing * window * np.sqrt(state.probing)
        apart = np.sqrt(per_queue((streams * swing**2)[source] * self._work**2))
        together = per_queue((streams * swing)[source] * self._work)
        deficit = apart ** (1 - constants.synchrony) * together**constants.synchrony
        returning = totals(self._ack_source, state.waits[self._acks], len(streams))
        bunched = per_queue(np.minimum(load[self._data], 1) * returning[source])
        acks = totals(self._ack_queue, state.arrivals[self._acks], len(free))
        crowding = state.wait * acks / self._network.per_queue(state.arrivals)
        crowding *= ~self._network.stations.holds_bytes[self._network.queue_station]
        deficit += constants.ack_swing * bunched + constants.ack_crowding * crowding

        probing = load[self._data] * state.probing[source]
        queue_probing = per_queue(probing) + _TINY
        needed = np.ones(len(streams))
        for tooth, members in self._teeth:
            needed[members] = tooth.events_for(
                window[members], state.round_trip[members], constants
            )
        log_needed = np.log(needed) - self._usual
        probing_loss = np.exp(per_queue(probing * log_needed[source]) / queue_probing)

        crowd = np.maximum(together / (apart + _TINY), 1) ** 2
        from_input = totals(self._input, load[self._data], 0)[self._input] / queue_load[queue]
        own = self._by_burst + self._by_input * from_input
        own -= constants.events_by_rate * np.log(state.rate / streams)[source]
        typical = per_queue(probing * own) / queue_probing + constants.events_by_crowd * np.log(
            crowd
        )
        # Where other traffic fills the queue, losses fall at random, and each is an event.
        bursty = np.sqrt(queue_probing / queue_load)
        events[self._data] = np.exp(bursty[queue] * (self._usual[source] + own - typical[queue]))
        packet = per_queue(probing * self._work) / queue_probing + _TINY
        free = np.sqrt(np.maximum(free, 0))
        return deficit * free, probing_loss * free * np.minimum(apart / packet, 1), events
