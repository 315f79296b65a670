"""Numbers that a file gives with no unit. Readers mark them, and `give_units` settles them."""

from statistics import median_low
from typing import Any

from netflow.errors import counted
from netflow.network.draft import Draft
from netflow.units import Rate, format_number, parse_rate, parse_time

# No link carries a million Mbit/s, so numbers this large count bits.
_SURELY_BITS = 1e6


class BareRate(Rate):
    """A rate whose unit is not stated."""

    __slots__ = ()


class Bare(float):
    """A time or a length whose unit is not stated."""

    __slots__ = ()


def give_units(draft: Draft, rate_unit: str | None = None, time_unit: str | None = None) -> None:
    """Read the draft's bare numbers in these units, or else in usual ones, and say so."""
    traffic = [*draft.demands, *draft.channels]
    capacities = _marked(draft.links, BareRate, "capacity", "largest_module")
    rates = capacities + _marked(traffic, BareRate, "demand", "rate", "sink_rate")
    times = _marked(draft.links, Bare, "delay") + _marked(traffic, Bare, "ack_delay")
    for option, unit, found in (("rate", rate_unit, rates), ("time", time_unit, times)):
        if unit is not None and not found:
            draft.assumptions.append(f"--{option}-unit has no effect: every {option} has a unit.")

    if rates and rate_unit is None:
        typical = median_low(getattr(*place).per_second for place in capacities or rates)
        rate_unit = "bit/s" if typical >= _SURELY_BITS else "Mbit/s"
        draft.assumptions.append(
            f"Rates with no unit, such as {format_number(typical)}, are in {rate_unit}. "
            "Set this with --rate-unit."
        )
    one = parse_rate(f"1 {rate_unit or 'bit/s'}", "--rate-unit")
    for item, name in rates:
        setattr(item, name, Rate(getattr(item, name).per_second * one.per_second, one.in_bits))

    if time_unit is None and (example := max((getattr(*place) for place in times), default=0)):
        draft.assumptions.append(
            f"Times with no unit, such as {format_number(example)}, are in ms. "
            "Set this with --time-unit."
        )
    per_second = 1 / parse_time(f"1 {time_unit or 'ms'}", "--time-unit")
    for item, name in times:
        setattr(item, name, getattr(item, name) / float(f"{per_second:.15g}"))

    if lengths := _marked([link for link in draft.links if link.delay is None], Bare, "length_km"):
        draft.assumptions.append(
            f"The length of {counted(len(lengths), 'link')} has no unit and is in km. "
            "Write the unit in the file, or set a delay with --delay."
        )


def _marked(items: list[Any], kind: type, *names: str) -> list[tuple[Any, str]]:
    return [(item, n) for n in names for item in items if isinstance(getattr(item, n), kind)]
