"""Throughput against offered load, with and without control."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from netflow.congestion import ports, schemes
from netflow.congestion.sharing import Sharing
from netflow.errors import InputError, require_choice
from netflow.queueing.allocation import Allocation
from netflow.queueing.solution import Settings
from netflow.reporting.columns import time_unit
from netflow.reporting.figures.style import BLUE, COLOURS, GREY, VERMILION, axes_or_new, label

if TYPE_CHECKING:
    from netflow.congestion.buffers import BufferAnalysis
    from netflow.congestion.permits import PermitAnalysis

_OFFERED, _CARRIED = "Offered load (packets/s)", "Throughput (packets/s)"
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_SHOWN_INPUT_LIMIT = 0.3


def plot_sharing(result: Sharing, ax: Axes | None = None) -> Axes:
    """Draw throughput against offered load under the result's allocation and the named schemes."""
    ax, table = axes_or_new(ax), result.ports
    offered, rates = table["arrival_rate"].to_numpy(), table["service_rate"].to_numpy()
    own = Allocation(result.buffers, table["minimum"].to_numpy(), table["maximum"].to_numpy())
    allocations = {f"{result.scheme} (as analysed)": own} | {
        name: schemes.usual(name, result.buffers, len(table))
        for name in schemes.NAMED
        if name != result.scheme
    }
    scales = np.linspace(0.02, 1, 40) * max(2 * rates.sum() / offered.sum(), 1.2)
    for (name, allocation), colour, line in zip(allocations.items(), COLOURS, _LINES, strict=False):
        if allocation.reach.all():
            carried = [rates @ ports.solve(s * offered / rates, allocation).busy for s in scales]
            ax.plot(scales * offered.sum(), carried, color=colour, linestyle=line, label=name)
    return _finish(ax, offered.sum(), _CARRIED, f"{result.buffers:,} buffers under each scheme")


def plot_permits(
    result: "PermitAnalysis", ax: Axes | None = None, *, view: str = "throughput"
) -> Axes:
    """Draw "throughput" or "delay" against offered load, with and without the permits; or, for
    a result with a sweep, "power" against the number of permits."""
    from netflow.congestion.permits import Groups, permits_under_load

    require_choice("view", view, ("throughput", "delay", "power"))
    ax = axes_or_new(ax)
    if view == "power":
        if result.sweep is None or result.recommended is None:
            raise InputError("This result has no sweep to draw. Analyse with sweep=True.")
        ax.plot(result.sweep["permits"], result.sweep["power"], "o-", color=BLUE, markersize=4)
        ax.axvline(
            result.recommended,
            color=VERMILION,
            linestyle=":",
            label=f"Recommended: {result.recommended:,}",
        )
        ax.set_ylim(bottom=0)
        return label(ax, "Permits", "Power (packets/s²)", "Throughput over delay")
    full = 1 / Groups(result.scenario).peak_load
    scales = np.linspace(0.02, 1, 25) * max(2.5 * full, 1.1)
    controlled = permits_under_load(result.scenario, scales, result.total)
    free = permits_under_load(result.scenario, np.linspace(0.02, 0.999, 80) * full, None)
    longest = max(point.delay for point in controlled)
    factor, unit = time_unit(longest) if view == "delay" else (1.0, "")
    for name, points, style in (
        (f"{result.total:,} permits", controlled, "-"),
        ("No control", free, "--"),
    ):
        values = [factor * getattr(point, view) for point in points]
        ax.plot(
            [p.offered for p in points],
            values,
            style,
            color=BLUE if style == "-" else VERMILION,
            label=name,
        )
    if view == "delay":
        ax.set_ylim(0, 2.5 * factor * longest)
        return _finish(
            ax, result.network.offered, f"Mean delay ({unit})", "Permits bound the delay"
        )
    ax.plot(
        free[-1].offered, free[-1].throughput, "X", color=VERMILION, label="A link is overloaded"
    )
    return _finish(ax, result.network.offered, _CARRIED, "Throughput with and without permits")


def plot_buffers(result: "BufferAnalysis", ax: Axes | None = None) -> Axes:
    """Draw throughput against offered load with no input limit, and with the result's (or 30%)."""
    ax, pools = axes_or_new(ax), result._pools
    limited = bool((pools.limits < pools.buffers).any())
    share = float(np.median(pools.limits / pools.buffers)) if limited else _SHOWN_INPUT_LIMIT
    control = pools if limited else pools.with_input_limit(share)
    scales = np.linspace(0.02, 1, 30) * max(2.5 / pools.network.peak_load, 1.1)
    control.require_affordable(Settings(time_limit=600), len(scales))
    copies = result.network.offered / pools.network.offered.sum()
    cases = [(f"Input limited to {100 * share:.2g}% of each pool", control, BLUE, "-")]
    cases.append(("No input limit", pools.with_input_limit(None), VERMILION, "--"))
    for name, case, colour, line in cases:
        carried = np.zeros(len(scales))
        for place, scale in enumerate(scales):
            carried[place] = copies * case.throughput(scale)
            if not carried[place]:
                break
        ax.plot(
            scales * result.network.offered, carried, line, color=colour, label=name, clip_on=False
        )
    return _finish(
        ax, result.network.offered, _CARRIED, "Finite buffers; 0 means collapse, or no steady state"
    )


def _finish(ax: Axes, offered: float, y: str, title: str) -> Axes:
    ax.axvline(offered, color=GREY, linewidth=0.8, label="Present load")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return label(ax, _OFFERED, y, title)
