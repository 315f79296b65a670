"""`check`: what a loaded scenario holds, and whether it can be solved at all."""

from dataclasses import dataclass

from netflow.network.scenario import Scenario, model_of
from netflow.queueing.mixed import Reduction
from netflow.results import Result


@dataclass(frozen=True)
class Summary(Result):
    """The answer of `check`. ``links`` counts directions, and ``parts`` the groups of nodes that
    no link joins."""

    name: str
    nodes: int
    links: int
    channels: int
    flows: int
    parts: int
    assumptions: list[str]


def check(scenario: Scenario) -> Summary:
    """Count a scenario's contents and list its assumptions, without solving it.

    Raises
    ------
    UnstableError
        Flows overload a link or a processor, and neither permits nor finite buffers limit them.
    """
    controlled = scenario.permits or any(node.buffers for node in scenario.nodes)
    if (scenario.channels or scenario.flows) and not controlled:
        Reduction(model_of(scenario).model)
    return summarize(scenario)


def summarize(scenario: Scenario) -> Summary:
    """`check`, without the test for overload."""
    from networkx.utils import UnionFind

    parts = UnionFind(scenario.node_index)
    for link in scenario.links:
        parts.union(link.source, link.target)
    sizes = map(len, (scenario.nodes, scenario.links, scenario.channels, scenario.flows))
    nodes, links, channels, flows = sizes
    count = len({parts[name] for name in scenario.node_index})
    return Summary(scenario.name, nodes, links, channels, flows, count, list(scenario.assumptions))
