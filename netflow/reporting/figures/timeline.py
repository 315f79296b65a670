"""Windows and queues over time."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from netflow.reporting.figures.style import COLOURS, Panel, label
from netflow.reporting.notation import TIMES, scale_for


def timeline_panels(timeline: pd.DataFrame) -> list[Panel]:
    """A panel of the windows, if there are channels, and one of the waits."""
    return [partial(_plot, rows) for _, rows in timeline.groupby("measure", sort=False)]


def _plot(rows: pd.DataFrame, ax: Axes) -> Axes:
    second, unit = scale_for(rows["time"].max() / 10, TIMES)
    scale, title, quantity = 1.0, "Windows", "Window of each stream (packets)"
    if rows["measure"].iloc[0] == "wait":
        scale, wait_unit = scale_for(rows["value"].max(), TIMES)
        title, quantity = "Queues", f"Wait ({wait_unit})"
    for (name, own), colour in zip(rows.groupby("name", sort=False), COLOURS, strict=False):
        ax.plot(own["time"] / second, own["value"] / scale, color=colour, linewidth=1, label=name)
    ax.set_xlim(0, rows["time"].max() / second)
    # Room above the curves for the legend.
    lines = rows["name"].nunique()
    ax.set_ylim(0, (1.1 + 0.11 * lines) * rows["value"].max() / scale or 1)
    return label(ax, f"Time ({unit})", quantity, title)
