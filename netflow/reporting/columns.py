"""Headings, units and digits for result tables, the same in the terminal and on the page."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from netflow.units import format_bytes, format_number

_TIMES = ("delay", "round_trip", "delta_t", "residence_time", "seconds")
_RATES = ("throughput", "capacity", "demand", "offered", "rate")
_PERCENTAGES = ("utilization", "error", "change", "difference")
_HEADINGS = {"delta_t": "ΔT", "multiply_adds": "multiply-adds", "seconds": "time"}


class Column(NamedTuple):
    """A column ready to print. ``values`` are the raw ones, to sort by."""

    heading: str
    unit: str
    cells: list[str]
    numeric: bool
    values: list[Any]


def format_columns(
    table: pd.DataFrame, names: Sequence[str] | None = None, rate_unit: str = "packets/s"
) -> list[Column]:
    """Format the named columns that the table has, each ``_ci`` column joined to its own.

    A column's name tells its unit: by its last word, or else its first, as in ``delay_p99``.
    """
    columns = []
    for name in names or [name for name in table.columns if not name.endswith("_ci")]:
        if name not in table:
            continue
        values = table[name].tolist()
        numeric = table[name].dtype.kind in "iuf"
        unit, write = _style(name, table[name], rate_unit) if numeric else ("", text_of)
        cells = ["-" if _missing(value) else write(value) for value in values]
        if f"{name}_ci" in table:
            cells = [
                cell if _missing(width) else f"{cell} ± {_half_width(write, width)}"
                for cell, width in zip(cells, table[f"{name}_ci"].tolist(), strict=True)
            ]
        heading = _HEADINGS.get(name, name.replace("_", " "))
        columns.append(Column(heading, unit, cells, numeric, values))
    return columns


def text_of(value: Any) -> str:
    """A cell that is not a number: a route, a truth value or a name."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        shares = (f" ({route['share']:.0%})" * (len(value) > 1) for route in value)
        return "; ".join(text_of(r["path"]) + share for r, share in zip(value, shares, strict=True))
    if isinstance(value, list | tuple):
        return " → ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def time_unit(seconds: float) -> tuple[float, str]:
    """The factor and the name of the unit that suits times up to this long."""
    return (
        (1.0, "s")
        if seconds >= 2 or seconds == 0
        else (1e3, "ms")
        if seconds >= 1e-3
        else (1e6, "µs")
    )


def _style(name: str, values: "pd.Series[Any]", rate_unit: str) -> tuple[str, Callable[[Any], str]]:
    if values.dtype.kind != "f":
        return "", "{:,}".format
    if name == "memory":
        return "", lambda size: format_bytes(size) if size < 1e15 else f"{size:.1e} B"
    kinds = (*_PERCENTAGES, *_TIMES, *_RATES)
    kind = next((k for k in kinds if f"_{name}".endswith(f"_{k}")), None)
    kind = kind or next((k for k in kinds if name.startswith(f"{k}_")), None)
    if kind == "utilization":
        return "%", lambda value: f"{100 * value:.1f}"
    if kind in _PERCENTAGES:
        sign = "" if kind == "error" else "+"
        return "%", lambda value: f"{round(100 * value, 2) + 0.0:{sign},.2f}"
    if kind in _TIMES:
        factor, unit = time_unit(values.abs().max())
        write = _aligned(values * factor)
        return unit, lambda value: write(value * factor)
    units = {"queue_length": rate_unit[:-2], "in_use": rate_unit[:-2], "power": f"{rate_unit}²"}
    return (rate_unit if kind in _RATES else units.get(name, "")), _aligned(values)


def _aligned(values: "pd.Series[Any]") -> Callable[[float], str]:
    """The same decimals all down a column, where that leaves every value three digits or so."""
    sizes = values.abs()[lambda size: (size > 0) & (size < math.inf)]
    if sizes.empty or not 1e-3 <= sizes.min() <= sizes.max() < min(1e4 * sizes.min(), 1e9):
        return format_number
    largest, smallest = (math.floor(math.log10(size)) for size in (sizes.max(), sizes.min()))
    return f"{{:,.{max(3 - largest, 1 - smallest, 0)}f}}".format


def _half_width(write: Callable[[Any], str], width: float) -> str:
    """In the value's own style, but never shown as zero unless it is."""
    text = write(float(f"{width:.2g}"))
    return f"{text[:-1]}1" if width and not text.strip("0.+") else text


def _missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))
