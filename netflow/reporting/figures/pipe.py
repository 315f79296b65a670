"""One path's throughput against the window."""

from matplotlib.axes import Axes

from netflow.planning.pipe.answer import Pipe
from netflow.reporting.figures.style import BLUE, GREY, VERMILION, axes_or_new, label
from netflow.reporting.notation import BIT_RATES, BYTES, quantity, scale_for


def plot_pipe(path: Pipe, ax: Axes | None = None) -> Axes:
    """Draw throughput against the window of each stream.

    Parameters
    ----------
    path : Pipe
        The answer of `pipe`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with the capacity, the window that is needed and the present one marked.

    Raises
    ------
    AttributeError
        ``path`` is not the answer of `pipe`.

    Examples
    --------
    >>> import netflow
    >>> from matplotlib.figure import Figure
    >>> netflow.plot_pipe(netflow.pipe("1 Gbit/s", "28 ms"), Figure().subplots()).get_xlabel()
    'Window of each stream (MB)'
    """
    ax, curve, capacity = axes_or_new(ax), path.curve, path.capacity * path.packet_size
    byte, byte_unit = scale_for(path.window_needed_bytes, BYTES)
    bit, bit_unit = scale_for(capacity / 2, BIT_RATES)
    ax.plot(curve["window_bytes"] / byte, curve["bit_rate"] / bit, color=BLUE)
    ax.axhline(capacity / bit, color=GREY, linestyle="--", linewidth=1, label="Capacity")
    needed = f"Fills the path: {quantity(path.window_needed_bytes, BYTES)}"
    ax.axvline(path.window_needed_bytes / byte, color=VERMILION, linestyle=":", label=needed)
    if path.window_bytes and path.window_bytes <= curve["window_bytes"].max():
        now = f"Now: {quantity(path.window_bytes, BYTES)}"
        ax.plot(path.window_bytes / byte, path.bit_rate / bit, "o", color=BLUE, label=now)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.08 * capacity / bit)
    return label(ax, f"Window of each stream ({byte_unit})", f"Throughput ({bit_unit})")
