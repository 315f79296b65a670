"""How many ways there are to place jobs at stations."""

from collections.abc import Iterable

import numpy as np


def placements(population: int, limits: Iterable[int]) -> int:
    """The ways to place so many jobs with at most ``limits[i]`` at station i."""
    ways = np.zeros(population + 1, dtype=object)  # Python's integers, which never overflow.
    ways[0] = 1
    for limit in limits:
        ways = ways.cumsum()
        ways[limit + 1 :] = ways[limit + 1 :] - ways[: max(population - limit, 0)]
    return int(ways[-1])
