"""The time of transfers against their size."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from netflow.reporting.figures.style import COLOURS, label
from netflow.reporting.notation import BYTES, TIMES, Scale, scale_for


def draw_times(times: pd.DataFrame, ax: Axes) -> Axes:
    """The median of each size, with a bar up to its 99th percentile."""
    for (name, own), colour in zip(times.groupby("name", sort=False), COLOURS, strict=False):
        sizes, median = own["size_bytes"], own["time_p50"]
        ax.plot(sizes, median, "o-", color=colour, label=name)
        ax.vlines(sizes, median, own["time_p99"], color=colour, linewidth=5, alpha=0.3)
    ax.set(xscale="log", yscale="log")
    # Room for a power of ten on either side, and so for two labels.
    ax.set_xlim(times["size_bytes"].min() / 10, times["size_bytes"].max() * 10)
    ax.set_ylim(times["time_p50"].min() / 10, times["time_p99"].max() * 10)
    label(ax, "Size", "Time")
    for axis, scales in ((ax.xaxis, BYTES), (ax.yaxis, TIMES)):
        axis.set_major_formatter(FuncFormatter(lambda x, _, s=scales: _tick(x, scale_for(x, s))))
        axis.set_minor_formatter(NullFormatter())
    return ax


def _tick(value: float, scale: Scale) -> str:
    return f"{value / scale[0]:,.10g} {scale[1]}"
