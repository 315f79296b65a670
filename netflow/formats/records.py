"""A row of a table, or the attributes of a node or an edge, read field by field."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from netflow.errors import InputError
from netflow.formats.bare_numbers import Bare, BareRate
from netflow.formats.headings import KILOMETRES
from netflow.network.draft import LinkDraft
from netflow.units import Rate, is_usable, parse_rate, parse_time, whole_number

_BLANKS = {"", "-", "–", "—", "n/a", "na", "none", "null", "unknown"}
_TRUTHS = dict.fromkeys(["1", "true", "yes", "y", "full"], True)
_TRUTHS |= dict.fromkeys(["0", "false", "no", "n"], False)


def text_of(value: Any) -> str:
    """A name, where the number 7.0 is the name 7."""
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if whole else value).strip()


def plain_number(value: Any) -> float | None:
    """The value as a finite number, if it is one and has no unit."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and not isinstance(value, bool) else None


def number_of(value: Any, what: str, minimum: float = -math.inf) -> float:
    """The value, which must be a finite number."""
    number = plain_number(value)
    if number is None or number < minimum or not is_usable(number):
        wanted = "a usable number" + ("" if minimum < 0 else f" of {minimum:g} or more")
        raise InputError(f"{what} is {repr(value)[:60]}. Give {wanted}.")
    return number


def is_blank(value: Any) -> bool:
    """Whether a value stands for no number."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


@dataclass(slots=True)
class Record:
    """Values by field, and the units that their headings state. Absent values read as None."""

    values: Mapping[str, Any]
    units: Mapping[str, str]

    def text(self, field: str) -> str | None:
        """A name. Here 'NA' and '-' are names like any other."""
        value = self.values.get(field)
        return None if value is None else text_of(value) or None

    def ends(self) -> tuple[str, str]:
        """The source and the target, which must both be there."""
        source, target = self.text("source"), self.text("target")
        if source is None or target is None:
            missing = "target" if source else "source"
            raise InputError(f"there is no {missing}. Fill it in, or remove the row.")
        if "\n" in source or "\n" in target:
            raise InputError("a node's name runs over several lines. Check the quotes.")
        return source, target

    def number(self, field: str, minimum: float = -math.inf) -> float | None:
        """A number with no unit."""
        value = self.values.get(field)
        return None if is_blank(value) else number_of(value, field, minimum)

    def count(self, field: str, maximum: float = math.inf) -> int | None:
        """A whole number of at least 1."""
        if (number := self.number(field)) is None:
            return None
        if not re.fullmatch(
            r"(?i)(packets?|pkts?|frames?|segments?|#)?", unit := self.units.get(field, "")
        ):
            raise InputError(f"{field} is given in {unit!r}, but counts packets. Convert it.")
        return whole_number(int(number) if number.is_integer() else number, field, 1, maximum)

    def flag(self, field: str) -> bool | None:
        """Yes or no."""
        if (text := self.text(field)) is not None and text.lower() not in _TRUTHS:
            raise InputError(f"{field} is {text!r}. Write yes or no.")
        return None if text is None else _TRUTHS[text.lower()]

    def rate(self, field: str, *, or_zero: bool = False) -> Rate | None:
        """A rate in its own unit, or that of its heading, or else bare."""
        if (stated := self._with_unit(field)) is None:
            return None
        if or_zero and re.fullmatch(r"0+\.?0*(?:\s*[^\d.eE].*)?", str(stated)):
            return Rate(0.0)
        rate = parse_rate(stated, field)
        return rate if isinstance(stated, str) else BareRate(*rate)

    def time(self, field: str) -> float | None:
        """A time in its own unit, or that of its heading, or else bare."""
        if (stated := self._with_unit(field)) is None:
            return None
        time = parse_time(stated, field)
        return time if isinstance(stated, str) else Bare(time)

    def link(self, source: str, target: str, duplex: bool) -> LinkDraft:
        """The link that this record describes."""
        return LinkDraft(
            source,
            target,
            self.rate("capacity"),
            self.time("delay"),
            duplex,
            self._error_rate(),
            self.number("weight", 0),
            self._length(),
        )

    def _with_unit(self, field: str) -> str | float | None:
        value = self.values.get(field)
        if is_blank(value):
            return None
        if (number := plain_number(value)) is None:
            return str(value)
        return f"{text_of(value)} {unit}" if (unit := self.units.get(field)) else number

    def _length(self) -> float | None:
        if not isinstance(stated := self._with_unit("length"), str):
            return None if stated is None else Bare(number_of(stated, "length", 0))
        for unit in sorted(KILOMETRES, key=len, reverse=True):
            if stated.lower().endswith(unit) and plain_number(stated[: -len(unit)]) is not None:
                return number_of(stated[: -len(unit)], "length", 0) * KILOMETRES[unit]
        raise InputError(f"length is {stated!r}. Write it like '120 km', in km, m or miles.")

    def _error_rate(self) -> float | None:
        stated = self._with_unit("error_rate")
        if isinstance(stated, str) and stated.endswith("%"):
            return number_of(stated[:-1], "error_rate", 0) / 100
        return None if stated is None else number_of(stated, "error_rate", 0)
