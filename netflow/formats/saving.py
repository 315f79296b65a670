"""`save`: a scenario to a file that is easy to edit and loads back the same."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import is_normalized

from netflow.errors import InputError
from netflow.formats.files import PathLike, write_file
from netflow.formats.models.jmva_export import to_jmva
from netflow.formats.result_files import to_json
from netflow.network.circuits import circuits_of
from netflow.network.drafts.links import distance_delay
from netflow.network.elements import Channel, Flow, Link, Node
from netflow.network.keys import RATE, keys_of
from netflow.network.routing.igp import follow_igp
from netflow.network.scenario import Scenario, router_of
from netflow.network.transfers import Transfer, as_flow
from netflow.phrasing import phrased
from netflow.units import exact_rate, exact_size, exact_time, parse_rate
from netflow.validation import FORMAT

ENDINGS = (".toml", ".json", ".jmva")

_Table = dict[str, Any]
_RateWriter = Callable[[float], str]


def save(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario file: TOML or JSON, by the ending of ``path``.

    The file stands alone, and `load` gives back an equal scenario. An existing file is
    replaced atomically. The ending ``.jmva`` exports the queueing model instead.

    Parameters
    ----------
    scenario : Scenario
        What to write. Its assumptions become stated values, and in TOML also comments.
    path : str or path
        Ends in ``.toml``, ``.json`` or ``.jmva``.

    Returns
    -------
    None

    Raises
    ------
    InputError
        The ending is none of these, or the file cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import netflow
    >>> scenario = netflow.load(netflow.examples()["abilene"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     netflow.save(scenario, f"{folder}/copy.toml")
    ...     netflow.load(f"{folder}/copy.toml") == scenario
    True
    """
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise InputError(
            f"Cannot tell what to write to {path}. End the name in {' or '.join(ENDINGS)}."
        )
    write_file(path, scenario_text(scenario, ending))


def scenario_text(scenario: Scenario, ending: str) -> str:
    """What `save` writes to a file with this ending."""
    if ending == ".jmva":
        return to_jmva(scenario)
    if ending == ".json":
        return to_json(_document(scenario))
    return "\n".join(_toml_lines(_document(scenario), scenario.assumptions)) + "\n"


def _document(scenario: Scenario) -> _Table:
    rate: _RateWriter = cache(partial(exact_rate, packet_size=scenario.packet_size))
    if scenario.in_packets:
        rate = _in_packets
    links = list(_links(scenario, rate))
    routed = _needing_routes(scenario)
    traffic: list[Channel | Flow | Transfer] = [
        *scenario.channels,
        *scenario.flows,
        *scenario.transfers,
    ]
    chains = (_chain(c, rate, own) for c, own in zip(traffic, routed, strict=True))
    channels, flows = ([*islice(chains, len(own))] for own in (scenario.channels, scenario.flows))
    transfers = list(chains)
    # A default would also be taken for a transfer that states none.
    shared = [] if transfers else channels
    defaults = {
        "packet_size": exact_size(scenario.packet_size),
        "ack_size": exact_size(scenario.ack_size) if scenario.ack_size else None,
        "capacity": _take_common(links, "capacity"),
        "delay": _take_common(links, "delay"),
        "window": _take_common(shared, "window"),
        "routing": scenario.routing,
        "ecmp": scenario.ecmp or (False if any(k.circuits for k in scenario.links) else None),
        "delayed_acks": None if scenario.delayed_acks else False,
        "lengths": scenario.lengths,
        "queue_limit": _take_common(links, "queue_limit"),
        "scheduler": _take_common(links, "scheduler"),
        "control": _take_common(shared, "control"),
    }
    permits = scenario.permits and _stated(
        total=int(scenario.permits.total),
        groups={name: int(n) for name, n in scenario.permits.groups.items()} or None,
        minimum={name: int(n) for name, n in scenario.permits.minimum.items()} or None,
    )
    return _stated(
        format=FORMAT,
        name=scenario.name,
        defaults=_stated(**defaults),
        nodes=None if _nodes_are_implied(scenario) else [_keys(n, rate) for n in scenario.nodes],
        links=links or None,
        # With no traffic at all, an empty list keeps channels from being made up.
        channels=channels if channels or not (flows or transfers) else None,
        flows=flows or None,
        transfers=transfers or None,
        permits=permits,
    )


def _in_packets(rate: float) -> str:
    text = f"{repr(float(rate)).removesuffix('.0')} packets/s"
    parse_rate(text, "A rate")  # What could not be read back is refused here.
    return text


def _stated(**values: Any) -> _Table:
    return {key: value for key, value in values.items() if value is not None}


def _take_common(tables: list[_Table], key: str) -> Any:
    """Remove and return the value that all the tables share, if they do."""
    values = {table.get(key) for table in tables}
    if len(tables) < 2 or len(values) > 1:
        return None
    for table in tables:
        table.pop(key, None)
    return values.pop()


def _nodes_are_implied(scenario: Scenario) -> bool:
    ends = dict.fromkeys(name for link in scenario.links for name in link.hop)
    return scenario.nodes == tuple(map(Node, ends))


def _keys(part: Node | Link | Channel | Flow | Transfer, rate: _RateWriter) -> _Table:
    """The keys that differ from their defaults, as a file states them."""
    table = {}
    for name, key in keys_of(type(part)).items():
        if (value := getattr(part, name)) != key.default:
            write = rate if key.form is RATE else key.form.write
            table[name] = write(value) if write else value
    return table


def _links(scenario: Scenario, rate: _RateWriter) -> Iterator[_Table]:
    nodes = {node.name: node for node in scenario.nodes}
    waiting = list(reversed(scenario.links))
    while waiting:
        link = waiting.pop()
        # Joining only neighbours in the list keeps the links' order.
        duplex = bool(waiting) and _mirrors(link, waiting[-1])
        if duplex:
            waiting.pop()
        implied = distance_delay(nodes[link.source], nodes[link.target]) or 0.0
        for circuit in circuits_of(link):
            table = _keys(circuit, rate)
            table["delay"] = None if circuit.delay == implied else exact_time(circuit.delay)
            table["queue_limit"] = _queue_limit(circuit, scenario.packet_size)
            yield _stated(**table, duplex=None if duplex else False)


def _queue_limit(circuit: Link, packet_size: float) -> int | str | None:
    """In the unit that it counts, with the fewest digits that read back the same."""
    limit, each = circuit.queue_limit, circuit.capacity / circuit.members
    if limit is None or circuit.queue_unit == "packets":
        return limit
    if circuit.queue_unit == "bytes":
        return exact_size(limit * packet_size)
    times = (float(f"{(limit + 0.5) / each:.{digits}g}") for digits in range(1, 18))
    return exact_time(
        next(t for t in times if limit * (1 - 1e-13) <= t * each < (limit + 1) * (1 - 1e-11))
    )


def _mirrors(a: Link, b: Link) -> bool:
    if a.hop != b.hop[::-1]:
        return False
    own, others = (
        [[getattr(circuit, key) for key in Link.__slots__[2:]] for circuit in circuits_of(link)]
        for link in (a, b)
    )
    return own == others


def _needing_routes(scenario: Scenario) -> list[bool]:
    """Whose routes are written. Those that are left out follow any edit of the links."""
    transfers = (as_flow(transfer, scenario.packet_size) for transfer in scenario.transfers)
    chains: list[Channel | Flow] = [*scenario.channels, *scenario.flows, *transfers]
    followed = follow_igp(router_of(scenario), chains)
    return [not own for own in followed]


def _chain(chain: Channel | Flow | Transfer, rate: _RateWriter, routed: bool) -> _Table:
    if chain.packet_size:
        rate = partial(exact_rate, packet_size=chain.packet_size)
    table = _keys(chain, rate)
    if isinstance(chain, Channel) and not chain.capped:
        del table["window"]
    if routed and len(chain.routes) == 1 and chain.routes[0].share == 1:
        table["route"] = list(chain.routes[0].path)
    elif routed:
        table["routes"] = [{"path": list(r.path), "share": float(r.share)} for r in chain.routes]
    return table


def _toml_lines(document: _Table, assumptions: Sequence[str]) -> Iterator[str]:
    if assumptions:
        yield "# Assumed when this file was made:"
    for assumption in assumptions:
        text = "".join(letter if letter.isprintable() else " " for letter in phrased(assumption))
        yield from textwrap.wrap(text, 100, initial_indent="# - ", subsequent_indent="#   ")
    sections = {k: v for k, v in document.items() if v and isinstance(v, dict | list)}
    yield from _toml_pairs({k: v for k, v in document.items() if k not in sections})
    for key, section in sections.items():
        for table in section if isinstance(section, list) else [section]:
            yield f"\n[[{key}]]" if isinstance(section, list) else f"\n[{key}]"
            yield from _toml_pairs(table)


def _toml_pairs(table: _Table) -> Iterator[str]:
    for key, value in table.items():
        bare = re.fullmatch(r"[\w-]+", key, re.A)
        yield f"{key if bare else _toml_value(key)} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_toml_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    # JSON's scalars are TOML's, but for the one control character that JSON leaves bare.
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if is_normalized("NFC", text):
        return text
    # Reading would compose the accents, and so change the name.
    return "".join(c if c.isascii() else f"\\U{ord(c):08x}" for c in text)
