"""The map, and the channels' shares of what would be fair."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Polygon
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from netflow.errors import InputError, require_choice
from netflow.network.analysis import Analysis
from netflow.network.pipes import fair_rates
from netflow.network.scenario import Scenario, model_of
from netflow.queueing.model import Floats
from netflow.reporting.figures.layout import Layout, lay_out, link_ends, place_labels
from netflow.reporting.figures.style import BLUE, VERMILION, any_glyphs, axes_or_new, label

# Lightness falls steadily along this scale, so it reads without colour too.
_SCALE = ListedColormap(colormaps["inferno_r"](np.linspace(0.1, 0.85, 64)))
_MARGIN = np.array([0.09, 0.05])
_IDLE = "#d0d4d9"
_MOST_LABELS = 200
_LONGEST_LABEL = 20


def plot_map(
    scenario: Scenario, analysis: Analysis, ax: Axes | None = None, *, channel: str | None = None
) -> Axes:
    """Draw the network, each direction of each link coloured and widened by its utilisation.

    With ``channel``, links off its route are faded.
    """
    if list(scenario.link_index) != list(
        zip(analysis.links["source"], analysis.links["target"], strict=True)
    ):
        raise InputError("The analysis is not of this scenario. Pass the one that it came from.")
    route = None
    if channel is not None:
        by_name = {c.name: c for c in scenario.channels}
        require_choice("channel", channel, by_name)
        route = {scenario.link_index[hop] for r in by_name[channel].routes for hop in r.hops}
    layout = lay_out(scenario)
    ax = axes_or_new(ax, map_size(layout))
    draw_map(ax, scenario, analysis, layout, route)
    return ax


def map_size(layout: Layout) -> tuple[float, float]:
    """A figure size in inches that suits the layout."""
    width, height = np.ptp(layout.positions, axis=0) + 2 * _MARGIN
    return 10.0, float(np.clip(9.5 * height / width, 1.4, 10.0)) + 0.7


def draw_map(
    ax: Axes, scenario: Scenario, analysis: Analysis, layout: Layout, route: set[int] | None = None
) -> int:
    """Draw the map; return how many nodes had no room for their name. Link m has the id link-m."""
    points, ends = layout.positions, link_ends(scenario)
    load = np.clip(analysis.links["utilization"].to_numpy(), 0, 1)
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    figure = ax.get_figure(root=True)
    assert figure is not None
    shades = ScalarMappable(Normalize(0, 100), _SCALE)
    bar = figure.colorbar(
        shades,
        ax=ax,
        location="bottom",
        shrink=0.4,
        aspect=35,
        pad=0.02,
        fraction=0.3,
        panchor=False,
    )
    bar.set_label("Utilisation of each direction (%); grey is idle", size=9)
    bar.ax.tick_params(labelsize=8)
    figure.draw_without_rendering()

    on_paper = ax.transData.transform(points) * 72 / figure.dpi
    frame = ax.bbox.get_points() * 72 / figure.dpi
    per_point = float(np.ptp(ax.get_xlim()) / (frame[1, 0] - frame[0, 0]))
    weight = float(np.clip(np.sqrt(24 / len(points)), 0.3, 1.3))
    for m in np.argsort(load, kind="stable").tolist():
        outline = _harpoon(
            points[ends[m, 0]],
            points[ends[m, 1]],
            weight * (1.2 + 1.4 * load[m]) * per_point,
            weight * per_point,
        )
        colour = _SCALE(load[m]) if load[m] > 0 else _IDLE
        alpha = 1.0 if route is None or m in route else 0.12
        ax.add_artist(
            Polygon(outline, facecolor=colour, alpha=alpha, gid=f"link-{m}", in_layout=False)
        )
    radius = 2 + 2.2 * weight
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=(2 * radius) ** 2,
        facecolor="white",
        edgecolor="#222222",
        linewidth=0.9,
        zorder=3,
    )

    busiest = np.zeros(len(points))
    np.maximum.at(busiest, ends.ravel(), np.repeat(load, 2))
    order = np.argsort(-busiest, kind="stable")[:_MOST_LABELS]
    font = FontProperties(size=float(np.clip(5 + 4 * weight, 6.5, 9.5)))
    names, sizes = {}, np.zeros_like(points)
    for node in order.tolist():
        name = " ".join(
            "".join(c if c.isprintable() else " " for c in scenario.nodes[node].name).split()
        )
        names[node] = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
        with any_glyphs():
            width = text_to_path.get_text_width_height_descent(names[node], font, ismath=False)[0]
        sizes[node] = width + 1, 1.05 * font.get_size()
    offsets = place_labels(on_paper, ends[np.argsort(-load)[:600]], sizes, order, frame, radius)
    for node, offset in offsets.items():
        x, y = points[node] + offset * per_point
        ax.text(
            x,
            y,
            names[node],
            fontproperties=font,
            ha="center",
            va="center_baseline",
            parse_math=False,
            in_layout=False,
            gid=f"name-{node}",
            bbox={"facecolor": "white", "alpha": 0.88, "linewidth": 0, "pad": 0.4},
        )
    return len(points) - len(offsets)


def _harpoon(start: Floats, end: Floats, width: float, unit: float) -> Floats:
    """A strip on the right of the line, with a barb that points the way."""
    length = float(np.linalg.norm(end - start))
    along = (end - start) / length
    right = np.array([along[1], -along[0]])
    inner, barb = 0.4 * unit, min(9 * unit, 0.25 * length)
    outer, tail = inner + width, 0.58 * length - barb / 2
    corners = [(0, inner), (length, inner), (length, outer), (tail + barb, outer)]
    corners += [(tail, outer + 0.4 * barb), (tail, outer), (0, outer)]
    return start + np.array(corners) @ np.array([along, right])


def fair_shares(scenario: Scenario, analysis: Analysis) -> Floats:
    """Each channel's throughput over its max-min fair rate, capped by its source and demand."""
    wanted = np.array([channel.demand or np.inf for channel in scenario.channels])
    return analysis.channels["throughput"].to_numpy() / fair_rates(model_of(scenario).model, wanted)


def plot_fairness(scenario: Scenario, analysis: Analysis, ax: Axes | None = None) -> Axes:
    """Draw each channel's throughput as a share of its max-min fair rate, the lowest first."""
    if not scenario.channels:
        raise InputError("The scenario has no channels to compare. Add [[channels]].")
    ax, shares = axes_or_new(ax), 100 * np.sort(fair_shares(scenario, analysis))
    ranks = np.arange(1, len(shares) + 1)
    if len(shares) <= 60:
        ax.bar(ranks, shares, color=BLUE)
    else:
        ax.fill_between(ranks, shares, color=BLUE, step="mid", linewidth=0)
    ax.axhline(100, color=VERMILION, linestyle="--", label="Max-min fair rate")
    ax.set_ylim(0, 1.25 * max(100, min(shares[-1], 2 * np.percentile(shares, 90))))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return label(ax, "Channels, lowest share first", "Throughput (% of fair rate)", "")
