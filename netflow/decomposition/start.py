"""A first guess at the equilibrium, from a fluid model in which only full links queue."""

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.equations import Equations
from netflow.decomposition.links.sawtooth import can_overflow
from netflow.decomposition.state import NetworkState

_ROUNDS = 14
_EVENTS_PER_LOSS = 0.6
_MOST_LOSS = 0.2


def first_guess(equations: Equations) -> NetworkState:
    """Raise the wait and the loss of each overloaded queue, and lower those of the others."""
    network = equations.network
    sources, visits, queue = network.sources, network.visits, network.visits.queue
    asked = sources.streams[network.source] * network.arrivals
    work = asked * visits.work
    crowd = network.per_queue(work)
    service = crowd / network.per_queue(asked)
    longest = network.room_for(service) * service
    usual = network.per_queue(work * network.idle_round_trip[network.source]) / crowd
    random = network.per_source(network.stations.loss_rate[visits.station] * visits.data)
    can_drop = (
        can_overflow(network)
        & network.limited
        & (network.per_queue(sources.adapts[network.source] * work * visits.data) > 0)
    )
    calls, losses, loads = map(
        network.by_source_and_queue, (network.calls, visits.data.astype(float), work)
    )
    by_queue = loads.T
    # To begin with, the loss at which equal windows would fill the queue.
    lost = np.minimum((crowd / usual) ** 1.7, _MOST_LOSS) * can_drop
    wait = np.minimum(0.1 * usual, longest)
    for _ in range(_ROUNDS):
        round_trip = network.idle_round_trip + calls @ wait
        loss = np.minimum(random + losses @ lost, _MOST_LOSS) + 1e-30
        rate, window, probing = equations.send(round_trip, loss, _EVENTS_PER_LOSS * loss)
        load: Floats = by_queue @ rate
        push = np.clip(load, 0.3, 3)
        wait = np.minimum(wait * push ** np.minimum(1 + usual / (wait + 1e-300), 3), 0.7 * longest)
        lost = np.minimum(lost * push**1.5, _MOST_LOSS)
    return NetworkState(
        idle=np.maximum(1 - load, 0.02),
        wait=wait,
        lost=lost,
        arrivals=rate[network.source] * asked,
        waits=wait[queue],
        dropped=lost[queue],
        rate=rate * sources.streams,
        round_trip=round_trip,
        loss=loss,
        window=window,
        probing=probing,
        source_busy=rate / sources.rate,
    )
