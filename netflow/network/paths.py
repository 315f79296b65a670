"""Shortest paths by hops, delay or IGP weight."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netflow.errors import InputError, require_choice
from netflow.network.elements import Link

ROUTINGS = ("hops", "delay", "weight")
MAX_HOPS = 20_000_000
"""The most hops that all routes may have together."""

# Sources times links, from which compiled code repays its start.
_WORTH_COMPILING = 3_000_000


class Arcs(NamedTuple):
    """Links by source, with the nodes numbered in the order of their names.

    Node ``n`` has the links ``first[n]`` up to ``first[n + 1]``.
    """

    names: list[str]
    first: NDArray[np.int64]
    target: NDArray[np.int64]
    links: list[Link]


class Router:
    """Finds routes. Ties in hops or weight go to the lower delay, and in delay to fewer hops;
    any that remain go, step by step back from the target, to the first name."""

    def __init__(self, links: Iterable[Link], routing: str) -> None:
        require_choice("routing", routing, ROUTINGS)
        self._links, self._routing = list(links), routing

    @cached_property
    def _numbers(self) -> dict[str, int]:
        names = sorted({name for link in self._links for name in link.hop})
        return {name: number for number, name in enumerate(names)}

    @cached_property
    def arcs(self) -> Arcs:
        """The network as arrays."""
        numbers = self._numbers
        links = sorted(self._links, key=lambda link: numbers[link.source])
        first = np.searchsorted([numbers[link.source] for link in links], range(len(numbers) + 1))
        target = np.array([numbers[link.target] for link in links], dtype=np.int64)
        return Arcs(list(numbers), first, target, links)

    @cached_property
    def _costs(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each arc's cost and tie-break, as whole numbers so that ties are exact."""
        links = self.arcs.links
        delays, hops = np.round([link.delay * 1e12 for link in links]), np.ones(len(links))
        if self._routing != "weight":
            return (hops, delays) if self._routing == "hops" else (delays, hops)
        for link in links:
            if link.weight is None:
                raise InputError(
                    f"Link {link.source} → {link.target} has no weight to route by. "
                    "Give every link a weight, or use --routing hops or delay."
                )
        return np.round([(link.weight or 0) * 1e6 for link in links]), delays + 1

    def path(self, source: str, target: str) -> tuple[str, ...] | None:
        """The shortest path, or None if there is none."""
        return self.paths([(source, target)]).get((source, target))

    def paths(self, pairs: Iterable[tuple[str, str]]) -> dict[tuple[str, str], tuple[str, ...]]:
        """The shortest path of each pair that has one."""
        wanted: dict[int, list[int]] = {}
        for source, target in dict.fromkeys(pairs):
            if source in self._numbers and target in self._numbers:
                wanted.setdefault(self._numbers[source], []).append(self._numbers[target])
        if not wanted:
            return {}
        names, first, target_of, links = self.arcs
        arrays: list[Any] = [first, target_of, *self._costs]
        search: Callable[..., list[int]] = _search
        if compiling := len(wanted) * len(links) > _WORTH_COMPILING:
            search = _compiled_search()
        else:
            arrays = [array.tolist() for array in arrays]

        paths, hops = {}, 0
        for start, ends in wanted.items():
            goals = np.array(ends) if compiling else ends
            walks = search(*arrays, self._routing == "hops", start, goals, MAX_HOPS - hops)
            hops += len(walks)
            if hops > MAX_HOPS:
                raise InputError(
                    f"The routes have over {MAX_HOPS:,} hops in all, which is the limit. "
                    "Ask for fewer channels with --channels."
                )
            begin = 0
            while begin < len(walks):
                end = walks.index(start, begin) + 1
                path = tuple([names[node] for node in reversed(walks[begin:end])])
                paths[path[0], path[-1]], begin = path, end
        return paths


@cache
def _compiled_search() -> Callable[..., list[int]]:
    from netflow.compilation import compiled

    return compiled(_search)


def _search(
    first: Sequence[int],
    target: Sequence[int],
    cost: Sequence[float],
    tie: Sequence[float],
    by_hops: bool,
    start: int,
    goals: Sequence[int],
    most_steps: int,
) -> list[int]:
    """Dijkstra's search, until all goals are reached; by hops a plain queue is already in order.

    Returns the walk back to ``start`` from each goal that was reached, one after another.
    The same code runs interpreted or compiled, so that size never changes a route.
    """
    count = len(first) - 1
    best, best_tie = [math.inf] * count, [math.inf] * count
    previous, settled, awaited = [-1] * count, [False] * count, [False] * count
    for goal in goals:
        awaited[goal] = True
    best[start] = best_tie[start] = 0.0
    queue, head, left = [(0.0, 0.0, start)], 0, len(goals)
    while left and head < len(queue):
        node = queue[head][2] if by_hops else heapq.heappop(queue)[2]
        head += by_hops
        if settled[node]:
            continue
        settled[node] = True
        left -= awaited[node]
        for arc in range(first[node], first[node + 1]):
            beyond = target[arc]
            if settled[beyond]:
                continue
            total, total_tie = best[node] + cost[arc], best_tie[node] + tie[arc]
            if (total, total_tie, node) < (best[beyond], best_tie[beyond], previous[beyond]):
                if not by_hops:
                    heapq.heappush(queue, (total, total_tie, beyond))
                elif previous[beyond] < 0:
                    queue.append((total, total_tie, beyond))
                best[beyond], best_tie[beyond], previous[beyond] = total, total_tie, node
    walks: list[int] = []
    for goal in goals:
        node = goal if settled[goal] and len(walks) <= most_steps else -1
        while node >= 0:
            walks.append(node)
            node = previous[node]
    return walks
