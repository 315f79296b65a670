"""The Internet Topology Zoo's own attributes: speeds in fields or free text, and node kinds."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from netflow.errors import InputError, counted, some
from netflow.formats.records import is_blank, number_of, plain_number, text_of
from netflow.units import CIRCUIT, Rate, format_bit_rate, parse_rate

Attributes = Mapping[str, Any]

_NUMBER = r"\d+(?:\.\d+)?"
_UNIT = r"[kKmMgGtT]?(?:(?i:bits?|bytes?|b) ?/ ?s(?:ec)?|(?i:bps))|[kKMGT](?:b|(?i:bits?|ig))?"
_SPEED = re.compile(
    rf"""(?<![^\W_])(?<![\d][.,])
    (?:(?P<before>\d{{1,3}})\ ?[xX×*]\ ?)?
    (?:
        (?P<circuit>(?-x:{CIRCUIT}))
      | (?:(?P<low>{_NUMBER})\ ?(?:-|–|/|to|or)\ ?)?(?P<number>{_NUMBER})\ ?(?P<unit>(?-x:{_UNIT}))
    )
    (?:\ ?[xX×*]\ ?(?P<after>\d{{1,3}}))?
    (?![^\W_])""",
    re.X,
)


@lru_cache(maxsize=1024)
def label_speed(label: str) -> tuple[float, int] | None:
    """The lowest speed that free text names: bit/s of one circuit, and the number of circuits."""
    speeds = []
    for match in _SPEED.finditer(label[:200]):
        # On a map, '10G', '10 Gb' and '10 Gig' all mean 10 Gbit/s.
        unit = re.sub(r"^([kKMGT])(?:b|(?i:bits?|ig))$", r"\1", match["unit"] or "")
        count = int(match["before"] or 1) * int(match["after"] or 1)
        with suppress(InputError):
            rate = parse_rate(match["circuit"] or f"{match['low'] or match['number']} {unit}", "")
            speeds += [(rate.per_second, count)] if count else []
    return min(speeds, key=lambda speed: speed[0] * speed[1], default=None)


class Speeds:
    """Reads the speeds of a graph's edges, and remembers those that came from free text."""

    def __init__(self) -> None:
        self._from_labels: list[tuple[str, float]] = []

    def of(self, edge: Attributes) -> Rate | None:
        """The edge's speed, if it has one."""
        stated = _stated_speed(edge)
        for key in ("LinkLabel", "LinkType", "label"):
            label = text_of(edge.get(key, ""))
            numbered = key == "label" and re.fullmatch(r"[ET]\d+", label)  # Edge 1, not an E1.
            if not numbered and (speed := label_speed(label)):
                each, count = speed
                # The Zoo gives '10GEx24' the speed of only one of its circuits.
                if stated is None or (count > 1 and stated == each):
                    stated = each * count
                    self._from_labels.append((label, stated))
                break
        return None if stated is None else Rate(stated, in_bits=True)

    def assumptions(self) -> list[str]:
        """How the labels were read."""
        if not self._from_labels:
            return []
        read = [
            f"{label!r} as {format_bit_rate(v)}" for label, v in dict(self._from_labels).items()
        ]
        return [
            f"The capacity of {counted(len(self._from_labels), 'link')} is the lowest that its "
            f"label names ({some(read, 3)}). Override it under [[links]] in a scenario file."
        ]


def without_speed(edge: Attributes) -> Attributes:
    """The attributes less the Zoo's LinkSpeed, which looks like a capacity but lacks its unit."""
    if edge.keys().isdisjoint(("LinkSpeedUnits", "LinkSpeedRaw", "LinkLabel")):
        return edge
    return {key: value for key, value in edge.items() if key != "LinkSpeed"}


def _stated_speed(edge: Attributes) -> float | None:
    raw = edge.get("LinkSpeedRaw")
    if not is_blank(raw) and (bits := number_of(raw, "LinkSpeedRaw", 0)):
        return bits
    number, unit = (text_of(edge.get(key, "")) for key in ("LinkSpeed", "LinkSpeedUnits"))
    speed = label_speed(f"{number} {unit.upper() if len(unit) == 1 else unit}")
    return speed and speed[0] * speed[1]


def kind_assumptions(nodes: Iterable[Attributes], edges: Iterable[Attributes]) -> list[str]:
    """Sentences on the nodes and links that the Zoo marks as special."""
    marks = [(plain_number(n.get("Internal")), plain_number(n.get("hyperedge"))) for n in nodes]
    planned = (re.search("(?i)plan|future|construct", str(e.get("LinkStatus"))) for e in edges)
    counts = {
        "external node": sum(internal == 0 for internal, _ in marks),
        "junction node": sum(junction == 1 for _, junction in marks),
        "planned link": sum(map(bool, planned)),
    }
    if not (kinds := [counted(count, kind) for kind, count in counts.items() if count]):
        return []
    return [f"Kept like any other: {', '.join(kinds)}. Remove them after netflow convert."]
