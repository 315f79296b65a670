"""From the streams at each queue to the `Mix` that the link law takes, and to each stream's wait.

A Poisson arrival finds the residual work R = Σ rate × E[S²] / 2, and waits R / (1 - load). Other
arrivals meet only a part of it, or more:

- Packets of one input link were spaced by it. That takes away the queue which they would have made
  there alone, though short packets catch up with long ones.
- Acknowledgements pace a window's packets, and a packet never meets itself. But acknowledgements
  that waited behind data come back in bunches, and release bursts.
- Under priority, a class has what the more urgent ones leave, and waits as Cobham's formula says.

A visit whose input brings the share f of the residual, at v times the link's speed, and whose
window W clocks it in bursts of b, adds to the queue's variability its share of the residual times

    (pacing × b) (1 - spaced) (1 - own share / W),     or for a flow (1 - spaced)
    spaced = f min(1 / v, 1)² (idle / (idle + the load from elsewhere))^shaping

Bunches add to every wait   bunching × Σ load × (the wait of its acknowledgements).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netflow.arrays import Floats, totals
from netflow.decomposition.constants import Constants
from netflow.decomposition.links.law import Mix
from netflow.decomposition.links.sawtooth import Sawtooth
from netflow.decomposition.state import NetworkState, VisitTerms
from netflow.network.bursts import burst_at
from netflow.network.inputs import Inputs
from netflow.network.visits import QueueingNetwork

_LEAST_LEFT = 1e-6
_LEAST_VARIABILITY = 1e-6
_SPARE = 1e-3
_TINY = 1e-300


class _Shaping(NamedTuple):
    """Fields of `Mix`, with the pipe in seconds, and of `VisitTerms`. ``free`` is the share of a
    queue's swings that no earlier link has already cut off."""

    variability: Floats
    free: Floats
    closed: Floats
    pipe: Floats
    factor: Floats
    extra: Floats


class Mixer:
    """Sums up the traffic of a network's states. It keeps what does not depend on the state."""

    def __init__(self, network: QueueingNetwork, inputs: Inputs, constants: Constants) -> None:
        self._network, self._inputs, self._constants = network, inputs, constants
        visits, sources, source = network.visits, network.sources, network.source
        self._closed = np.isfinite(sources.window)
        self._half_square = visits.work * visits.moments[0] / 2
        self._longest = visits.work * visits.moments[1] / visits.moments[0]
        self._steady = 1 - np.clip(visits.moments[0] - 1, 0, 1)
        self._slower = np.minimum(inputs.speed, 1.0)
        self._sawtooth = Sawtooth(network, inputs, constants)
        first = self._closed[source] & (np.arange(len(source)) == network.first)
        self._released = np.flatnonzero(first)
        self._bunching = constants.bunching * self._steady[self._released]

    def __call__(self, state: NetworkState, in_detail: bool = True) -> tuple[Mix, VisitTerms]:
        """The mix at each queue, and how each visit differs from it. Unless ``in_detail``, the
        shaping of streams, which is costly and changes little, is taken from the last call."""
        network = self._network
        load = state.arrivals * network.visits.work
        residual = load * self._half_square
        queue_load, queue_residual = network.per_queue(load), network.per_queue(residual)
        service = queue_load / network.per_queue(state.arrivals)
        left, for_other_classes, crowding = self._priority(state, queue_load, queue_residual)
        bursts = _bursts_of(network, state)
        if in_detail:
            self._shaping = self._shape(state, load, queue_load, residual, queue_residual, bursts)
        variability, free, closed, pipe, factor, extra = self._shaping
        variability = variability + crowding * queue_load / queue_residual
        probing = self._sawtooth(state, load, queue_load, free, bursts)
        shielded = self._inputs.shielded
        mix = Mix(
            service=service,
            room=network.room_for(service),
            scv=np.maximum(2 * queue_residual / (queue_load * service) - 1, 0),
            # A shielded queue is given capacity to spare, so that the queue forms at its shield.
            left=np.where(shielded, 2.0, left),
            variability=variability * ~shielded + _LEAST_VARIABILITY,
            closed=closed,
            pipe=np.maximum(pipe * left / service, 1.0),
            deficit=probing.deficit / service,
            probing_loss=probing.loss,
        )
        if self._has_classes:
            extra = extra + for_other_classes[network.visits.queue]
        return mix, VisitTerms(factor, extra, probing.exposure, probing.events)

    def _shape(
        self,
        state: NetworkState,
        load: Floats,
        queue_load: Floats,
        residual: Floats,
        queue_residual: Floats,
        bursts: Floats,
    ) -> _Shaping:
        network, inputs = self._network, self._inputs
        queue, source = network.visits.queue, network.source
        # The shares of the residual that come from a visit's own input, and from its own packet.
        weight = residual / queue_residual[queue]
        from_input = totals(inputs.group, weight, 0)[inputs.group]
        tokens = np.maximum(state.window * network.sources.streams, 1)
        others = 1 - totals(inputs.own, weight, 0)[inputs.own] / tokens[source]
        clocked = (self._closed * (1 - state.source_busy))[source] * self._steady
        shaped = np.where(inputs.linked, self._slower**2, clocked) * from_input
        # Near full load, spacing counts only if it is by as full a link.
        idle, busy = (state.idle + _SPARE)[queue], (1 - state.idle)[queue]
        spaced = totals(inputs.group, load, 0)[inputs.group] * self._slower / queue_load[queue]
        lasting = shaped * (idle / (idle + (1 - spaced) * busy)) ** self._constants.shaping
        burst = 1 + (bursts[source] - 1) * network.visits.data / np.maximum(inputs.speed, 1)
        meets = (1 - clocked * (1 - self._constants.pacing * burst)) * (1 - lasting) * others

        # A stream waits more or less than the average, as it meets more or less of the residual.
        found = (queue_residual / np.maximum(queue_load, 1))[queue]
        met = (1 - shaped) * others
        average = network.per_queue(weight * met)[queue]
        gain = (met - average) * found
        factor = np.maximum(
            met / np.maximum(average, 1e-12), 1 + gain / (state.wait + _TINY)[queue]
        )
        extra = self._catching_up(weight, from_input) * from_input * others * found
        extra += np.maximum(gain, 0)
        extra += self._behind_bunches(state, load, queue_load, 2 * queue_residual / queue_load)[
            queue
        ]

        windowed = load * self._closed[source]
        closed_load = network.per_queue(windowed)
        elsewhere = state.round_trip[source] - network.calls * state.waits
        return _Shaping(
            variability=network.per_queue(weight * meets),
            free=(1 - network.per_queue(weight * lasting * inputs.linked)) * ~inputs.shielded,
            closed=closed_load / queue_load,
            pipe=network.per_queue(windowed * elsewhere) / (closed_load + _TINY),
            factor=np.minimum(factor, 1),
            extra=extra,
        )

    def _catching_up(self, weight: Floats, from_input: Floats) -> Floats:
        """How much more of its input's residual a packet meets for being shorter than the rest.

        Sent back to back, it arrives when the share ``lead`` of the long one is still to be sent.
        """
        inputs = self._inputs
        longest = np.bincount(inputs.group, weight * self._longest)[inputs.group] / from_input
        lead = np.maximum(1 - inputs.speed * self._network.visits.work / longest, 0)
        return np.maximum(lead * (2 * inputs.speed + lead) - 1 + self._slower**2, 0) * inputs.linked

    def _behind_bunches(
        self, state: NetworkState, load: Floats, queue_load: Floats, packet: Floats
    ) -> Floats:
        """The wait at each queue behind bursts that bunched acknowledgements release onto it. They
        bunch where they wait for longer than a ``packet`` takes."""
        network, first = self._network, self._released
        standing = np.maximum(state.wait - packet, 0)[network.visits.queue]
        returning = network.per_source(network.calls * standing * ~network.visits.data)
        # A source with data to spare sends at once; any other at its own pace.
        returning = (returning * (1 - state.source_busy))[network.source[first]]
        bursts = np.minimum(load[first], 1) * self._bunching * returning
        bursts = totals(network.visits.queue[first], bursts, network.queues)
        # They take only half of the room that the standing queue leaves.
        service = queue_load / network.per_queue(state.arrivals)
        room = network.room_for(service) * service / 2
        return np.maximum(room - state.wait, 0) * -np.expm1(-bursts / room)

    def _priority(self, state: NetworkState, load: Floats, residual: Floats) -> tuple[Floats, ...]:
        """The share of its link that is left to each queue, its wait for other classes, and how
        much the more urgent ones add to the residual that its own queue multiplies."""
        network, station = self._network, self._network.queue_station
        if not self._has_classes:
            return 1 + 0 * load, 0 * load, 0 * load
        left = np.exp(network.more_urgent(np.log(state.idle + _LEAST_LEFT**2)))
        left = np.maximum(left, _LEAST_LEFT)
        served = residual * left * (1 - state.idle) / load
        urgent = np.maximum(network.more_urgent(served), 0)
        whole = totals(station, served, len(network.stations.names))
        lax = np.maximum(whole[station] - urgent - served, 0)
        # A class waits for at most one packet of a less urgent one, however full the link is.
        longest = np.zeros(len(whole))
        np.maximum.at(longest, station, residual / load)
        holding = np.minimum(lax / np.maximum(left * state.idle, 1e-9), longest[station])
        return left, (urgent / left + holding) / left, urgent / left

    @cached_property
    def _has_classes(self) -> bool:
        return not np.diff(self._network.queue_station).all()


def _bursts_of(network: QueueingNetwork, state: NetworkState) -> Floats:
    """The packets that each source sends at once."""
    bursts = burst_at(state.rate / network.sources.streams, network.idle_round_trip, state.window)
    return np.where(network.sources.delays_acks, bursts, 1)
