"""Sweeps, window plans, routes and link buffers on the terminal."""

import re
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import pandas as pd

from netflow.analysis.tables import port_table
from netflow.errors import counted
from netflow.network.elements import MAX_WINDOW, control_of
from netflow.network.measures import Totals
from netflow.phrasing import phrased
from netflow.reporting.columns import text_of
from netflow.reporting.notation import Notation
from netflow.reporting.sentences import method_name, method_phrase, model_sentence, totals_sentence
from netflow.reporting.tables import shown_times, sorted_by
from netflow.reporting.terminal import Terminal

if TYPE_CHECKING:
    from netflow.planning.link_buffers import LinkBuffers
    from netflow.planning.routes.admission import Admission
    from netflow.planning.routes.planner import RoutePlan
    from netflow.planning.windows.optimize import WindowPlan
    from netflow.planning.windows.sweep import Sweep
    from netflow.planning.windows.transfers import TransferPlan

_WIDE_DETOUR = 1.5
_AIMS = {
    "fair-power": "For fair power",
    "power": "For the greatest power",
    "throughput": "For the greatest throughput",
    "demand": "To carry the demands",
    "keep-throughput": "To keep the throughput at the least delay",
}


def show_sweep(terminal: Terminal, sweep: "Sweep") -> None:
    """The curve, and its knee."""
    terminal.about(sweep.scenario)
    table, subject = sweep.sweep, "all channels together"
    names = ["window", "throughput", "delay", "power"]
    if sweep.channel is not None:
        subject = f"channel {sweep.channel}"
        terminal.notation = terminal.notation.for_channel(sweep.channel)
    else:
        terminal.notation = Notation.of_all(sweep.scenario)
        if not (terminal.notation.packet_size or sweep.scenario.in_packets):
            names.insert(2, "bit_rate")
    knee = terminal.notation.packets(sweep.knee)
    terminal.line(f"The knee, where power is greatest, is at a window of {knee}.", bold=True)
    if len(table) > 1 and sweep.knee == table["window"].max():
        terminal.line("That is the end of the sweep, so the true knee may lie beyond it.")
    terminal.model(sweep)
    names += ["others_throughput_change", "others_delay_change", *_varying(table, "accuracy")]
    terminal.table(f"Windows of {subject}", table, names, cut=False, accuracy=sweep.accuracy)
    terminal.assumptions(sweep.assumptions)


def show_window_plan(terminal: Terminal, plan: "WindowPlan") -> None:
    """Before and after, and the channels that change most."""
    terminal.about(plan.scenario)
    table, channels = by_change(plan.channels), plan.scenario.channels
    changed = int((_factors(table) > 1).sum())
    noun = "cap" if all(control_of(channel).adapts for channel in channels) else "window"
    quality = "the best possible" if plan.optimal else "the best found"
    advice = f"change {counted(changed, noun)}" if changed else f"keep the {noun}s as they are"
    terminal.line(f"{_AIMS[plan.objective]}, {advice} ({quality}).", bold=True)
    terminal.line(model_sentence(plan.model, plan.after.method, plan.after.accuracy))
    if plan.before.accuracy != plan.after.accuracy:
        before = method_phrase(plan.before.method, plan.before.accuracy, plan.model)
        terminal.line(f"The figures before are by {before}.")
    totals = pd.DataFrame(
        [{"windows": when, **asdict(getattr(plan, when))} for when in ("before", "after")]
    ).dropna(axis="columns", how="all")
    value = {"fair-power": "score", "demand": "total_window"}.get(plan.objective, "value")
    names = ["windows", "throughput", "delay", "power", "score", "total_window"]
    terminal.table(
        "Network", totals.rename(columns={"value": value}), names, accuracy=plan.accuracy
    )

    title = "Channels, largest change first"
    if any(channel.streams > 1 for channel in channels):
        title += "; a window is that of each stream"
    names = [str(name) for name in table if not re.search("_ci$|^bit_rate|^loss", str(name))]
    if terminal.notation.packet_size or plan.model == "classic":
        names.remove("window_bytes")
    if "loss" in table and table[["loss_before", "loss"]].to_numpy().any():
        names += ["loss_before", "loss"]
    terminal.table(title, table, names, accuracy=plan.accuracy)
    terminal.assumptions(plan.assumptions)


def show_transfer_plan(terminal: Terminal, plan: "TransferPlan") -> None:
    """The cap, and the times that it gives."""
    terminal.about(plan.scenario)
    cap = replace(terminal.notation, packet_size=8 * plan.window_bytes / plan.window)
    which = f"{plan.percentile} in 100 of {plan.transfer}" if plan.percentile else plan.transfer
    terminal.line(
        f"For {which} to end within {cap.time(plan.max_time)}, the least cap is "
        f"{cap.packets(plan.window)}.",
        bold=True,
    )
    terminal.model(plan)
    terminal.table("Times with that cap", shown_times(plan.transfer_times), accuracy=plan.accuracy)
    terminal.assumptions(plan.assumptions)


def by_change(channels: pd.DataFrame) -> pd.DataFrame:
    """A window plan's channels, those whose window changes by the largest factor first."""
    return sorted_by(channels, _factors(channels).to_numpy(float))


def _factors(channels: pd.DataFrame) -> "pd.Series[float]":
    ratio = channels["window"].fillna(MAX_WINDOW) / channels["window_before"].fillna(MAX_WINDOW)
    return ratio.where(ratio > 1, 1 / ratio)


def show_route(terminal: Terminal, plan: "RoutePlan") -> None:
    """The route, what it does, and the alternatives."""
    terminal.about(plan.scenario)
    table = plan.alternatives
    terminal.line(f"Route: {text_of(plan.route)}", bold=True)
    terminal.line(route_sentence(plan))
    if plan.objective == "throughput":
        terminal.line(
            "It is chosen for the throughput of all. `objective='delay'` gives the least ΔT."
        )
    elif plan.delay > _WIDE_DETOUR * table["delay"].min() and table["feasible"].all():
        terminal.line(
            "This route spares the other traffic at the cost of the new channel, whose delay could "
            f"be {terminal.notation.time(table['delay'].min())}. Bound it with `max_delay`."
        )
    terminal.line(_what_was_searched(plan))
    if plan.method == "closed":
        terminal.line(model_sentence(plan.model, plan.solver, plan.accuracy))
    names = ["kind", "delta_t", "delay", "delay_percentile", "throughput", "throughput_loss"]
    names += [*_varying(table, "feasible", "accuracy"), "route"]
    title = "Alternatives, the recommended one first"
    terminal.table(title, shown_alternatives(plan), names, accuracy=plan.accuracy)
    terminal.assumptions(plan.assumptions)


def shown_alternatives(plan: "RoutePlan") -> pd.DataFrame:
    """The alternatives, with what existing channels lose counted in the network's own packets."""
    table = plan.alternatives.copy()
    if "bit_rate_loss" in table:
        loss = table.pop("bit_rate_loss") / plan.scenario.packet_size
        if "throughput_loss_ci" in table:
            table["throughput_loss_ci"] *= (loss / table["throughput_loss"]).abs().fillna(1)
        table["throughput_loss"] = loss
    if "throughput_loss" in table and plan.accuracy == "unchecked":
        # So little beside the new channel's rate is only what the iteration left over.
        table.loc[
            table["throughput_loss"].abs() < 1e-4 * table["throughput"], "throughput_loss"
        ] = 0
    return table


def route_sentence(plan: "RoutePlan") -> str:
    """What a planned channel gets, and what it costs the rest."""
    write = Notation.of(plan.scenario).for_accuracy(plan.accuracy)
    window = "no cap" if plan.window is None else f"a window of {write.packets(plan.window)}"
    delay = write.time(plan.delay, plan.delay_ci)
    if plan.delay_percentile is not None:
        tail = write.time(plan.delay_percentile, plan.delay_percentile_ci)
        delay += f", and {tail} at the bounded percentile"
    sentence = (
        f"With {window} the new channel gets {write.rate(plan.throughput, plan.throughput_ci)} "
        f"with a mean delay of {delay}. The network's mean delay "
        f"{'rises' if plan.delta_t >= 0 else 'falls'} by "
        f"{write.time(abs(plan.delta_t), plan.delta_t_ci)}"
    )
    if plan.throughput_loss is None:
        return f"{sentence}."
    chosen = shown_alternatives(plan).iloc[0]
    verb = "lose" if chosen["throughput_loss"] >= 0 else "gain"
    loss = write.rate(abs(chosen["throughput_loss"]), chosen.get("throughput_loss_ci"))
    return f"{sentence}, and existing channels {verb} {loss}."


def _what_was_searched(plan: "RoutePlan") -> str:
    if plan.method == "mixed":
        proof = "proven best of all simple paths" if plan.optimal else "not proven best"
        return (
            f"Method: the open model (an approximation; {proof}), with throughputs from "
            f"{method_name(plan.solver, plan.model)}."
        )
    tried = counted(plan.routes_tried or 0, "route")
    if plan.optimal:
        return f"It is proven best of all simple paths, with {tried} solved."
    if plan.exhaustive:
        return f"As far as estimates can tell, no simple path is better ({tried} compared)."
    return (
        f"There are too many simple paths to try. This is the best of {tried}: the shortest, and "
        "detours from the best so far."
    )


def show_admission(terminal: Terminal, admission: "Admission") -> None:
    """Each request's fate, and the network before and after."""
    terminal.about(admission.scenario)
    table = admission.requests
    admitted = table[table["admitted"].astype(bool)]
    terminal.line(f"Admitted {len(admitted)} of {counted(len(table), 'request')}.", bold=True)
    _before_and_after(terminal, admission.before, admission.after)
    terminal.model(admission)
    names = ["request", "name", "method", "delta_t", "accuracy"]
    names += [str(name) for name in table if re.fullmatch(r"final_.*(?<!_ci)", str(name))]
    title = "Admitted, in order; the accuracy is that of ΔT when each was routed"
    terminal.table(title, admitted, [*names, "route"], accuracy=admission.accuracy)
    refused = table.drop(admitted.index)
    refused["reason"] = refused["reason"].map(phrased)
    terminal.table("Refused", refused, ["request", "name", "reason"])
    terminal.assumptions(admission.assumptions)


def show_link_buffers(terminal: Terminal, result: "LinkBuffers") -> None:
    """Each link's buffer, and in the packet model what the new limits do."""
    links, scenario = port_table(result), result.scenario
    terminal.about(scenario)
    links = sorted_by(links[links["buffers"] > 0], "utilization", "buffers")
    aims = [f"a loss of at most {result.target:g}"] if result.target else []
    if scenario.transfers:
        aims.insert(0, "the slow start of transfers")
    if any(control_of(channel).adapts for channel in scenario.channels):
        aims.insert(0, "full use by TCP at the least delay")
    terminal.line(f"{scenario.name}: queues for {', and elsewhere '.join(aims)}", bold=True)
    if result.before and result.after:
        _before_and_after(terminal, result.before, result.after)
        terminal.model(result)
        names = ["queue_limit_before", "queue_limit", "delay_when_full", "utilization", "loss"]
    else:
        terminal.line("Buffers count the packet that is being sent; a queue limit does not.")
        names = ["utilization", "buffers", "queue_limit"]
    terminal.table(
        "Links with traffic, busiest first",
        links,
        ["source", "target", "circuit", *names, "basis"],
        accuracy=result.accuracy,
    )
    terminal.assumptions(result.assumptions)


def _before_and_after(terminal: Terminal, before: Totals, after: Totals) -> None:
    for when, totals in (("Before", before), ("After", after)):
        terminal.line(f"{when}: {totals_sentence(totals, terminal.notation)}")


def _varying(table: pd.DataFrame, *names: str) -> list[str]:
    """Those of the columns that differ between rows."""
    return [name for name in names if table[name].nunique() > 1]
