"""Quantities in, SI floats inside: seconds, bits, and packets or bits per second.

Case matters where it changes the meaning: ``b`` is a bit and ``B`` a byte.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from numbers import Integral, Real
from typing import NamedTuple

from netflow.errors import InputError

Quantity = str | float
"""Text with a unit, or from Python a plain number in seconds, packets/s or bits."""

CIRCUIT = (
    r"(?i:(?:OC|STS|STM)[- ]?[1-9]\d{0,3}c?|DS-?[013]|FE|Fast ?Ethernet"
    r"|(?:\d{1,4}(?:\.\d)? ?)?(?:GE|GbE|Gig-?E|Gigabit ?Ethernet))|[ET]-?[13]"
)
"""The pattern of a standard circuit's name."""

_CIRCUIT_BITS = {"oc": 51.84e6, "sts": 51.84e6, "stm": 155.52e6, "fe": 1e8, "fastethernet": 1e8}
_CIRCUIT_BITS |= {"ds0": 64e3, "ds1": 1.544e6, "t1": 1.544e6, "ds3": 44.736e6, "t3": 44.736e6}
_CIRCUIT_BITS |= {"e1": 2.048e6, "e3": 34.368e6}
_BUNDLE = re.compile(r"(?:([1-9]\d{0,3}) ?[xX×*] ?)?(.*?)(?: ?[xX×*] ?([1-9]\d{0,3}))?", re.S)
_LONGEST_QUANTITY = 100
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.S)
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


class Amount(NamedTuple):
    """A window or a queue as stated: so many "packets", "bits" or "seconds" of sending."""

    number: float
    unit: str = "packets"

    def packets(self, what: str, packet_size: float, capacity: float = 0.0) -> int:
        """The whole packets that fit, given their size in bits and a link's packets/s."""
        per_unit = {"packets": 1.0, "bits": 1 / packet_size, "seconds": capacity}[self.unit]
        # The margin keeps a product that is whole but for rounding from going down by one.
        count = math.floor(self.number * per_unit * (1 + 1e-12))
        if count < 1:
            stated = (
                format_bytes(self.number / 8) if self.unit == "bits" else format_time(self.number)
            )
            raise InputError(
                f"{what} is {stated}, which is less than one packet of "
                f"{format_bytes(packet_size / 8)}. Give room for at least one."
            )
        return count


def parse_amount(value: Quantity, what: str, *, or_time: bool = False) -> Amount:
    """Read a count of packets or a size such as ``"4 MB"``; with ``or_time``, also ``"20 ms"``."""
    example = "100, '250 kB' or '20 ms'" if or_time else "100 or '4 MB'"
    number, unit = _split(value, what, example)
    if not unit or re.fullmatch(r"p|pkts?|packets?", unit, re.I):
        return Amount(whole_number(int(number) if number.is_integer() else number, what))
    if _bits_of_size(unit):
        return Amount(parse_size(value, what), "bits")
    if or_time and unit.casefold() in _PER_UNIT_SECOND:
        return Amount(parse_time(value, what), "seconds")
    raise _bad_unit(value, unit, what, "size or time" if or_time else "size", example)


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
    """Read a positive rate such as ``"50 kbit/s"``, ``"10 packets/s"`` or ``"STM-64x2"``."""
    try:
        return _rate_of_text(value) if isinstance(value, str) else _single_rate(value)
    except InputError as error:
        raise InputError(f"{what}{error}") from None


def parse_arrivals(value: Quantity, what: str) -> float:
    """Read a rate of transfers such as ``"20 transfers/s"`` or ``"3/min"``, as so many a second."""
    example = "'20 transfers/s' or '3 transfers/min'"
    number, unit = _split(value, what, example)
    _require_positive(number, value, what)
    if unit is None:
        return number
    per = re.fullmatch(
        r"(?:transfers?|arrivals?|requests?|connections?)?\s*(?:/|per\s)\s*(\w+)", unit.casefold()
    )
    if not per or per[1] not in _PER_UNIT_SECOND:
        raise _bad_unit(value, unit, what, "rate of transfers", example)
    return number * _PER_UNIT_SECOND[per[1]]


@lru_cache(maxsize=1024)
def _rate_of_text(text: str) -> Rate:
    bundle = _BUNDLE.fullmatch(text.strip())
    before, single, after = bundle.groups() if bundle else (None, text, None)
    rate = _circuit_rate(single) if re.fullmatch(CIRCUIT, single) else _single_rate(single)
    return Rate(rate.per_second * int(before or 1) * int(after or 1), rate.in_bits)


def _circuit_rate(name: str) -> Rate:
    key = re.sub("[- ]", "", name.lower())
    if key in _CIRCUIT_BITS:
        return Rate(_CIRCUIT_BITS[key], in_bits=True)
    multiple = float(re.sub("[a-z]", "", key) or 1)
    _require_positive(multiple, name, "")
    # What is neither SONET nor SDH is Ethernet, counted in gigabits.
    family = re.split(r"\d", key)[0]
    return Rate(multiple * _CIRCUIT_BITS.get(family, 1e9), in_bits=True)


def _single_rate(value: Quantity) -> Rate:
    example = "'50 kbit/s', '10 Gbps', '10 packets/s' or 'OC-192'"
    number, unit = _split(value, "", example)
    _require_positive(number, value, "")
    if unit is None:
        return Rate(number)
    if unit in ("k", "K", "M", "G", "T"):
        return Rate(number * _PREFIXES[unit.lower()], in_bits=True)
    if re.fullmatch(r"(?i)[kmgt]i?bit", unit):  # as for tc
        unit += "/s"
    if per_second := _PER_SECOND.fullmatch(unit):
        amount = per_second[1]
        if unit.endswith(("BPS", "B/S")):
            raise InputError(f": {value!r} may mean bits or bytes. Write bit/s or B/s.")
        if packets := _PACKETS.fullmatch(amount):
            return Rate(number * _PREFIXES[packets[1].lower()])
        if bits := _bits(amount):
            return Rate(number * bits, in_bits=True)
    raise _bad_unit(value, unit, "", "rate", example)


def parse_size(value: Quantity, what: str) -> float:
    """Read a positive size such as ``"1000 B"`` or ``"2 GB"`` as bits."""
    example = "'1000 B', '8000 bit' or '2 GB'"
    number, unit = _split(value, what, example)
    _require_positive(number, value, what)
    if unit is None:
        return number
    if bits := _bits_of_size(unit):
        return number * bits
    raise _bad_unit(value, unit, what, "size", example)


def with_bytes(size: Quantity) -> Quantity:
    """A size that was typed with no unit, as the bytes that it means to ping and to iperf."""
    return f"{size.strip()} B" if isinstance(size, str) and size.strip().isdecimal() else size


def parse_share(value: Quantity, what: str) -> float:
    """Read a probability below 1, such as ``0.003``, ``"0.3%"`` or ``"1/22000"``."""
    number, unit = _split(value, what, "0.003, '0.3%' or '1/22000'")
    if unit == "%":
        number /= 100
    elif unit:
        whole = re.fullmatch(r"(?:/|in)\s*(\d+\.?\d*(?:[eE]\d)?)", unit)
        number = number / float(whole[1]) if whole and float(whole[1]) else math.nan
    if not 0 <= number < 1:
        raise InputError(
            f"{what} is {value}. Give a share from 0 to below 1, such as 0.003 or '0.3%'."
        )
    return number


def circuits_in(rate: Quantity) -> int:
    """How many equal circuits a rate such as ``"3x10G"`` is of."""
    bundle = _BUNDLE.fullmatch(rate.strip()) if isinstance(rate, str) else None
    return int(bundle[1] or 1) * int(bundle[3] or 1) if bundle else 1


def is_usable(number: float) -> bool:
    """Whether a number can be multiplied and squared without leaving the float range."""
    return number == 0 or 1e-60 <= abs(number) <= 1e60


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
    text = f"{repr(float(value)).removesuffix('.0')} {base}"
    read(text)  # What could not be read back is refused here.
    return text


def _scaled(value: float, units: list[tuple[float, str]], digits: int = 4) -> str:
    if value == 0:
        return f"0 {dict(units)[1.0]}"
    scale, name = next((unit for unit in units if abs(value) >= unit[0]), units[-1])
    return f"{format_number(value / scale, digits)} {name}"


def _split(value: object, what: str, example: str) -> tuple[float, str | None]:
    """The number and its unit; the unit is None for a plain Python number."""
    number, unit = math.nan, None
    if isinstance(value, str):
        if len(value) > _LONGEST_QUANTITY:
            value = f"{value[:20]}..."
        elif match := _NUMBER_AND_UNIT.fullmatch(value.strip()):
            number, unit = float(match[1]), match[2]
    elif isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if unit and unit.startswith(","):
        raise InputError(
            f"{what}: the comma in {value!r} may mark decimals or thousands. "
            "Use a decimal point and no thousands separator."
        )
    if not is_usable(number):
        raise InputError(f"{what}: {value!r} is not a usable quantity. Write it like {example}.")
    return number, unit


def _bits(unit: str) -> float | None:
    match = _DATA.fullmatch(unit)
    if match is None:
        return None
    is_byte = match[2] == "B" or match[2].lower().startswith("byte")
    return _PREFIXES[match[1].lower()] * (8 if is_byte else 1)


def _bits_of_size(unit: str) -> float | None:
    """A prefix alone counts bytes in 1,024s, as for iperf and tc."""
    return _bits(f"{unit}iB" if unit.lower() in ("k", "m", "g", "t") else unit)


def _require_positive(number: float, value: object, what: str) -> None:
    if number <= 0:
        raise InputError(f"{what}: {value!r} is not positive. Give a value above zero.")


def _bad_unit(value: object, unit: str, what: str, kind: str, example: str) -> InputError:
    fault = f"{unit!r} in {value!r} is not a unit of {kind}" if unit else f"{value!r} has no unit"
    return InputError(f"{what}: {fault}. Write it like {example}.")
