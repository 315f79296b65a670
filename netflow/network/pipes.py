"""The window that just fills a channel's pipe: its fair rate times its unloaded round trip."""

import numpy as np

from netflow.network.elements import MAX_WINDOW
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Floats, Integers, Model, totals


def fair_rates(model: Model, wanted: Floats) -> Floats:
    """Max-min fair rates of the closed chains in what the open ones leave, capped by ``wanted``."""
    network = Reduction(model).network
    station, chain, demand = network.station, network.chain, network.demand
    rates, rising = np.zeros(network.chains), np.ones(network.chains, dtype=bool)
    spare = np.ones(network.stations)
    while rising.any():
        # A chain settles at a station's equal share once no chain there is held lower elsewhere.
        slope = totals(station, demand, network.stations)
        share = np.divide(spare, slope, out=np.full(network.stations, np.inf), where=slope > 0)
        allowed = wanted.copy()
        np.minimum.at(allowed, chain, share[station])
        lowest = np.full(network.stations, np.inf)
        np.minimum.at(lowest, station, allowed[chain])
        settled = rising & (allowed >= wanted)
        settled[chain[lowest[station] >= share[station] * (1 - 1e-12)]] = True
        rates[settled] = allowed[settled]
        rising &= ~settled
        spare -= totals(station, demand * rates[chain], network.stations)
        left = rising[chain]
        station, chain, demand = station[left], chain[left], demand[left]
    return rates


def pipe_windows(model: Model, wanted: Floats) -> Integers:
    """A window for each closed chain, which must come before the open ones."""
    round_trip = model.delay + totals(model.chain, model.demand, len(model.delay))
    packets = fair_rates(model, wanted) * round_trip[: len(wanted)]
    # The margin keeps a product that is whole but for rounding from going up by one.
    windows: Integers = np.clip(np.ceil(packets * (1 - 1e-9)), 1, MAX_WINDOW).astype(np.int64)
    return windows
