"""Drafts from nodes and edges with attributes, as GML, GraphML and node-link JSON hold them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from netflow.errors import InputError, suggest
from netflow.formats import topology, zoo
from netflow.formats.bare_numbers import BareRate
from netflow.formats.files import located
from netflow.formats.headings import LINKS, NODES, Vocabulary
from netflow.formats.records import Record, text_of
from netflow.formats.topology import Position
from netflow.network.draft import Draft, require_within_limits


class Vertex(NamedTuple):
    """A node as the file has it; ``place`` is for messages."""

    place: str
    id: str
    attributes: Mapping[str, Any]


class Edge(NamedTuple):
    """An edge between two node ids."""

    place: str
    source: str
    target: str
    directed: bool
    attributes: Mapping[str, Any]


def graph_draft(
    graph: Mapping[str, Any], vertices: Sequence[Vertex], edges: Sequence[Edge]
) -> Draft:
    """The draft of a graph, with its nodes in the order of ``vertices``."""
    require_within_limits(nodes=len(vertices), links=len(edges))
    draft = Draft()
    records: dict[str, Record] = {}
    for vertex in vertices:
        if vertex.id in records:
            with located(vertex.place):
                topology.require_new(vertex.id, records)
        records[vertex.id] = _record(vertex.attributes, NODES, {})
    names = topology.unique_names(_labels(vertices), draft.assumptions)
    add_nodes(draft, [(v.place, names[v.id], records[v.id]) for v in vertices], trust_degrees=True)

    keys = {field: graph.get(f"{field}_unit") for field in ("capacity", "delay", "length")}
    units = {field: text_of(unit) for field, unit in keys.items() if unit}
    speeds = zoo.Speeds()
    for edge in edges:
        with located(edge.place):
            ends = name_of(edge.source, names), name_of(edge.target, names)
            record = _record(zoo.without_speed(edge.attributes), LINKS, units)
            link = record.link(*ends, duplex=not edge.directed)
            link.capacity = link.capacity or speeds.of(edge.attributes)
        draft.links.append(link)
    draft.assumptions += speeds.assumptions()
    draft.assumptions += zoo.kind_assumptions(
        (vertex.attributes for vertex in vertices), (edge.attributes for edge in edges)
    )
    return draft


def _labels(vertices: Sequence[Vertex]) -> dict[str, str]:
    """Each node's label or name, if the ids merely count the nodes; otherwise its id."""
    if not all(re.fullmatch(r"n?-?\d+(?:::n\d+)*", vertex.id) for vertex in vertices):
        return {vertex.id: vertex.id for vertex in vertices}
    labels = {}
    for vertex in vertices:
        record = Record({key.lower(): value for key, value in vertex.attributes.items()}, {})
        labels[vertex.id] = record.text("label") or record.text("name") or vertex.id
    return labels


def name_of(node: str, names: Mapping[str, str]) -> str:
    """The name of the node with this id."""
    if node not in names:
        raise InputError(f"no node has the id {node!r}. {suggest(node, names)}")
    return names[node]


def _record(attributes: Mapping[str, Any], vocabulary: Vocabulary, units: dict[str, str]) -> Record:
    values, units, ranks = {}, dict(units), dict[str, int]()
    for key, value in attributes.items():
        heading = vocabulary.recognise(key)
        if heading and value is not None and heading.rank < ranks.get(heading.field, 1000):
            values[heading.field], ranks[heading.field] = value, heading.rank
            if heading.unit:
                units[heading.field] = heading.unit
    return Record(values, units)


def add_nodes(draft: Draft, nodes: Sequence[tuple[str, str, Record]], trust_degrees: bool) -> None:
    """Add nodes, each given as its place in the file, its name and its record.

    Latitudes and longitudes are taken as a drawing if they cannot be degrees or, unless
    ``trust_degrees``, if they do not look like them.
    """
    on_globe: dict[str, Position] = {}
    for place, name, record in nodes:
        with located(place):
            topology.require_new(name, draft.nodes)
            node = topology.placed(name, _position(record, "x", "y"), in_degrees=False)
            buffers, input_limit = record.count("buffers"), record.count("input_limit")
            if buffers or input_limit:
                node = replace(node, buffers=buffers, input_limit=input_limit)
            draft.nodes[name] = node
            if position := _position(record, "longitude", "latitude"):
                on_globe[name] = position
            if rate := record.rate("processor_rate"):
                if isinstance(rate, BareRate):
                    raise InputError("processor_rate has no unit. Write it like '900 packets/s'.")
                draft.processor_rates[name] = rate
    check = topology.fit_the_globe if trust_degrees else topology.look_like_degrees
    in_degrees = check(on_globe.values())
    for name, (x, y) in on_globe.items():
        node = draft.nodes[name]
        moved = replace(node, longitude=x, latitude=y) if in_degrees else replace(node, x=x, y=y)
        draft.nodes[name] = moved
    if on_globe and not in_degrees:
        example = max(on_globe.values(), key=lambda position: abs(position[1]))
        draft.assumptions.append(topology.drawing_assumption(example))


def _position(record: Record, across: str, up: str) -> Position | None:
    x, y = record.number(across), record.number(up)
    return None if x is None or y is None else (x, y)
