"""REPETITA's ``.graph`` and ``.demands`` files: kbit/s, microseconds, and nodes by position."""

import re
from collections.abc import Sequence

from netflow.errors import InputError
from netflow.formats import topology
from netflow.formats.files import located
from netflow.formats.records import number_of, plain_number
from netflow.network.draft import Draft, LinkDraft, TrafficDraft
from netflow.units import Rate, whole_number

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
_Rows = list[tuple[str, list[str]]]


def read_repetita(text: str) -> Draft:
    """The draft of a ``.graph`` file."""
    sections, draft = _sections(text), Draft()
    labels, positions = {}, {}
    for index, (place, (label, x, y)) in enumerate(sections.get("NODES", [])):
        labels[str(index)] = label
        if any(position := (number_of(x, f"{place}: x"), number_of(y, f"{place}: y"))):
            positions[index] = position  # Unknown ones are written 0 0.
    names = list(topology.unique_names(labels, draft.assumptions).values())
    in_degrees = topology.look_like_degrees(positions.values())
    draft.nodes = {n: topology.placed(n, positions.get(i), in_degrees) for i, n in enumerate(names)}
    for place, (_, source, target, weight, bandwidth, delay) in sections.get("EDGES", []):
        with located(place):
            link = LinkDraft(_node(source, names), _node(target, names), _rate(bandwidth))
            link.delay, link.duplex = number_of(delay, "delay", 0) / 1e6, False
            link.weight = number_of(weight, "weight", 0)
        draft.links.append(link)
    draft.demands = _demands(sections, names)
    return draft


def read_repetita_demands(text: str, nodes: Sequence[str]) -> list[TrafficDraft]:
    """The demands of a ``.demands`` file, between these nodes."""
    return _demands(_sections(text), nodes)


def _demands(sections: dict[str, _Rows], nodes: Sequence[str]) -> list[TrafficDraft]:
    demands = []
    for place, (_, source, target, bandwidth) in sections.get("DEMANDS", []):
        with located(place):
            ends = _node(source, nodes), _node(target, nodes)
            demands.append(TrafficDraft(*ends, demand=_rate(bandwidth)))
    return demands


def _node(index: str, nodes: Sequence[str]) -> str:
    position = whole_number(number_of(index, "a node's position"), "a node's position", 0)
    if position >= len(nodes):
        raise InputError(
            f"there is no node {index}; the network has {len(nodes):,}, counted from 0. "
            "Check that the graph and its demands belong together."
        )
    return nodes[position]


def _rate(kilobits: str) -> Rate | None:
    amount = number_of(kilobits, "bw", 0)
    return Rate(amount * 1e3, in_bits=True) if amount else None


def _sections(text: str) -> dict[str, _Rows]:
    sections: dict[str, _Rows] = {}
    promised, name = {}, ""
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if len(cells) == 2 and cells[0] in _COLUMNS and re.fullmatch("[0-9]{1,12}", cells[1]):
            name = cells[0]
            promised[name] = int(cells[1])
            sections.setdefault(name, [])
        elif cells and name and cells != _COLUMNS[name]:
            while len(cells) > len(_COLUMNS[name]) and plain_number(cells[1]) is None:
                cells[:2] = [" ".join(cells[:2])]  # The label has spaces in it.
            if len(cells) != len(_COLUMNS[name]):
                raise InputError(
                    f"line {number} has {len(cells)} values. Write: {' '.join(_COLUMNS[name])}"
                )
            sections[name].append((f"line {number}", cells))
    for name, rows in sections.items():
        if len(rows) != promised[name]:
            raise InputError(
                f"it announces {name} {promised[name]} but lists {len(rows)}. "
                "Correct the count, or check that the file is complete."
            )
    return sections
