"""The sizes of a scenario's transfers, and the tally of their times, for either simulator."""

import math
from typing import Any

import numpy as np

from netflow.arrays import Floats
from netflow.compilation import allocation_free
from netflow.network.scenario import Scenario, in_order_laid_out
from netflow.network.transfers import sizes_of
from netflow.simulation.primitives import Generator, uniform
from netflow.simulation.records import BINS, BINS_PER_OCTAVE, Records, Tally, record

# A size's times are binned as a chain's delays are. It arrives at this `rate`, 0 if only once.
SIZE = record("floor unit cumulative rate", "packets transfer")
_FINEST_BIN = 2.0**-6  # of a round trip


def size_records(scenario: Scenario, round_trips: Floats) -> Records:
    """A record for each size of each transfer, given their idle round trips."""
    rows = []
    for number, transfer in enumerate(in_order_laid_out(scenario)):
        sizes = sizes_of(transfer, scenario.packet_size)
        cumulative = [*np.cumsum([size.share for size in sizes[:-1]]), 1.0]
        for size, below in zip(sizes, cumulative, strict=True):
            rate, unit = (transfer.rate or 0.0) * size.share, _FINEST_BIN * round_trips[number]
            # The bins span nine powers of ten, and a large transfer takes some round trips.
            rows.append((0.0, unit * max(size.packets / 1e6, 1), below, rate, size.packets, number))
    return np.array(rows, SIZE)


@allocation_free
def draw_size(sizes: Records, first: int, random: Generator) -> int:
    """One of a transfer's sizes, which begin at ``first``."""
    draw = uniform(random)
    while draw > sizes[first].cumulative:
        first += 1
    return first


@allocation_free
def note_time(tally: Tally, sizes: Records, size: int, seconds: float) -> None:
    """A transfer of this size has ended."""
    tally.time_histogram[size, note_delay(tally.times[size], sizes[size], seconds)] += 1


@allocation_free
def note_delay(seen: Any, law: Any, delay: float) -> int:
    """Record a delay, and return its bin."""
    seen.delivered += 1
    seen.delay += delay
    seen.shortest, seen.longest = min(seen.shortest, delay), max(seen.longest, delay)
    excess = max((delay - law.floor) / law.unit, 1.0)
    return min(int(BINS_PER_OCTAVE * math.log2(excess)), BINS - 1)
