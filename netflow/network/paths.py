"""Shortest paths by hops, delay or IGP weight."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from netflow.errors import InputError, require_choice
from netflow.network.elements import Link

if TYPE_CHECKING:
    import networkx as nx

ROUTINGS = ("hops", "delay", "weight")


class Router:
    """Finds routes. Ties in hops or weight go to the lower delay, and in delay to fewer hops."""

    def __init__(self, links: Iterable[Link], routing: str) -> None:
        require_choice("routing", routing, ROUTINGS)
        self._links, self._routing = list(links), routing
        self._previous: dict[str, dict[str, list[str]]] = {}

    @cached_property
    def graph(self) -> "nx.DiGraph[str]":
        """The links, each with its ``cost``."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        # Whole numbers keep ties exact, and the tie-break far below any real difference.
        for link in self._links:
            delay = round(link.delay * 1e12)
            if self._routing == "delay":
                cost = (delay << 32) + 1
            elif self._routing == "hops":
                cost = (1 << 96) + delay
            elif link.weight is None:
                raise InputError(
                    f"Link {link.source} → {link.target} has no weight to route by. "
                    "Give every link a weight, or use --routing hops or delay."
                )
            else:
                cost = (round(link.weight * 1e9) << 96) + delay + 1
            graph.add_edge(link.source, link.target, cost=cost)
        return graph

    def path(self, source: str, target: str) -> tuple[str, ...] | None:
        """The shortest path, or None if there is none."""
        import networkx as nx

        if source not in self.graph or target not in self.graph:
            return None
        if source not in self._previous:
            # One source's tree at a time keeps memory linear; callers go source by source.
            tree, _ = nx.dijkstra_predecessor_and_distance(self.graph, source, weight="cost")
            self._previous = {source: tree}
        previous = self._previous[source]
        if target not in previous:
            return None
        path = [target]
        while path[-1] != source:
            path.append(min(previous[path[-1]]))
        return tuple(reversed(path))

    def paths(self, pairs: Iterable[tuple[str, str]]) -> dict[tuple[str, str], tuple[str, ...]]:
        """The shortest path of each pair that has one."""
        return {pair: path for pair in sorted(set(pairs)) if (path := self.path(*pair))}
