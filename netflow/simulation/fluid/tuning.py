"""The length of a step and the ripple of each queue, from the means of the period before.

A step is a quarter of the shortest round trip. It is longer if windows then grow by only 1.5% in
it, and none by more than 4%, so that a tooth takes the same steps at any speed.

The variance of a queue's work is a sum over its visits, with b the packets of a burst:

    σ² = Σ load × work × (scv + b × meets) × (1 - shaped)

A flow `meets` the others at random, and a window only as far as they are of another cohort. Packets
of one input link that is no faster are `shaped`, and cannot collide. Acknowledgements that wait
behind data come back in bunches, whose bursts add to the spread:

    bunch = load × sqrt((bunching w)² + interleaving w S),    levelling off at bunch_room × K

where w is their wait and S the time of a packet of that data.

Of two connections whose round trips differ by a few bursts, the shorter keeps coming back just
ahead of its place in a full queue, and is hit more often (Floyd and Jacobson, 1992): by the factor
exp(overtaking × the other's share).
"""

from typing import NamedTuple

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.network.inputs import Inputs
from netflow.network.visits import Flags, QueueingNetwork
from netflow.simulation.fluid.constants import FluidConstants
from netflow.simulation.fluid.records import Plumbing

_STEPS_PER_ROUND_TRIP, _STEPS_PER_ROUND_OF_TRANSFERS = 4, 8
_TYPICAL_GROWTH, _MOST_GROWTH = 0.015, 0.04  # of a window, in a step
_GROWTH_PER_TOOTH = 0.36  # CUBIC's, which is the least
_STEPS_PER_PERIOD, _STEPS_PER_HURRIED_PERIOD = 64, 128
# However short a round trip, no control that cycles by the clock needs shorter steps than this.
_SHORTEST_STEP = 2e-4
# Round trips interfere if they differ by between these numbers of bursts.
_SAME_PHASE, _PHASE_BURSTS = 0.25, 5.0
_MOST_NEIGHBOURS = 16
_MOST_MEMORIES, _MOST_PACKETS, _MOST_PACKETS_OF_FLOWS = 50, 1e4, 1e7
_TINY = 1e-300


class Means(NamedTuple):
    """By source: packets/s, round trip, packets of a burst, and how fast the logarithm of a window
    grows while it is in use."""

    rate: Floats
    round_trip: Floats
    burst: Floats
    growth: Floats


class Tuner:
    """For one network. ``order`` is its queue at each place of the rules, and the sources that are
    ``rhythmic`` must be followed within each round trip."""

    def __init__(
        self,
        network: QueueingNetwork,
        inputs: Inputs,
        order: Integers,
        rhythmic: Flags,
        constants: FluidConstants,
    ) -> None:
        self._network, self._order, self._rhythmic = network, order, rhythmic
        self._constants, self._inputs = constants, inputs

    def at_first(self) -> Means:
        """Before anything is known."""
        network, sources = self._network, self._network.sources
        trip = network.idle_round_trip
        rate = np.minimum(sources.streams * sources.rate, network.most_rate)
        rate = np.minimum(rate, sources.streams * sources.window / trip)
        growth = np.where(sources.adapts, np.inf, 0.0)
        return Means(rate, trip, np.ones(len(trip)), growth)

    def step(self, means: Means, period: float, hurried: bool, follows_arrivals: bool) -> float:
        """The step for a period of this length, which if ``hurried`` need only be got through."""
        # A queue that is deep on average may still drain, as under BBR.
        trip = np.sqrt(means.round_trip * self._network.idle_round_trip)
        fine = np.maximum(trip / _STEPS_PER_ROUND_TRIP, _SHORTEST_STEP * self._rhythmic)
        arrives = self._network.sources.arrives
        step = fine[self._rhythmic & (means.rate > 0) & ~arrives].min(
            initial=period / _STEPS_PER_PERIOD
        )
        if follows_arrivals:
            step = (trip / _STEPS_PER_ROUND_OF_TRANSFERS)[arrives].min(initial=step)
        if hurried:
            fine = np.maximum(fine, period / _STEPS_PER_HURRIED_PERIOD)
        growing = self._network.sources.adapts & ~self._rhythmic & ~arrives & (means.growth > 0)
        if growing.any():
            fine, growth = fine[growing], means.growth[growing]
            typical = np.median(np.maximum(fine, _TYPICAL_GROWTH / growth))
            step = min(step, typical, np.maximum(fine, _MOST_GROWTH / growth).min())
        return float(step)

    def tuned(self, rules: Plumbing, means: Means, step: float) -> Plumbing:
        """The rules with each queue's ripple."""
        network, constants = self._network, self._constants
        visits, sources, source = network.visits, network.sources, network.source
        per_queue, queue = network.per_queue, visits.queue
        packets = (means.rate[source] + 1e-9) * network.arrivals
        load = packets * visits.work
        load /= np.maximum(per_queue(load), 1)[queue]
        total = per_queue(load)
        share = load / total[queue]
        closed = 1 - np.minimum(means.rate / (sources.rate * sources.streams), 1)
        closed = np.where(sources.arrives, rules.follows_arrivals, closed * ~sources.is_flow)[
            source
        ]

        inputs = self._inputs
        slower = np.minimum(inputs.speed, 1)
        from_input = totals(inputs.group, share, 0)[inputs.group]
        idle = np.maximum(1 - total, 1e-3)[queue]
        # Near full load, spacing counts only if it is by as full a link.
        lasting = np.sqrt(idle / (idle + (1 - from_input * slower) * total[queue]))
        shaped = inputs.linked * slower**2 * from_input * lasting
        cohort = inputs.cohort
        in_step = np.where(cohort >= 0, totals(cohort + 1, share, 0)[cohort + 1], share)
        meets = 1 - closed * (1 - constants.collisions * (1 - in_step))
        further = (means.burst[source] - 1) * visits.data
        burst = 1 + further / np.maximum(inputs.speed, 1)
        variance = visits.work**2 * (visits.moments[0] - 1 + burst * meets) * (1 - shaped)
        compressed = inputs.overruns

        packet_work = per_queue(share * visits.work * visits.moments[0])
        windowed = share * ~sources.is_flow[source]
        trip = per_queue(windowed * means.round_trip[source]) / (per_queue(windowed) + _TINY)
        memory = np.maximum(constants.memory * trip, _TINY)
        # Windows undo a surplus more slowly as they have less of the load. But any can raise the
        # load for a moment, and only that of flows lasts long enough for a long ripple.
        reach = memory / np.maximum(per_queue(share * closed), _TINY**0.5)
        reach = np.minimum(reach, np.maximum(_MOST_MEMORIES * memory, _MOST_PACKETS * packet_work))
        reach = np.where(trip > 0, reach, _MOST_PACKETS_OF_FLOWS * packet_work)
        residual = total * packet_work / 2

        probing = (sources.adapts[source] & visits.data).astype(float)
        reductions = np.minimum(means.growth * step, _GROWTH_PER_TOOTH) / _GROWTH_PER_TOOTH
        settings = {
            "reach": reach,
            "memory": memory,
            "in_burst": per_queue(share * further / 2 * visits.work * compressed),
            "blocked": self._blocked(total, residual),
            "packet_work": packet_work,
            "data_share": per_queue(share * visits.data),
            "ack_share": per_queue(packets * ~visits.data) / per_queue(packets),
            "rounds": np.where(per_queue(probing) > 0, step / (trip + step * (trip == 0)), 0),
            "usual_hits": 1 + per_queue(probing * (reductions * sources.streams)[source]),
        }
        queues, calls = rules.queues.copy(), rules.visits.copy()
        for name, values in settings.items():
            queues[name] = values[self._order]
        calls["variance"] = np.maximum(variance, 0) * ~inputs.shielded[queue]
        calls["overruns"] = compressed
        calls["phase"] = self._phase(means, share * closed * sources.adapts[source] * visits.data)
        # Bunches are spaced anew by each link, and so mostly burden the first.
        calls["bunching"] = visits.data * closed * compressed
        return rules._replace(queues=queues, visits=calls)

    def _phase(self, means: Means, share: Floats) -> Floats:
        """How much more often each visit is hit for its round trip, given TCP's shares of load."""
        network, queue = self._network, self._network.visits.queue
        trips = means.round_trip[network.source]
        burst = network.per_queue(share * means.burst[network.source] * network.visits.work)
        burst /= network.per_queue(share) + _TINY
        order = np.flatnonzero(share)
        order = order[np.lexsort((trips[order], queue[order]))]
        lead = np.zeros(len(queue))
        for distance in range(1, _MOST_NEIGHBOURS + 1):
            shorter, longer = order[:-distance], order[distance:]
            gap = (trips[longer] - trips[shorter]) / burst[queue[shorter]]
            near = np.tanh(gap / _SAME_PHASE) * np.exp(-((gap / _PHASE_BURSTS) ** 2))
            near *= queue[shorter] == queue[longer]
            lead[shorter] += near * share[longer]
            lead[longer] -= near * share[shorter]
        return np.exp(self._constants.overtaking * lead)

    def _blocked(self, load: Floats, residual: Floats) -> Floats:
        """Each queue's wait for a packet of a less urgent class that is being sent (Cobham)."""
        network, station = self._network, self._network.queue_station
        left = np.maximum(1 - network.more_urgent(load), 1e-3)
        residual = residual * np.minimum(left / load, 1)
        whole = totals(station, residual, len(network.stations.names))[station]
        lax = np.maximum(whole - network.more_urgent(residual) - residual, 0)
        longest = np.zeros(len(network.stations.names))
        np.maximum.at(longest, station, residual / np.minimum(load, left))
        return np.minimum(lax / np.maximum(left - load, 1e-9), longest[station]) / left
