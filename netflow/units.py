"""Quantities in, SI floats inside: seconds, bits, and packets or bits per second.

Case matters where it changes the meaning: ``b`` is a bit and ``B`` a byte.
"""

import math
import re
from collections.abc import Callable
from numbers import Integral, Real
from typing import NamedTuple

from netflow.errors import InputError

Quantity = str | float
"""Text with a unit, or from Python a plain number in seconds, packets/s or bits."""

_NUMBER_AND_UNIT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*?)\s*", re.S)
_PER_SECOND = re.compile(r"(.*?)\s*(?:/\s*s(?:ec(?:ond)?)?|per\s+sec(?:ond)?|ps)", re.I | re.S)
_PACKETS = re.compile(r"([kKMG]?)\s*(?i:p|pkts?|packets?|jobs?|1|)")
_DATA = re.compile(r"((?i:[kmgt]i?)?)((?i:bits?|bytes?|b))")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_PREFIXES |= {"ki": 2.0**10, "mi": 2.0**20, "gi": 2.0**30, "ti": 2.0**40}
_BIT_RATES = [(1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1.0, "bit/s")]
_PER_UNIT_SECOND = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e3),
    **dict.fromkeys(["us", "μs", "usec", "microsecond", "microseconds"], 1e6),
    **dict.fromkeys(["ns", "nanosecond", "nanoseconds"], 1e9),
    **dict.fromkeys(["min", "minute", "minutes"], 1 / 60),
    **dict.fromkeys(["h", "hour", "hours"], 1 / 3600),
}


class Rate(NamedTuple):
    """A rate as stated, before the packet size is known."""

    per_second: float
    in_bits: bool = False

    def packets(self, packet_size: float) -> float:
        """The rate in packets/s, given the mean packet size in bits."""
        return self.per_second / packet_size if self.in_bits else self.per_second


def parse_time(value: Quantity, what: str, *, signed: bool = False) -> float:
    """Read a time such as ``"5 ms"`` as seconds. ``what`` names the item in errors."""
    example = "'5 ms' or '0.1 s'"
    number, unit = _split(value, what, example)
    if number < 0 and not signed:
        raise InputError(f"{what}: {value!r} is negative. Give a time of zero or more.")
    if unit is None or (number == 0 and not unit):
        return number
    if unit.casefold() not in _PER_UNIT_SECOND:
        raise _bad_unit(value, unit, what, "time", example)
    return number / _PER_UNIT_SECOND[unit.casefold()]


def parse_rate(value: Quantity, what: str) -> Rate:
    """Read a positive rate such as ``"50 kbit/s"`` or ``"10 packets/s"``."""
    example = "'50 kbit/s', '10 Gbps' or '10 packets/s'"
    number, unit = _split(value, what, example)
    _require_positive(number, value, what)
    if unit is None:
        return Rate(number)
    if per_second := _PER_SECOND.fullmatch(unit):
        amount = per_second[1]
        if unit.endswith("BPS"):
            raise InputError(f"{what}: {value!r} may mean bits or bytes. Write bit/s or B/s.")
        if packets := _PACKETS.fullmatch(amount):
            return Rate(number * _PREFIXES[packets[1].lower()])
        if bits := _bits(amount):
            return Rate(number * bits, in_bits=True)
    raise _bad_unit(value, unit, what, "rate", example)


def parse_size(value: Quantity, what: str) -> float:
    """Read a positive size such as ``"1000 B"`` or ``"2 GB"`` as bits."""
    example = "'1000 B', '8000 bit' or '2 GB'"
    number, unit = _split(value, what, example)
    _require_positive(number, value, what)
    if unit is None:
        return number
    if bits := _bits(unit):
        return number * bits
    raise _bad_unit(value, unit, what, "size", example)


def whole_number(value: object, what: str, minimum: int = 1, maximum: float = math.inf) -> int:
    """Check a count such as a window, and return it as an ``int``."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        count = int(value)  # type: ignore[call-overload]
        if minimum <= count <= maximum:
            return int(count)
    upper = f" and at most {maximum:,.0f}" if maximum < math.inf else ""
    raise InputError(f"{what} is {value!r}. Give a whole number of at least {minimum}{upper}.")


def format_number(value: float, digits: int = 4) -> str:
    """Write a number with a few significant digits, and all its whole ones."""
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def format_time(seconds: float) -> str:
    """Write a time in the unit that suits it."""
    return _scaled(seconds, [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")])


def format_bit_rate(bits_per_second: float) -> str:
    """Write a rate in bit/s with the prefix that suits it."""
    return _scaled(bits_per_second, _BIT_RATES)


def format_bytes(size: float) -> str:
    """Write an amount of memory."""
    return _scaled(size, [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1.0, "B")], 3)


def exact_time(seconds: float) -> str:
    """Write a time so that it reads back to the same float."""
    choices = [(seconds * _PER_UNIT_SECOND[unit], unit) for unit in ("s", "ms", "us")]
    return _exact(seconds, choices, lambda text: parse_time(text, "A time"), "s")


def exact_size(bits: float) -> str:
    """Write a size so that it reads back to the same float."""
    return _exact(bits, [(bits / 8, "B")], lambda text: parse_size(text, "A size"), "bit")


def exact_rate(packets: float, packet_size: float) -> str:
    """Write a rate, in bits if that is as brief, so that it reads back to the same float."""
    choices = [(packets * packet_size / scale, unit) for scale, unit in _BIT_RATES]
    return _exact(
        packets, choices, lambda text: parse_rate(text, "A rate").packets(packet_size), "packets/s"
    )


def _exact(
    value: float, choices: list[tuple[float, str]], read: Callable[[str], float], base: str
) -> str:
    """The first choice of at least 1 that is exact in 12 digits, or else the base unit."""
    for number, unit in choices:
        if number >= 1 and read(text := f"{number:.12g} {unit}") == value:
            return text
    return f"{repr(float(value)).removesuffix('.0')} {base}"


def _scaled(value: float, units: list[tuple[float, str]], digits: int = 4) -> str:
    if value == 0:
        return f"0 {dict(units)[1.0]}"
    scale, name = next((unit for unit in units if abs(value) >= unit[0]), units[-1])
    return f"{format_number(value / scale, digits)} {name}"


def _split(value: object, what: str, example: str) -> tuple[float, str | None]:
    """The number and its unit; the unit is None for a plain Python number."""
    number, unit = math.nan, None
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    elif isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
        number, unit = float(match[1]), match[2]
    if unit and unit.startswith(","):
        raise InputError(
            f"{what}: the comma in {value!r} may mark decimals or thousands. "
            "Use a decimal point and no thousands separator."
        )
    # The bounds leave room to multiply and square quantities without leaving the float range.
    if number != 0 and not 1e-60 <= abs(number) <= 1e60:
        raise InputError(f"{what}: {value!r} is not a usable quantity. Write it like {example}.")
    return number, unit


def _bits(unit: str) -> float | None:
    match = _DATA.fullmatch(unit)
    if match is None:
        return None
    is_byte = match[2] == "B" or match[2].lower().startswith("byte")
    return _PREFIXES[match[1].lower()] * (8 if is_byte else 1)


def _require_positive(number: float, value: object, what: str) -> None:
    if number <= 0:
        raise InputError(f"{what}: {value!r} is not positive. Give a value above zero.")


def _bad_unit(value: object, unit: str, what: str, kind: str, example: str) -> InputError:
    fault = f"{unit!r} in {value!r} is not a unit of {kind}" if unit else f"{value!r} has no unit"
    return InputError(f"{what}: {fault}. Write it like {example}.")
