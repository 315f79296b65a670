"""Drafts from networkx graphs, and the attributes of a scenario's own graph."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from netflow.errors import InputError
from netflow.network.circuits import joined
from netflow.network.drafts.draft import Draft, LinkDraft
from netflow.network.drafts.schema import (
    ChannelTable,
    FlowTable,
    LinkTable,
    NodeTable,
    TransferTable,
)
from netflow.network.elements import QUEUE_UNITS, Link, Node
from netflow.network.keys import keys_of
from netflow.validation import validate

if TYPE_CHECKING:
    import networkx as nx


def draft_from_graph(
    graph: "nx.Graph[Any]",
    channels: Iterable[Any],
    flows: Iterable[Any],
    transfers: Iterable[Any] = (),
) -> Draft:
    """Read the attributes that a scenario file knows; a graph's others are its own business."""
    draft = Draft(name=str(graph.graph.get("name", "")), weights="unused")
    for node, data in graph.nodes(data=True):
        if str(node) in draft.nodes:
            raise InputError(f"Two nodes of the graph are both written {str(node)!r}. Rename one.")
        known = {key: data[key] for key in NodeTable.model_fields if key in data}
        validate(NodeTable, known | {"name": str(node)}, f"Node {node!r}").add_to(draft)
    for source, target, data in graph.edges(data=True):
        edge = {"source": str(source), "target": str(target), "duplex": not graph.is_directed()}
        what, circuits = f"Edge {source!r} - {target!r}", data.get("circuits")
        if isinstance(circuits, tuple) and circuits and all(type(c) is Link for c in circuits):
            for circuit in circuits:
                draft.links.append(_link(attributes_of(circuit) | edge, what, circuit.name))
            summed = attributes_of(joined(circuits))
            edited = {key: value for key, value in data.items() if value != summed.get(key)}
            draft.links.append(replace(_link(edited | edge, what), layer=1))
        else:
            draft.links.append(_link(data | edge, what, data.get("name")))
    draft.channels = [
        validate(ChannelTable, _table(c), f"Channel {c!r}").to_draft() for c in channels
    ]
    draft.flows = [validate(FlowTable, _table(f), f"Flow {f!r}").to_draft() for f in flows]
    draft.transfers = [
        validate(TransferTable, _table(t), f"Transfer {t!r}").to_draft() for t in transfers
    ]
    return draft


def attributes_of(part: Node | Link) -> dict[str, Any]:
    """What a node or a link states, as `draft_from_graph` reads it."""
    values = {key: getattr(part, key) for key in keys_of(type(part))}
    if isinstance(part, Link):
        values["circuits"] = part.circuits or None
        values["queue_unit"] = None if part.queue_unit == "packets" else part.queue_unit
    left_out = ("name", "source", "target")
    return {k: v for k, v in values.items() if v is not None and k not in left_out}


def _link(attributes: Mapping[str, Any], what: str, name: object = None) -> LinkDraft:
    known = {key: attributes[key] for key in LinkTable.model_fields if key in attributes}
    known["name"] = name if isinstance(name, str) else None
    link: LinkDraft = validate(LinkTable, known, what).to_draft()
    if type(known.get("queue_limit")) is int and attributes.get("queue_unit") in QUEUE_UNITS:
        link.others["queue_unit"] = attributes["queue_unit"]
    return link


def _table(item: Any) -> dict[str, Any]:
    if isinstance(item, tuple | list) and len(item) == 2:
        item = {"source": item[0], "target": item[1]}
    if not isinstance(item, Mapping):
        raise InputError(f"{item!r} is neither a (source, target) pair nor a dictionary of keys.")
    table = dict(item) | {end: str(item[end]) for end in ("source", "target") if end in item}
    if isinstance(table.get("route"), tuple | list):
        table["route"] = [str(node) for node in table["route"]]
    return table
