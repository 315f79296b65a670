"""BBR heeds neither loss nor delay, so its windows are worked out first and then held fixed.

A full link is *contested* by c = sqrt(1 - Σ share²), over BBR's streams, as shares of the load
that does not back off. One that has the link to itself keeps next to no queue, but several
overrate their rates until each meets its cap of two pipes. With R their idle round trip and K the
time that the queue holds, they aim at

    wait   T = R (bbr_queue c + 1/32) + 6 packets
    loss   p = min((T - K) / (R + K), c / 5)           where T exceeds K

Rates are max-min fair, with weights. In a queue that holds T, a longer round trip gets more in
proportion, and beside Reno or CUBIC all BBR gets half, however many they are (Ware and
others, 2019), or nine tenths where K is below R. Those take no more than their own laws allow at
the loss p. Then

    window = rate × (R + the waits at its full links) / (1 - p)
"""

from collections.abc import Callable

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.constants import Constants
from netflow.network.fairness import max_min_rates
from netflow.network.visits import Flags, QueueingNetwork

# Probing alone keeps this share of a round trip in the queue, and three bursts of two packets.
_PROBING_QUEUE, _QUANTA = 1 / 32, 6
_SHARE_OF_DEEP, _SHARE_OF_SHALLOW = 0.5, 0.9
_MOST_LOSS = 0.2  # where it takes the path as policed
_LEAST_WINDOW = 4
_WINDOW_GAIN = 2
# The sawtooth of other TCP keeps a queue about this full.
_SAWTOOTH_FILL = 0.85
_FULL, _LEAST_SPARE = 0.999, 1e-3
_TINY = 1e-300

Appetite = Callable[[Floats, Floats], Floats]
"""What each stream would send at these round trips and losses, if it were left to its own law."""


def planned_windows(
    network: QueueingNetwork, bbr: Flags, shielded: Flags, appetite: Appetite, constants: Constants
) -> Floats:
    """The window of each stream, which only for those of BBR differs from the stated one."""
    sources, visits, source = network.sources, network.visits, network.source
    per_queue, queue, idle = network.per_queue, visits.queue, network.idle_round_trip
    work = sources.streams[source] * network.arrivals * visits.work
    at_random = network.per_source(network.stations.loss_rate[visits.station] * visits.data)
    at_random = np.minimum(at_random, 0.9)

    # A sender at its cap stalls for a round trip while a lost packet holds the window's start.
    caps = sources.window / np.where(bbr, 2 - (1 - at_random) ** sources.window, 1)

    def fair(weights: Floats, round_trip: Floats, loss: Floats) -> tuple[Floats, Floats, Flags]:
        """Each stream's rate, each visit's load, and the sources that want more."""
        wanted = np.minimum(sources.rate, caps / round_trip)
        wanted = np.where(sources.adapts & ~bbr, appetite(round_trip, loss), wanted)
        flows = np.where(sources.is_flow, wanted, 0)
        spare = 1 - np.bincount(visits.station, work * flows[source])
        closed = ~sources.is_flow[source]
        entries = source[closed], visits.station[closed], (work * weights[source])[closed]
        rates = weights * max_min_rates(*entries, np.maximum(spare, _LEAST_SPARE), wanted / weights)
        return rates, work * rates[source], rates < _FULL * wanted

    rates, load, hungry = fair(np.ones(len(idle)), idle, at_random)
    full = np.bincount(visits.station, load)[network.queue_station] >= _FULL
    pressing = (hungry & sources.adapts)[source] * load * (full & ~shielded)[queue]
    own, others = per_queue(pressing * bbr[source]), per_queue(pressing * ~bbr[source])
    trip = per_queue(pressing * (bbr * idle)[source]) / (own + _TINY)
    unyielding = load * (bbr | ~sources.adapts)[source]
    squares = per_queue(load**2 * (bbr / sources.streams)[source])
    contested = np.sqrt(np.maximum(1 - squares / (per_queue(unyielding) ** 2 + _TINY), 0))
    service = per_queue(load) / per_queue(load / visits.work)
    room = network.room_for(service) * service
    aim = trip * (constants.bbr_queue * contested + _PROBING_QUEUE) + _QUANTA * service * (own > 0)
    loss = np.clip((aim - room) / (trip + room), 0, _MOST_LOSS * contested)
    filled = (others > 0) * network.limited * _SAWTOOTH_FILL * room
    wait = np.maximum(np.minimum(aim, room), filled)
    round_trip = idle + network.per_source(network.calls * wait[queue])
    lost = np.minimum(network.per_source(loss[queue] * visits.data), _MOST_LOSS)

    shallow = 1 / (1 + (np.minimum(room, 1e3 * trip) / (trip + _TINY)) ** 4)
    share = _SHARE_OF_DEEP + shallow * (_SHARE_OF_SHALLOW - _SHARE_OF_DEEP)
    odds = np.where(others > 0, share / (1 - share) * others, own) / np.where(own > 0, own, 1)
    by_trip = np.where(loss[queue] > 0, 1, idle[source] / np.where(own > 0, trip, 1)[queue])
    weight = pressing * odds[queue] * by_trip
    weights = network.per_source(weight) / (network.per_source(pressing) + _TINY)
    rates, _, hungry = fair(np.where(bbr & (weights > 0), weights, 1), round_trip, at_random + lost)
    windows = rates * round_trip * np.where(hungry, 1 / (1 - lost), _WINDOW_GAIN)
    windows += ~hungry * 2 * _LEAST_WINDOW
    return np.where(bbr, np.minimum(np.maximum(windows, _LEAST_WINDOW), caps), sources.window)
