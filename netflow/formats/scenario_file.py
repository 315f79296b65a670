"""Read scenario files, in TOML or JSON."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from netflow.errors import InputError, first_few, suggest
from netflow.formats.files import located
from netflow.formats.topologies.topology import note_lookalikes, require_new
from netflow.network.drafts.draft import Draft, TrafficDraft
from netflow.network.drafts.schema import (
    ChannelTable,
    FlowTable,
    LinkTable,
    NodeTable,
    TransferTable,
)
from netflow.network.elements import Permits
from netflow.network.limits import LIMITS, require_within_limits
from netflow.notes import Note
from netflow.validation import Counted, Name, Stated, Table, Whole, validate_file


class _Defaults(Table):
    packet_size: Stated | None = None
    ack_size: Stated | None = None
    capacity: Stated | None = None
    delay: Stated | None = None
    window: Counted | None = None
    routing: str | None = None
    lengths: str | None = None
    queue_limit: Counted | None = None
    scheduler: str | None = None
    control: str | None = None
    ecmp: bool | None = None
    delayed_acks: bool | None = None


class _Permits(Table):
    total: Whole
    groups: dict[str, Whole] = {}
    minimum: dict[str, Whole] = {}


class _ScenarioFile(Table):
    format: Whole = 1
    name: str | None = None
    topology: Name | None = None
    defaults: _Defaults | None = None
    nodes: list[NodeTable] = []
    links: list[LinkTable] = []
    channels: list[ChannelTable] = []
    flows: list[FlowTable] = []
    transfers: list[TransferTable] = []
    permits: _Permits | None = None


def read_scenario(data: Any, origin: str, read_topology: Callable[[str], Draft]) -> Draft:
    """The draft of a parsed scenario file; ``read_topology`` reads the topology it names."""
    with located(origin):
        if isinstance(data, dict) and "stations" in data:
            raise InputError("it is a blocking model. Use `load_blocking()`, with no `channel`.")
        lists = {key: data.get(key) for key in LIMITS} if isinstance(data, dict) else {}
        require_within_limits(**{k: len(v) for k, v in lists.items() if isinstance(v, list)})
    file = validate_file(_ScenarioFile, data, origin)
    with located(origin):
        draft = read_topology(file.topology) if file.topology else Draft(from_topology=False)
        draft.name = file.name
        if draft.weights == "metrics":
            draft.weights = "unused"
        if file.defaults:
            stated = {key: value for key, value in file.defaults if value is not None}
            draft.defaults = replace(draft.defaults, **stated)
        if file.permits:
            draft.permits = Permits(**file.permits.model_dump())
        _add_links(file, draft)
        _note_mirrored(file, draft)
        _add_nodes(file, draft)
        _add_traffic(file, draft)
    return draft


def _add_links(file: _ScenarioFile, draft: Draft) -> None:
    both_ways = {frozenset((link.source, link.target)) for link in file.links if link.duplex}
    # One direction's entry refines a duplex one, wherever in the file each stands.
    ordered = sorted(
        file.links,
        key=lambda link: not link.duplex and frozenset((link.source, link.target)) in both_ways,
    )
    layer = 1 + max((link.layer for link in draft.links), default=0)
    hops = {(link.source, link.target) for link in draft.links}
    hops |= {(link.target, link.source) for link in draft.links if link.duplex}
    nodes = len(draft.node_names())
    for link in ordered:
        entry, hop = link.to_draft(layer if link.duplex else layer + 1), (link.source, link.target)
        if "duplex" not in link.model_fields_set and hop in hops and hop[::-1] not in hops:
            entry.duplex = False  # An override changes only what it states.
        draft.links.append(entry)
    if file.topology and len(draft.node_names()) > nodes:
        note_lookalikes(draft)
    if not draft.links and not file.nodes:
        raise InputError("it has no links. Add [[links]], or name a topology file.")


def _note_mirrored(file: _ScenarioFile, draft: Draft) -> None:
    """Two entries that were meant as the two directions of a link would double its capacity."""
    hops = {(link.source, link.target) for link in file.links if link.duplex and not link.name}
    if mirrored := sorted(f"{a} - {b}" for a, b in hops if a < b and (b, a) in hops):
        text = (
            f"Entries that are listed both ways ({first_few(mirrored, 2)}) are two parallel "
            "circuits. Name them to silence this, or set duplex = false for one direction each."
        )
        draft.assumptions.append(Note("circuits", text))


def _add_nodes(file: _ScenarioFile, draft: Draft) -> None:
    known = draft.node_names() if file.topology and file.nodes else None
    listed: set[str] = set()
    for node in file.nodes:
        require_new(node.name, listed)
        listed.add(node.name)
        if known is not None and node.name not in known:
            raise InputError(f"no link reaches the node {node.name!r}. {suggest(node.name, known)}")
        node.add_to(draft)


def _add_traffic(file: _ScenarioFile, draft: Draft) -> None:
    listed = "channels" in file.model_fields_set
    if listed and not file.channels:
        draft.replace_traffic("'channels = []'")
    elif listed or file.flows or file.transfers:
        inherited, draft.channels = draft.channels, []
        draft.replace_traffic("the scenario's traffic")
        draft.channels = _overlaid(inherited, file.channels)
    draft.flows = _overlaid(draft.flows, file.flows)
    draft.transfers = _overlaid(draft.transfers, file.transfers)
    draft.lists_traffic |= listed


def _overlaid(
    inherited: list[TrafficDraft], tables: Sequence[ChannelTable | FlowTable | TransferTable]
) -> list[TrafficDraft]:
    """A topology's own traffic, less what an entry of the same name replaces, then the entries."""
    names = {table.name for table in tables}
    kept = [d for d in inherited if (d.name or f"{d.source}>{d.target}") not in names]
    return kept + [table.to_draft() for table in tables]
