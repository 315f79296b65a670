"""The sections of a report."""

from functools import partial
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import netflow
from netflow.errors import counted, some
from netflow.reporting.columns import text_of, time_unit
from netflow.reporting.figures.layout import lay_out
from netflow.reporting.figures.network import draw_map, map_size, plot_fairness
from netflow.reporting.figures.style import GREEN, ORANGE, compose, label
from netflow.reporting.figures.windows import draw_tradeoff
from netflow.reporting.planning import by_change, failure_table
from netflow.reporting.report.document import (
    Block,
    Bullets,
    Command,
    Paragraph,
    Picture,
    Section,
    Table,
)
from netflow.reporting.report.findings import changes_phrase
from netflow.reporting.report.study import BUFFER_TARGET, MOST_WHAT_IFS, Curve, Study
from netflow.reporting.sentences import losses_sentence, method_phrase, route_sentence

if TYPE_CHECKING:
    from netflow.congestion.permits import PermitAnalysis
    from netflow.planning.routes.planner import RoutePlan
    from netflow.planning.windows.optimize import WindowPlan
    from netflow.simulation.simulate import Simulation

_CHART = (7.5, 4.0)
_AIMS = {
    "fair-power": "the best found for fair power, the sum over channels of "
    "log(throughput / delay), which starves no channel",
    "demand": "the smallest found that carry every demand",
}


def standard_sections(study: Study) -> list[Section]:
    """What every report has between its findings and its optional sections."""
    sections = [_map(study), _traffic(study), _links(study)]
    if study.curve and study.windows:
        sections += [_windows(study.curve, study.windows), _fairness(study)]
    return [*sections, _buffers(study), _what_ifs(study), _graph(study)]


def _method_note(method: str, accuracy: str) -> Paragraph:
    caution = " It is used here for speed; single figures can be 10% or more off." * (
        accuracy == "unchecked"
    )
    return Paragraph(f"Method: {method_phrase(method, accuracy)}.{caution}", note=True)


def _map(study: Study) -> Section:
    layout, unnamed = lay_out(study.scenario), []
    figure = compose(
        [lambda ax: unnamed.append(draw_map(ax, study.scenario, study.analysis, layout))],
        map_size(layout),
    )
    caption = "Each direction runs on the right of its link, the way that its barb points. "
    caption += layout.caption
    if unnamed[0]:
        caption += f" There is no room for {counted(unnamed[0], 'name')}."
    return Section("Map", [Picture("map", figure, caption)])


def _traffic(study: Study) -> Section:
    analysis = study.analysis
    blocks: list[Block] = [
        Paragraph(
            "Delay runs from entering the first link to arriving at the target. The round trip "
            "also counts the source, the sink and the acknowledgement."
        )
    ]
    for name, table in (("channels", analysis.channels), ("flows", analysis.flows)):
        if len(table):
            hidden = ["source", "target"] + ["route"] * ("routes" in table)
            ordered = table.drop(columns=hidden).sort_values(
                "delay", ascending=False, kind="stable"
            )
            blocks.append(Table(name, f"{name.capitalize()}, slowest first", ordered))
    return Section(
        "Channels and flows"
        if len(blocks) > 2
        else "Channels"
        if study.shares is not None
        else "Flows",
        blocks,
    )


def _links(study: Study) -> Section:
    links = study.analysis.links.assign(
        propagation_delay=[link.delay for link in study.scenario.links]
    )
    ordered = links.sort_values(["utilization", "queue_length"], ascending=False)
    blocks: list[Block] = [Table("links", "Each direction, busiest first", ordered)]
    if (processors := study.analysis.processors) is not None:
        ordered = processors.sort_values("utilization", ascending=False)
        blocks.append(Table("processors", "Node processors, busiest first", ordered))
    return Section("Links", blocks)


def _windows(curve: Curve, plan: "WindowPlan") -> Section:
    points, before, after = curve.points, plan.before, plan.after
    today, knee = (
        points.loc[points["scale"] == 1].iloc[0],
        points.iloc[int(points["power"].to_numpy().argmax())],
    )
    uniform = bool(points["uniform"].all())

    def name(point: "pd.Series[float]") -> str:
        return f"{point['mean_window']:.0f}" if uniform else f"×{float(f'{point.scale:.2g}'):g}"

    def draw(ax: Axes) -> None:
        draw_tradeoff(ax, points, [name(point) for _, point in points.iterrows()])
        factor, unit = time_unit(points["delay"].max())
        ax.plot(
            today["throughput"],
            factor * today["delay"],
            "s",
            color=ORANGE,
            markersize=7,
            label="Today",
        )
        best = after.throughput, factor * after.delay
        ax.plot(*best, "*", color=GREEN, markersize=13, label="Recommended, channel by channel")
        ax.set_xlim(right=max(ax.get_xlim()[1], 1.08 * after.throughput))
        label(ax, "Throughput (packets/s)", f"Mean delay ({unit})")

    where = f"a window of {name(knee)}" if uniform else f"today's windows {name(knee)}"
    effect = changes_phrase(
        knee["throughput"] / today["throughput"] - 1, knee["delay"] / today["delay"] - 1
    )
    position = (
        "Today's windows are at the knee."
        if knee["scale"] == 1
        else f"The knee is at {where}; going there would {effect}."
    )
    recommended = changes_phrase(
        after.throughput / before.throughput - 1, after.delay / before.delay - 1
    )
    caption = (
        "Each point gives every channel the window shown."
        if uniform
        else "Each point scales all of today's windows."
    )
    blocks: list[Block] = [
        Paragraph(
            "Larger windows buy throughput with delay. Past the knee, delay grows faster than "
            f"throughput. {position}"
        ),
        Picture("windows", compose([draw], _CHART), caption),
        _method_note(curve.method, curve.accuracy),
        Paragraph(
            f"The recommended windows are {_AIMS[plan.objective]}. They would {recommended}."
        ),
        Table("windows", "Recommended windows, largest change first", by_change(plan.channels)),
        _method_note(after.method, after.accuracy),
    ]
    return Section("Windows", blocks)


def _fairness(study: Study) -> Section:
    assert study.shares is not None
    shares, rates = study.shares, study.analysis.channels["throughput"].to_numpy()
    raw, relative = (float(x.sum() ** 2 / (len(x) * (x @ x))) for x in (rates, shares))
    text = (
        f"Jain's index, which is 1 when all are equal, is {raw:.2f} for the channels' "
        f"throughputs, and {relative:.2f} for their shares of a max-min fair rate. Those shares "
        f"run from {shares.min():,.0%} to {shares.max():,.0%}."
    )
    caption = (
        "A max-min fair rate is what a channel would get if full links were shared equally, "
        "up to its source's rate or its demand."
    )
    figure = compose([partial(plot_fairness, study.scenario, study.analysis)], (7.5, 3.2))
    return Section("Fairness", [Paragraph(text), Picture("fairness", figure, caption)])


def _buffers(study: Study) -> Section:
    table = study.buffers.loc[
        study.buffers["utilization"] > 0, ["source", "target", "utilization", "buffers", "basis"]
    ]
    text = (
        "The packets that each direction must hold, the one in transmission included, to lose at "
        f"most one in {1 / BUFFER_TARGET:,.0f}. The basis says how each was found."
    )
    ordered = table.sort_values("buffers", ascending=False, kind="stable")
    return Section("Buffer needs", [Paragraph(text), Table("buffers", "Largest first", ordered)])


def _what_ifs(study: Study) -> Section:
    result = study.what_if
    text = (
        "Each link fails in both directions, and its traffic takes the shortest path that "
        "remains, with the same windows. Total throughput can rise when a long channel gives way "
        "to short ones."
    )
    if len(result.failures) < len({frozenset(hop) for hop in study.scenario.link_index}):
        text += f" Of the links in use, only the {MOST_WHAT_IFS} busiest were tried."
    upgrades = result.upgrades[["source", "target", "throughput_change", "delay_change"]]
    blocks: list[Block] = [
        Paragraph(text),
        Table("failures", "Failures, worst first", failure_table(result)),
        Table("upgrades", "Doubling one link's capacity, best first", upgrades),
        _method_note(result.method, result.accuracy),
    ]
    return Section("Failures and upgrades", blocks)


def _graph(study: Study) -> Section:
    scenario = study.scenario
    graph: nx.Graph[str] = nx.Graph(scenario.graph)
    parts = list(nx.connected_components(graph))
    diameter = nx.diameter(graph.subgraph(max(parts, key=len)).copy(), usebounds=True)
    bridges = [" – ".join(ends) for ends in nx.bridges(graph)]
    cuts = sorted(nx.articulation_points(graph))
    routes = [*study.analysis.channels["route"], *study.analysis.flows["route"]]
    hops = np.array([len(route) - 1 for route in routes])
    whole = (
        "It is connected, with"
        if len(parts) == 1
        else f"It has {len(parts):,} separate parts; the largest has"
    )
    facts = [
        f"The graph has {counted(len(graph), 'node')} and "
        f"{counted(graph.number_of_edges(), 'link')}; a node has "
        f"{2 * graph.number_of_edges() / len(graph):.1f} neighbours on average.",
        f"{whole} a diameter of {counted(diameter, 'hop')}.",
        f"Routes have {hops.mean():.1f} hops on average, and at most {hops.max()}.",
        f"Bridges, whose failure splits the graph: {some(bridges, 12) or 'none'}.",
        f"Nodes whose failure splits it: {some(cuts, 12) or 'none'}.",
    ]
    if one_way := sum(hop[::-1] not in scenario.link_index for hop in scenario.link_index):
        facts.append(
            f"One-way links: {one_way:,}. The diameter, bridges and splits ignore direction."
        )
    return Section("The graph", [Bullets(facts)])


def route_section(plan: "RoutePlan") -> Section:
    """A planned route."""
    blocks: list[Block] = [
        Paragraph(f"The best route found is {text_of(plan.route)}. {route_sentence(plan)}"),
        Table("routes", "Alternatives, best first", plan.alternatives.drop(columns="feasible")),
        _method_note(plan.solver, "exact" if plan.exact else "unchecked"),
    ]
    return Section("A new channel", blocks)


def permits_section(result: "PermitAnalysis") -> Section:
    """Permits, with a recommendation."""
    from netflow.reporting.figures.congestion import plot_permits

    panels = [partial(plot_permits, result, view=view) for view in ("throughput", "power")]
    text = (
        f"There are {counted(result.total, 'permit')}. {losses_sentence(result.network)} "
        f"Power is greatest with {result.recommended:,} permits."
    )
    blocks: list[Block] = [
        Paragraph(text),
        Picture(
            "permits", compose(panels), "Exact, if a free permit is available everywhere at once."
        ),
        Table("groups", "Groups", result.groups),
    ]
    return Section("Permits", blocks)


def simulation_section(study: Study, result: "Simulation") -> Section:
    """The analysis beside a simulation."""
    table = result.beside(study.analysis)
    worst = table[["throughput_difference", "delay_difference"]].abs().max()
    text = (
        f"Against a packet-level simulation with {result.lengths} packet lengths, the analysis "
        f"differs by at most {worst.iloc[0]:.1%} in throughput and {worst.iloc[1]:.1%} in delay."
    )
    ordered = table.sort_values("delay_difference", key=abs, ascending=False)
    blocks: list[Block] = [
        Paragraph(text),
        *(Paragraph(line, note=True) for line in result.warnings),
    ]
    return Section(
        "Simulation check",
        [*blocks, Table("simulation", "Largest difference in delay first", ordered)],
    )


def method_section(study: Study, assumptions: list[str], command: str) -> Section:
    """The model, its accuracy, every assumption, and how to make the report again."""
    analysis = study.analysis
    accuracy = {
        "exact": "The main figures are exact for this model.",
        "unchecked": "The main figures are approximate even for this model, by an unknown amount.",
        "intervals": "The main figures are unbiased estimates for this model, with 95% intervals.",
    }[analysis.accuracy]
    blocks: list[Block] = [
        Paragraph(
            "Each direction of a link is a first-come first-served queue with unlimited room, "
            "followed by its propagation delay. A channel keeps one window of packets in "
            "circulation; a flow is Poisson traffic. The network was solved by "
            f"{method_phrase(analysis.method, analysis.accuracy)}. {accuracy}"
        ),
        Paragraph(
            "The model takes packet lengths as exponential, and drawn afresh at each hop. "
            "Packets of one size queue less, so real delays can be a good deal lower; netflow "
            "simulate measures how much."
        ),
        Paragraph("Assumptions:" if assumptions else "Nothing else had to be assumed."),
        Bullets(assumptions),
        Paragraph(f"To make this report again with netflow {netflow.__version__}:"),
        Command(command),
    ]
    return Section("Method and assumptions", blocks)
