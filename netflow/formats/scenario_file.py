"""Read scenario files, in TOML or JSON."""

from collections.abc import Callable
from typing import Any

from netflow.errors import InputError, suggest
from netflow.network.draft import Draft, Options
from netflow.network.elements import Permits
from netflow.network.schema import ChannelTable, FlowTable, LinkTable, NodeTable
from netflow.validation import Name, Stated, Table, Whole, validate_file


class _Defaults(Table):
    packet_size: Stated | None = None
    ack_size: Stated | None = None
    capacity: Stated | None = None
    delay: Stated | None = None
    window: Whole | None = None
    routing: str | None = None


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
    permits: _Permits | None = None


def read_scenario(data: Any, origin: str, read_topology: Callable[[str], Draft]) -> Draft:
    """The draft of a parsed scenario file; ``read_topology`` reads the topology it names."""
    file = validate_file(_ScenarioFile, data, origin)
    draft = read_topology(file.topology) if file.topology else Draft(from_topology=False)
    draft.name = file.name
    if file.defaults:
        draft.defaults = Options(**file.defaults.model_dump())
    if file.permits:
        draft.permits = Permits(**file.permits.model_dump())

    seen: set[tuple[str, str, bool]] = set()
    for link in file.links:
        source, target = (
            sorted([link.source, link.target]) if link.duplex else (link.source, link.target)
        )
        if (source, target, link.duplex) in seen:
            raise InputError(
                f"{origin}: the link {link.source} - {link.target} is listed twice. Keep one entry "
                "with the summed capacity, or set duplex = false to describe one direction."
            )
        seen.add((source, target, link.duplex))
    # One direction's entry refines a duplex one, wherever in the file each stands.
    ordered = sorted(file.links, key=lambda link: not link.duplex and _has_duplex(link, seen))
    draft.links += [link.to_draft(overrides=True) for link in ordered]
    if not draft.links and not file.nodes:
        raise InputError(f"{origin} has no links. Add [[links]], or name a topology file.")

    listed: set[str] = set()
    for node in file.nodes:
        if node.name in listed:
            raise InputError(f"{origin}: the node {node.name!r} is listed twice. Keep one entry.")
        listed.add(node.name)
    if file.topology:
        known = {*draft.nodes, *(end for link in draft.links for end in (link.source, link.target))}
        for name in sorted(listed - known):
            raise InputError(f"{origin}: no link reaches the node {name!r}. {suggest(name, known)}")
    for node in file.nodes:
        node.add_to(draft)
    draft.lists_traffic = "channels" in file.model_fields_set
    if draft.lists_traffic or file.flows:
        draft.demands = []
    draft.channels = [channel.to_draft() for channel in file.channels]
    draft.flows = [flow.to_draft() for flow in file.flows]
    return draft


def _has_duplex(link: LinkTable, seen: set[tuple[str, str, bool]]) -> bool:
    return (min(link.source, link.target), max(link.source, link.target), True) in seen
