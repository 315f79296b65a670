"""Curves over window sizes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from netflow.errors import require_choice
from netflow.planning.windows.sweep import Sweep
from netflow.reporting.columns import time_unit
from netflow.reporting.figures.style import BLUE, GREY, VERMILION, axes_or_new, label

SWEEP_VIEWS = ("throughput", "delay", "power", "tradeoff")
_SMALLEST_LABEL_GAP = 0.07


def plot_sweep(sweep: Sweep, ax: Axes | None = None, *, view: str = "tradeoff") -> Axes:
    """Draw delay against throughput ("tradeoff"), or "throughput", "delay" or "power" against
    the window, with the knee marked."""
    require_choice("view", view, SWEEP_VIEWS)
    ax, table = axes_or_new(ax), sweep.sweep.sort_values("window")
    subject = "All channels" if sweep.channel is None else f"Channel {sweep.channel}"
    if view == "tradeoff":
        draw_tradeoff(ax, table, [str(window) for window in table["window"]])
        factor, unit = time_unit(table["delay"].max())
        return label(ax, "Throughput (packets/s)", f"Delay ({unit})", f"{subject}: each window")
    factor, unit = time_unit(table["delay"].max()) if view == "delay" else (1.0, "packets/s")
    unit = "packets/s²" if view == "power" else unit
    others = f"others_{view}" in table
    own = sweep.channel if others else None
    ax.plot(table["window"], factor * table[view], "o-", color=BLUE, markersize=4, label=own)
    if others:
        values = factor * table[f"others_{view}"]
        ax.plot(table["window"], values, "s--", color=GREY, markersize=3, label="All other traffic")
    ax.axvline(sweep.knee, color=VERMILION, linestyle=":", label=f"Knee: window {sweep.knee}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    return label(ax, "Window (packets)", f"{view.capitalize()} ({unit})", f"{subject}: {view}")


def draw_tradeoff(ax: Axes, table: pd.DataFrame, names: list[str]) -> None:
    """Delay against throughput, with the knee, and each point's name where there is room."""
    factor, _ = time_unit(table["delay"].max())
    points = np.column_stack([table["throughput"], factor * table["delay"]])
    knee = int(table["power"].to_numpy().argmax())
    ax.plot(*points.T, "o-", color=BLUE, markersize=4)
    ring = {"markerfacecolor": "none", "markersize": 12, "markeredgewidth": 2}
    ax.plot(*points[knee], "o", color=VERMILION, label="Knee: greatest power", **ring)  # type: ignore[arg-type]
    scaled, named = points / points.max(axis=0), []  # type: ignore[var-annotated]
    for index in [knee, *range(len(points))]:
        if all(np.hypot(*(scaled[index] - other)) > _SMALLEST_LABEL_GAP for other in named):
            named.append(scaled[index])
            side, align = (-7, "right") if scaled[index, 0] > 0.12 else (0, "left")
            ax.annotate(
                names[index], points[index], (side, 6), textcoords="offset points", ha=align, size=9
            )
    ax.set_xlim(0, 1.08 * points[:, 0].max())
    ax.set_ylim(0, 1.12 * points[:, 1].max())
