"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from pathlib import Path
from typing import Any

from netflow.errors import InputError
from netflow.formats import hub
from netflow.formats.demand_tables import DemandTables
from netflow.formats.files import (
    MAX_NESTING,
    TOO_DEEP,
    PathLike,
    decode,
    is_document,
    located,
    parse_document,
    read_bytes,
)
from netflow.formats.gml import read_gml
from netflow.formats.graphml import read_graphml
from netflow.formats.headings import LINKS
from netflow.formats.link_lists import read_link_list
from netflow.formats.markup import parse_xml
from netflow.formats.node_link import is_node_link, read_node_link
from netflow.formats.repetita import read_repetita, read_repetita_demands
from netflow.formats.rocketfuel import read_rocketfuel
from netflow.formats.scenario_file import read_scenario
from netflow.formats.sheets import is_workbook, text_sheets, workbook_sheets
from netflow.formats.sndlib import read_sndlib_text, read_sndlib_xml
from netflow.formats.tables import names_fields
from netflow.formats.topology import in_pairs
from netflow.network.draft import Draft, TrafficDraft

_COMMENTS = r"\s*+(?:#.*\s*+)*+"
_XML = re.compile(r"\s*<[?!\w]")
_GML = re.compile(rf"""{_COMMENTS}(?:\w++\s++(?:"[^"]*+"|[\d.]++){_COMMENTS})*graph\s*\[""", re.I)
_SNDLIB = re.compile(rf"{_COMMENTS}(?:\?SNDlib|(?:META|NODES)\s*\()")
_REPETITA = re.compile(rf"{_COMMENTS}NODES[ \t]+\d+\s")
_REPETITA_DEMANDS = re.compile(rf"{_COMMENTS}DEMANDS[ \t]+\d+\s")
_ROCKETFUEL = re.compile(rf"{_COMMENTS}\S++[ \t]++\S++[ \t]++[\d.]+(?:[eE][+-]?\d+)?[ \t]*$", re.M)


def read_network(name: PathLike, encoding: str | None, named_by: tuple[Path, ...] = ()) -> Draft:
    """The draft of a scenario or a topology; ``named_by`` are the files that led to it."""
    path = _path(name, named_by[-1].parent if named_by else Path())
    assumptions: list[str] = []
    content = _content(path, encoding, assumptions)
    if any(path.samefile(earlier) for earlier in named_by):
        raise InputError(f"its topology leads back to {path}. Name a file with the links instead.")
    if len(named_by) > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if isinstance(content, dict | list) and not is_node_link(content):
        draft = read_scenario(
            content, str(path), lambda inner: read_network(inner, encoding, (*named_by, path))
        )
    else:
        with located(str(path)):
            draft = _topology(content, path, encoding)
            if not draft.links:
                raise InputError(
                    "it lists no links. Check that it is complete; a file of demands goes "
                    "with --demands."
                )
        draft.links = in_pairs(draft.links)
    draft.assumptions[:0] = assumptions
    return draft


def read_demands(name: PathLike, network: Draft, encoding: str | None) -> list[TrafficDraft]:
    """The demands of a table, or of any network file that has them, between these nodes."""
    path, nodes = _path(name, Path()), network.node_names()
    assumptions = network.demand_assumptions = []
    content = _content(path, encoding, assumptions)
    tables = DemandTables(nodes, assumptions)
    demands: list[TrafficDraft] | None = None
    with located(str(path)):
        if isinstance(content, bytes):
            demands = tables.read_one(workbook_sheets(content))
        elif isinstance(content, str) and _REPETITA_DEMANDS.match(content):
            demands = read_repetita_demands(content, list(nodes))
        elif isinstance(content, str) and not (_XML.match(content) or _SNDLIB.match(content)):
            demands = tables.read_one(text_sheets(content, tables.is_header))
        elif isinstance(content, str) or is_node_link(content):
            other = _topology(content, path, encoding)
            demands = other.demands
            assumptions += other.demand_assumptions
        if not demands:
            raise InputError(
                "it holds no demands. Give a list with the header 'source, target, demand', or a "
                "square matrix with the network's nodes above and beside it."
            )
    return demands


def _path(name: PathLike, folder: Path) -> Path:
    return hub.topohub_path(str(name)) if str(name).startswith(hub.PREFIX) else folder / name


def _content(path: Path, encoding: str | None, assumptions: list[str]) -> Any:
    """The bytes of a workbook, the data of TOML or JSON, or else the text."""
    data = read_bytes(path)
    if is_workbook(data):
        return data
    text = decode(data, str(path), encoding, assumptions)
    return parse_document(text, str(path)) if is_document(text) else text


def _topology(content: Any, path: Path, encoding: str | None) -> Draft:
    if isinstance(content, bytes):
        return read_link_list(workbook_sheets(content))
    if isinstance(content, dict):
        return read_node_link(content)
    if _XML.match(content):
        return _xml_topology(content)
    if _GML.match(content):
        return read_gml(content)
    if _SNDLIB.match(content):
        return read_sndlib_text(content)
    if _REPETITA.match(content):
        return read_repetita(content)
    if _REPETITA_DEMANDS.match(content):
        raise InputError("it holds only demands. Name the .graph file, and this with --demands.")
    if sheets := text_sheets(content, lambda cells: names_fields(cells, LINKS)):
        return read_link_list(sheets)
    if _ROCKETFUEL.match(content):
        return read_rocketfuel(content, path, encoding)
    if path.suffix.lower() in (".toml", ".json"):
        parse_document(content, "it")  # The parser can tell best what is wrong.
    opening = content.lstrip().partition("\n")[0]
    raise InputError(
        f"its format is not recognised from its opening, {opening[:60]!r}. Give a scenario in TOML "
        "or JSON, GML, GraphML, SNDlib, REPETITA, Rocketfuel, node-link JSON, or a CSV or xlsx "
        "link list with a header such as 'source, target, capacity'."
    )


def _xml_topology(text: str) -> Draft:
    root = parse_xml(text)
    if root.tag == "graphml":
        return read_graphml(root)
    if root.tag == "network":
        return read_sndlib_xml(root)
    if root.tag == "model":
        raise InputError("it is a JMVA model, which has no links. Use netflow solve.")
    raise InputError(f"its root element is <{root.tag}>. Give GraphML or an SNDlib network.")
