"""GML and GraphML, as the Internet Topology Zoo writes them."""

import re
from collections import Counter
from typing import Any

import networkx as nx

from netflow.errors import InputError, some
from netflow.network.draft import Draft, LinkDraft
from netflow.network.elements import Node
from netflow.units import Rate


def read_gml(text: str, origin: str) -> Draft:
    """Read GML, parallel links included."""
    try:
        return _draft(
            nx.parse_gml(re.sub(r"graph\s*\[", "graph [ multigraph 1", text, count=1), label="id")
        )
    except nx.NetworkXError as error:
        raise InputError(f"{origin} is not valid GML: {error}.") from None


def read_graphml(text: str, origin: str) -> Draft:
    """Read GraphML."""
    return _draft(nx.parse_graphml(text, force_multigraph=True))


def _draft(graph: "nx.Graph[Any]") -> Draft:
    draft = Draft()
    labels = {node: str(data.get("label", node)) for node, data in graph.nodes(data=True)}
    repeated = [label for label, count in Counter(labels.values()).items() if count > 1]
    names = {
        node: f"{label} #{node}" if label in repeated else label for node, label in labels.items()
    }
    if repeated:
        draft.assumptions.append(
            f"Repeated labels ({some(repeated)}) are followed by their node's id."
        )
    for node, data in graph.nodes(data=True):
        draft.nodes[names[node]] = Node(names[node], data.get("Latitude"), data.get("Longitude"))
    for source, target, data in graph.edges(data=True):
        speed = Rate(float(data["LinkSpeedRaw"]), True) if data.get("LinkSpeedRaw") else None
        draft.links.append(
            LinkDraft(names[source], names[target], speed, duplex=not graph.is_directed())
        )
    return draft
