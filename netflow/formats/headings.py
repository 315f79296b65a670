"""What a column or an attribute is called in people's files, and the unit in its name."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from netflow.errors import InputError
from netflow.units import parse_rate, parse_time

RATES = ("capacity", "rate", "sink_rate", "demand", "processor_rate")
TIMES = ("delay", "ack_delay")
KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "miles": 1.609344}
TEXTS = ("name", "source", "target", "route", "group", "duplex", "directed", "remark")
"""The fields that hold no number."""


class Heading(NamedTuple):
    """A recognised name. Of two for one field, that of lower ``rank`` is the more usual."""

    field: str
    unit: str
    rank: int


class Vocabulary:
    """The fields of one kind of table, each with its other names, the most usual first.

    ``kind`` is what its rows count as, against the limits.
    """

    def __init__(self, kind: str, synonyms: Mapping[str, str]) -> None:
        self.kind = kind
        self._known = {
            _key(name): (field, rank)
            for field, names in synonyms.items()
            for rank, name in enumerate([field, *names.split()])
        }
        self.fields = [field for field in synonyms if field != "remark"]
        self.recognise = lru_cache(maxsize=1024)(self._recognise)

    def _recognise(self, text: str) -> Heading | None:
        """The field of a name such as 'Link speed (Mbit/s)' or 'delay_ms'."""
        if len(text) > 80:
            return None
        text = normalize("NFKC", text)
        bracketed = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\s*", text)
        if bracketed and (known := self._lookup(bracketed[1])):
            return Heading(known[0], _unit(bracketed[2]), known[1])
        if not text.endswith("%") and (known := self._lookup(text)):
            return Heading(known[0], "", known[1])
        for cut in range(1, len(text)):
            known, unit = self._lookup(text[:cut]), _unit(text[cut:])
            if known and known[0] != "remark" and text[cut:] in ("s", "S"):
                return Heading(known[0], "", known[1])  # A plural, and not seconds.
            if known and is_unit(known[0], unit) and unit.lower() != "min":  # That is a minimum.
                return Heading(known[0], unit, known[1])
        # A unit alone, such as 'Mbps', is the table's rate if it has only one.
        rates = [field for field in self.fields if field in RATES]
        if len(rates) == 1 and len(unit := _unit(text)) > 2 and is_unit(rates[0], unit):
            return Heading(rates[0], unit, len(self._known))
        return None

    def _lookup(self, text: str) -> tuple[str, int] | None:
        key = _key(text)
        shorter = re.sub("^link|(?:node|site|router|city)?(?:name|id)?$", "", key, count=1)
        return self._known.get(key) or self._known.get(shorter)


def is_unit(field: str, unit: str) -> bool:
    """Whether the field can be measured in this unit."""
    if field not in RATES + TIMES:
        return unit.lower() in {"length": KILOMETRES, "error_rate": ("%",)}.get(field, ())
    try:
        (parse_rate if field in RATES else parse_time)(f"1 {unit.lower()}", field)
    except InputError:
        return False
    return True


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _unit(text: str) -> str:
    unit = re.sub(r"(?i)^in[ _]", "", text.strip(" _-,:/"))
    unit = re.sub(r"(?i)^(?:per ?cent|pct)$", "%", unit)
    return re.sub(r"(?i)[ _](?:per[ _])?(s|sec|second)$", r"/\1", unit)


_ENDS = {
    "source": "src from origin start aend enda nodea sitea routera node1 site1 router1 u "
    "endpointa endpoint1 ingress nodeobjectname",
    "target": "dst dest destination tgt to end bend zend endb nodeb nodez siteb sitez routerb "
    "node2 site2 router2 v endpointb endpoint2 egress remotenodeobjectname",
}
_REMARKS = "id key index note notes comment comments description remarks label circuit circuitid"
_DEMAND = "traffic volume value demandvalue load amount bandwidth bw"

LINKS = Vocabulary(
    "links",
    _ENDS
    | {
        "capacity": "bandwidth bw speed bitrate datarate linerate rate cap",
        "delay": "latency propagationdelay propagation propdelay onewaydelay",
        "length": "distance dist",
        "weight": "igpweight igpmetric metric igpcost ospfcost cost igp",
        "error_rate": "lossrate",
        "duplex": "bidirectional",
        "directed": "oneway simplex",
        "remark": f"name link {_REMARKS}",
    },
)
NODES = Vocabulary(
    "nodes",
    {
        "name": "label node site router city id",
        "latitude": "lat",
        "longitude": "lon lng long",
        "x": "",
        "y": "",
        "processor_rate": "",
        "buffers": "",
        "input_limit": "",
    },
)
DEMANDS = Vocabulary(
    "channels", _ENDS | {"demand": f"{_DEMAND} rate", "remark": f"name demandid {_REMARKS}"}
)
CHANNELS = Vocabulary(
    "channels",
    _ENDS
    | {
        "name": "channel id",
        "window": "windowsize win",
        "route": "path",
        "rate": "sourcerate arrivalrate",
        "sink_rate": "",
        "ack_delay": "acknowledgementdelay acknowledgmentdelay",
        "demand": _DEMAND,
        "group": "class",
        "remark": _REMARKS.removeprefix("id "),
    },
)
