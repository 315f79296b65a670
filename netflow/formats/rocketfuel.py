"""Rocketfuel's ``from to value`` lines: latencies in ms, or IGP weights."""

from collections.abc import Iterator
from pathlib import Path

from netflow.errors import InputError, counted
from netflow.formats.bare_numbers import Bare
from netflow.formats.files import located, read_text
from netflow.formats.records import number_of
from netflow.network.draft import Draft, LinkDraft

_FILES = {"delay": "latencies", "weight": "weights"}


def read_rocketfuel(text: str, path: Path, encoding: str | None) -> Draft:
    """The draft of one of the two files, with the values of the other if it lies beside it.

    The two look alike, so only the name tells which this is.
    """
    draft = Draft()
    name = path.name.lower()
    named = "delay" if "latenc" in name else "weight" if "weight" in name else None
    for source, target, value in _lines(text):
        link = LinkDraft(source, target, duplex=False)
        _set(link, named, value)
        draft.links.append(link)
    if named is None:
        draft.assumptions.append(
            "The third column is the delay. If it is the IGP weight, put 'weights' in the file's "
            "name; for anything else, add a header such as 'source target capacity'."
        )
        hops = {(link.source, link.target) for link in draft.links}
        for link in draft.links:
            link.duplex = (link.target, link.source) not in hops
        return draft
    [other] = _FILES.keys() - {named}
    beside = path.with_name(path.name.replace(_FILES[named], _FILES[other]))
    if beside != path and beside.is_file():
        companion = read_text(beside, encoding, draft.assumptions)
        with located(beside.name):
            values = {(source, target): value for source, target, value in _lines(companion)}
        for link in draft.links:
            if (link.source, link.target) in values:
                _set(link, other, values[link.source, link.target])
        extra = values.keys() - {(link.source, link.target) for link in draft.links}
        left = f", less {counted(len(extra), 'link')} that only it lists" if extra else ""
        draft.assumptions.append(
            f"The {_FILES[other]} are those of {beside.name} in the same folder{left}. "
            "Move that file to leave them out."
        )
    return draft


def _set(link: LinkDraft, field: str | None, value: float) -> None:
    if field == "weight":
        link.weight = value
    else:
        link.delay = value / 1e3 if field else Bare(value)


def _lines(text: str) -> Iterator[tuple[str, str, float]]:
    for number, line in enumerate(text.split("\n"), 1):
        if not (cells := line.split()) or cells[0].startswith("#"):
            continue
        if len(cells) != 3:
            raise InputError(f"line {number} has {len(cells)} values. Write: from to value")
        yield cells[0], cells[1], number_of(cells[2], f"line {number}: the value", 0)
