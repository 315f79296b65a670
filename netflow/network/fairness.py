"""Max-min fair rates: none can rise but at the cost of one that is no higher."""

import numpy as np

from netflow.arrays import Floats, Integers, totals


def max_min_rates(
    chain: Integers, station: Integers, demand: Floats, spare: Floats, wanted: Floats
) -> Floats:
    """Each entry is a chain that needs ``demand`` of a station for each unit of its rate. Stations
    have so much to ``spare``, and no chain takes more than is ``wanted``."""
    rates, rising = np.zeros(len(wanted)), np.ones(len(wanted), dtype=bool)
    spare, stations = spare.copy(), len(spare)
    while rising.any():
        # A chain settles at a station's equal share once no chain there is held lower elsewhere.
        slope = totals(station, demand, stations)
        share = np.divide(
            np.maximum(spare, 0), slope, out=np.full(stations, np.inf), where=slope > 0
        )
        allowed = wanted.copy()
        np.minimum.at(allowed, chain, share[station])
        lowest = np.full(stations, np.inf)
        np.minimum.at(lowest, station, allowed[chain])
        settled = rising & (allowed >= wanted)
        settled[chain[lowest[station] >= share[station] * (1 - 1e-12)]] = True
        rates[settled] = allowed[settled]
        rising &= ~settled
        spare -= totals(station, demand * rates[chain], stations)
        left = rising[chain]
        station, chain, demand = station[left], chain[left], demand[left]
    return rates
