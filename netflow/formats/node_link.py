"""Node-link JSON, as networkx (old and new), D3 and TopoHub write it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from netflow.errors import InputError
from netflow.formats import topology
from netflow.formats.attributed import Edge, Vertex, graph_draft, name_of
from netflow.formats.files import located
from netflow.formats.records import Record, plain_number, text_of
from netflow.formats.topology import Position
from netflow.network.draft import Draft, TrafficDraft


def is_node_link(data: Any) -> bool:
    """Tell node-link data from a scenario file, which also has nodes and links."""
    if not isinstance(data, dict) or "nodes" not in data or "format" in data:
        return False
    if data.keys() & {"edges", "directed", "multigraph", "graph"}:
        return True
    try:
        node, end = data["nodes"][0], data["links"][0]["source"]
        return "id" in node or (isinstance(end, int) and not str(node["name"]).isdigit())
    except (LookupError, TypeError):
        return False


def read_node_link(data: Mapping[str, Any]) -> Draft:
    """The draft of parsed node-link JSON."""
    if "edges" in data and "links" in data:
        raise InputError("it has both 'edges' and 'links'. Keep one of them.")
    key = "edges" if "edges" in data else "links"
    graph = data.get("graph")
    vertices = [
        Vertex(place, text_of(node.get("id", number)), node)
        for number, (place, node) in enumerate(_entries(data, "nodes"))
    ]
    directed = bool(Record(data, {}).flag("directed"))
    edges = []
    for place, edge in _entries(data, key):
        if "source" not in edge or "target" not in edge:
            raise InputError(f"{place} lacks its source or its target. Add it.")
        edges.append(Edge(place, text_of(edge["source"]), text_of(edge["target"]), directed, edge))

    assumptions = []
    ids = {str(number): vertex.id for number, vertex in enumerate(vertices)}
    ends = {end for edge in edges for end in (edge.source, edge.target)}
    # networkx 1.x, which wrote the graph's attributes as a list, counted nodes instead.
    if ends <= ids.keys() and (isinstance(graph, list) or not ends & set(ids.values())):
        edges = [edge._replace(source=ids[edge.source], target=ids[edge.target]) for edge in edges]
        if any(ids[end] != end for end in ends):
            assumptions.append(
                "The ends of links are positions in the list of nodes, as in old files. "
                "Write node ids there instead to silence this."
            )
    graph = graph if isinstance(graph, dict) else {}
    draft = graph_draft(graph, vertices, edges)
    draft.assumptions += assumptions
    names = dict(zip(ids.values(), draft.nodes, strict=True))
    positions = {names[v.id]: p for v in vertices if (p := _position(v.attributes.get("pos")))}
    in_degrees = "stats" in graph and _settle_topohub(draft, positions)
    for name, position in positions.items():
        if draft.nodes[name] == topology.placed(name, None, in_degrees):
            draft.nodes[name] = topology.placed(name, position, in_degrees)
    with located("demands"):
        draft.demands = list(_demands(graph.get("demands") or {}, names))
    order = {name: number for number, name in enumerate(draft.nodes)}
    draft.demands.sort(key=lambda demand: (order[demand.source], order[demand.target]))
    return draft


def _entries(data: Mapping[str, Any], key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(data.get(key), list):
        raise InputError(f"it has no list of {key}. Add one.")
    for number, entry in enumerate(data[key], 1):
        if not isinstance(entry, dict):
            raise InputError(f"{key} entry {number} is not an object. Write it with keys, in {{}}.")
        yield f"{key} entry {number}", entry


def _position(value: Any) -> Position | None:
    if not isinstance(value, list) or len(value) != 2:
        return None
    x, y = map(plain_number, value)
    return None if x is None or y is None else (x, y)


def _settle_topohub(draft: Draft, positions: Mapping[str, Position]) -> bool:
    """Keep TopoHub's lengths, in km, where they are sound; tell if its positions are degrees."""
    flat = all(
        link.source in positions
        and link.target in positions
        and abs(math.dist(positions[link.source], positions[link.target]) - link.length_km) < 0.1
        for link in draft.links
        if link.length_km is not None
    )
    # TopoHub measures SNDlib's pixel coordinates as if they were degrees.
    pixels = bool(positions) and not flat and topology.are_whole(positions.values())
    for link in draft.links:
        link.length_km = None if pixels or link.length_km is None else float(link.length_km)
    if pixels:
        draft.assumptions.append(topology.drawing_assumption(max(positions.values())))
    return not flat and topology.look_like_degrees(positions.values())


def _demands(matrix: Any, names: Mapping[str, str]) -> Iterator[TrafficDraft]:
    if not isinstance(matrix, dict) or not all(isinstance(row, dict) for row in matrix.values()):
        raise InputError('they are not a matrix. Write {"source id": {"target id": 10}}.')
    for source, row in matrix.items():
        for target, value in row.items():
            with located(f"{source}>{target}"):
                demand = Record({"demand": value}, {}).rate("demand", or_zero=True)
                yield TrafficDraft(name_of(source, names), name_of(target, names), demand=demand)
