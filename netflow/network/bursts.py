"""TCP's bursts, roughly, and the longest that each queue can take."""

import numpy as np

from netflow.arrays import Floats
from netflow.network.inputs import Inputs
from netflow.network.visits import QueueingNetwork

# Linux sends a millisecond's worth at once, from two packets to 64 kB of full ones. It adds 64 kB
# that halve with each half millisecond of the round trip.
_SECONDS, _SHORTEST, _LONGEST, _HALVING = 1e-3, 2, 43, 512e-6


def burst_at(rate: Floats, idle_round_trip: Floats, window: Floats) -> Floats:
    """The packets that a connection sends at once, if it sends so many a second."""
    worth = rate * _SECONDS + _LONGEST * np.exp2(-np.floor(idle_round_trip / _HALVING))
    return np.maximum(np.minimum(np.clip(worth, _SHORTEST, _LONGEST), window / 2), 1)


def longest_bursts(network: QueueingNetwork, inputs: Inputs) -> Floats:
    """By visit, the most packets of a burst that its empty queue takes, as fast as they come."""
    visits, stations = network.visits, network.stations
    size = np.where(
        stations.holds_bytes[visits.station], visits.work * stations.capacity[visits.station], 1
    )
    piles_up = inputs.overruns * visits.data * ~inputs.shielded[visits.queue]
    return (stations.room[visits.station] / size + 1) / np.maximum(piles_up, 1e-9)
