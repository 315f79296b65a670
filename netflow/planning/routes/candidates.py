"""The solved network that a new channel joins, and the routes worth trying in it."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import networkx as nx

from netflow.errors import InfeasibleError
from netflow.network import methods
from netflow.network.analysis import Totals
from netflow.network.elements import Hop
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import Translation
from netflow.planning.routes.increment import Increment, OpenLoad, Path
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings

_RUNNERS_UP = 4


class Network(NamedTuple):
    """A scenario, each chain's rate in it, and its queues and totals when last solved."""

    scenario: Scenario
    translation: Translation
    rates: Floats
    queues: Floats
    totals: Totals
    solver: str
    warnings: tuple[str, ...]

    @classmethod
    def solved(cls, scenario: Scenario, settings: Settings) -> "Network":
        """Solve the closed model."""
        translation = model_of(scenario, or_empty=True)
        solution = methods.solve(translation, "auto", settings)
        queues = translation.queue_lengths(solution)
        totals = Totals.of(solution.throughput, translation.delays(solution))
        return cls(
            scenario,
            translation,
            solution.throughput,
            queues,
            totals,
            solution.method,
            solution.warnings,
        )

    @property
    def open_load(self) -> OpenLoad:
        """The traffic as open flows at these rates."""
        return OpenLoad.of(self.scenario, self.translation, self.rates)


def candidates(network: Network, increment: Increment, method: str) -> dict[Path, list[str]]:
    """The classic routes and some runners-up, each with its kinds."""
    request, scenario = increment.request, network.scenario
    graph: nx.DiGraph[str] = nx.DiGraph(list(increment.legs))
    graph.add_nodes_from((request.source, request.target))
    if not nx.has_path(graph, request.source, request.target):
        kind = "duplex links, which ack_size needs," if scenario.ack_size else "links"
        raise InfeasibleError(
            f"No path of {kind} leads from {request.source!r} to {request.target!r}. Add one."
        )
    sums = {hop: leg.sums() for hop, leg in increment.legs.items()}

    def delay(hop: Hop) -> float:
        if method == "mixed":
            return sums[hop][1]
        # By the arrival theorem, a first packet meets exactly the present mean queues.
        link = scenario.links[scenario.link_index[hop]]
        return link.attempts * (
            (1 + network.queues[scenario.link_index[hop]]) / link.capacity + link.delay
        )

    def shortest(weight: Callable[[Hop], float]) -> Iterator[Path]:
        ends = request.source, request.target
        return map(tuple, nx.shortest_simple_paths(graph, *ends, lambda u, v, _: weight((u, v))))

    total = sum(map(delay, sums))
    kinds: dict[Path, list[str]] = {}
    kinds.setdefault(next(shortest(lambda hop: 1 + delay(hop) / total)), []).append("fewest hops")
    for kind, weight in (("least delay", delay), ("flow deviation", lambda hop: sums[hop][0])):
        for place, path in enumerate(islice(shortest(weight), _RUNNERS_UP)):
            kinds.setdefault(path, []).extend([kind] * (place == 0))
    return kinds
