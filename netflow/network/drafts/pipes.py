"""The windows that channels need, from their max-min fair rates and their round trips."""

from dataclasses import replace

import numpy as np

from netflow.arrays import Floats, totals
from netflow.errors import OVERLOAD
from netflow.network.ample import ample_windows
from netflow.network.fairness import max_min_rates
from netflow.network.translate import Translation
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Model

# The share of its demand that a channel with room may lose to its window.
_SHORTFALL = 0.004
# Windows are sized as if no queue were busier than this, so a full link holds about 100 packets.
_BUSIEST = 0.99
_DEVIATIONS = 4
# With fewer packets at its source, a chain's cycle time is so skewed that sampling it is slow.
_LEAST_SURPLUS = 100


def fair_rates(model: Model, wanted: Floats) -> Floats:
    """Max-min fair rates of the closed chains in what the open ones leave, capped by ``wanted``."""
    network = Reduction(model).network
    spare = np.ones(network.stations)
    return max_min_rates(network.chain, network.station, network.demand, spare, wanted)


def pipe_windows(model: Model, wanted: Floats) -> Floats:
    """The whole packets in the pipe of each closed chain, which must come before the open ones."""
    round_trip = model.delay + totals(model.chain, model.demand, len(model.delay))
    packets = fair_rates(_stable(model), wanted) * round_trip[: len(wanted)]
    # The margin keeps a product that is whole but for rounding from going up by one.
    return np.maximum(np.ceil(packets * (1 - 1e-13) - 1e-9), 1)


def demand_windows(translation: Translation) -> Floats:
    """The window with which each channel carries its demand, which is the rate of its source.

    A source stalls while its whole window is in the network, so the window must cover the mean
    number there and its swings. The surplus waits at the source, and adds to no delay. A chain
    that a full link holds below its demand gets no surplus, which would only queue at that link.
    """
    model, closed = _stable(translation.model), translation.channels
    wanted, ample = 1 / model.demand[translation.at_source], ample_windows(translation)
    rates = model.arrival_rate.copy()
    rates[:closed] = wanted if (ample < np.inf).all() else fair_rates(model, wanted)
    has_room = rates[:closed] >= wanted * (1 - 1e-9)
    busy = rates[model.chain] * model.demand
    load = totals(model.station, busy, len(model.servers))
    queued = busy / (1 - np.minimum(load, _BUSIEST))[model.station]
    queued[translation.at_source & (busy >= 1 - 1e-9)] = 0.0  # That is the surplus itself.
    mean = (rates * model.delay + totals(model.chain, queued, len(rates)))[:closed]
    # Packets in flight are Poisson, and those in a queue geometric.
    deviation = np.sqrt(mean + totals(model.chain, queued**2, len(rates))[:closed])
    for_swings = mean + np.maximum(_DEVIATIONS * deviation, _LEAST_SURPLUS)
    # Mean-value approximations lose the share mean / (window (window - mean)) of a source's rate.
    for_approximations = mean / 2 + np.sqrt(mean**2 / 4 + mean / _SHORTFALL)
    windows = np.where(has_room, np.maximum(for_swings, for_approximations), mean)
    windows = np.where(ample < np.inf, np.maximum(windows, ample), windows)
    return np.maximum(np.ceil(windows * (1 - 1e-13)), 1)


def _stable(model: Model) -> Model:
    """The model with no more open load than fits. Loading leaves it to a solver to refuse more."""
    offered = model.arrival_rate[model.chain] * model.demand
    load = totals(model.station, offered, len(model.servers)).max(initial=0.0)
    if load < OVERLOAD:
        return model
    return replace(model, arrival_rate=model.arrival_rate * _BUSIEST / load)
