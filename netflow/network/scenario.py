"""The scenario: a complete, checked and immutable packet network with its traffic."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from netflow.errors import InputError, require_choice
from netflow.network.draft import Draft, Options
from netflow.network.elements import Channel, Flow, Hop, Link, Node, Permits
from netflow.network.graphs import draft_from_graph
from netflow.network.paths import ROUTINGS
from netflow.network.resolve import DEFAULT_PACKET_SIZE, resolve
from netflow.network.traffic import check_routes, require_node
from netflow.network.translate import Translation, translate
from netflow.units import Quantity

if TYPE_CHECKING:
    import networkx as nx

DEFAULT_GROUP = "default"


@dataclass(frozen=True, repr=False)
class Scenario:
    """A packet network with its channels and flows.

    Get one from `netflow.load` or `Scenario.from_graph`, and vary it with `with_windows` or
    ``dataclasses.replace``.

    Attributes
    ----------
    links
        One per direction.
    packet_size, ack_size
        Mean sizes in bits. Acknowledgements load the reverse links unless ``ack_size`` is 0.
    routing
        What shortest paths minimise: "hops", "delay" or "weight".
    assumptions
        What had to be assumed in loading it.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    channels: tuple[Channel, ...] = ()
    flows: tuple[Flow, ...] = ()
    permits: Permits | None = None
    packet_size: float = DEFAULT_PACKET_SIZE
    ack_size: float = 0.0
    routing: str = "hops"
    name: str = ""
    assumptions: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "channels", "flows", "assumptions"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        require_choice("routing", self.routing, ROUTINGS)
        if not 0 <= self.ack_size <= self.packet_size < math.inf or self.packet_size == 0:
            raise InputError("packet_size must be above zero, and ack_size at most as large.")
        _require_unique("node", (node.name for node in self.nodes))
        _require_unique("link", (f"{link.source} → {link.target}" for link in self.links))
        _require_unique("channel", (channel.name for channel in self.channels))
        _require_unique("flow", (flow.name for flow in self.flows))
        for link in self.links:
            for name in link.hop:
                require_node(name, self.node_index, f"Link {link.source} → {link.target}")
        traffic: list[Channel | Flow] = [*self.channels, *self.flows]
        check_routes(traffic, self.node_index, self.link_index, self.ack_size > 0)
        if self.permits:
            chains: tuple[Channel | Flow, ...] = self.flows or self.channels
            groups = sorted({chain.group or DEFAULT_GROUP for chain in chains})
            for name in (*self.permits.groups, *self.permits.minimum):
                require_choice("group under [permits]:", name, groups)

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} directed links, "
            f"{len(self.channels)} channels, {len(self.flows)} flows>"
        )

    @classmethod
    def from_graph(
        cls,
        graph: "nx.Graph[Any]",
        *,
        channels: int | Iterable[Any] | None = None,
        flows: Iterable[Any] = (),
        capacity: Quantity | None = None,
        delay: Quantity | None = None,
        packet_size: Quantity | None = None,
        ack_size: Quantity | None = None,
        window: int | None = None,
        routing: str | None = None,
        seed: int = 0,
        strict: bool = False,
    ) -> "Scenario":
        """Make a scenario of any networkx graph; an undirected edge is a duplex link.

        Nodes and edges may carry the keys of a scenario file's ``[[nodes]]`` and ``[[links]]``.
        Quantities are text with a unit, or plain numbers in seconds, packets/s and bits.

        Parameters
        ----------
        channels, flows
            Each is a ``(source, target)`` pair or a dictionary with a scenario file's keys.
            ``channels`` may also be a number of random node pairs; by default it is all pairs.
        window
            For channels that state none.

        The other parameters are those of `netflow.load`.

        Examples
        --------
        >>> import networkx as nx
        >>> Scenario.from_graph(nx.path_graph(3), channels=[(0, 2)], capacity="1 Mbit/s")
        <Scenario '': 3 nodes, 4 directed links, 1 channels, 0 flows>
        """
        count, listed = (None, channels) if isinstance(channels, Iterable) else (channels, ())
        draft = draft_from_graph(graph, listed, flows)
        draft.defaults = Options(capacity, delay, packet_size, ack_size, window, count, routing)
        return scenario_from(draft, Options(seed=seed, strict=strict))

    @cached_property
    def graph(self) -> "nx.DiGraph[str]":
        """A frozen networkx graph with an edge per direction, and the stated attributes."""
        import networkx as nx

        def stated(part: Node | Link) -> dict[str, Any]:
            return {
                key: value
                for key, value in asdict(part).items()
                if value is not None and key not in ("name", "source", "target")
            }

        graph: nx.DiGraph[str] = nx.DiGraph(name=self.name)
        graph.add_nodes_from((node.name, stated(node)) for node in self.nodes)
        graph.add_edges_from((*link.hop, stated(link)) for link in self.links)
        nx.freeze(graph)
        return graph

    @cached_property
    def node_index(self) -> dict[str, int]:
        """The position of each node in `nodes`, by name."""
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[Hop, int]:
        """The position of each link in `links`, by ``(source, target)``."""
        return {link.hop: index for index, link in enumerate(self.links)}

    def with_windows(self, windows: int | Mapping[str, int]) -> "Scenario":
        """A copy with one window for all channels, or new windows for the channels named."""
        names = dict.fromkeys(channel.name for channel in self.channels)
        by_name = windows if isinstance(windows, Mapping) else dict.fromkeys(names, windows)
        for name in by_name.keys() - names:
            require_choice("channel", name, names)
        channels = [replace(c, window=by_name.get(c.name, c.window)) for c in self.channels]
        return replace(self, channels=tuple(channels))


def scenario_from(draft: Draft, options: Options) -> Scenario:
    """Complete a draft."""
    return Scenario(**resolve(draft, options))


def model_of(scenario: Scenario, *, or_empty: bool = False) -> Translation:
    """The scenario's queueing model."""
    if not (scenario.channels or scenario.flows or or_empty):
        raise InputError("The network carries no traffic. Add links, and a channel or a flow.")
    ack_ratio = scenario.ack_size / scenario.packet_size
    return translate(scenario.nodes, scenario.links, scenario.channels, scenario.flows, ack_ratio)


def _require_unique(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(f"The {kind} {name!r} is defined {count} times. Rename or remove one.")
