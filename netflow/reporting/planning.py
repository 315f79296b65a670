"""Sweeps, window plans, routes and what-ifs on the terminal."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import pandas as pd

from netflow.errors import counted, some
from netflow.reporting.columns import text_of
from netflow.reporting.sentences import METHOD_NAMES, method_phrase, route_sentence, totals_sentence
from netflow.reporting.terminal import Terminal

if TYPE_CHECKING:
    from netflow.planning.routes.admission import Admission
    from netflow.planning.routes.planner import RoutePlan
    from netflow.planning.whatif import WhatIf
    from netflow.planning.windows.optimize import WindowPlan
    from netflow.planning.windows.sweep import Sweep


def show_sweep(terminal: Terminal, sweep: "Sweep") -> None:
    """The curve, and its knee."""
    table = sweep.sweep
    subject = "all channels together" if sweep.channel is None else f"channel {sweep.channel}"
    used = dict.fromkeys(map(method_phrase, table["method"], table["accuracy"]))
    terminal.line(f"The knee, where power is greatest, is at window {sweep.knee}.", bold=True)
    if len(table) > 1 and sweep.knee == table["window"].max():
        terminal.line("That is the end of the sweep, so the true knee may lie beyond it.")
    terminal.line(f"Method: {'; '.join(used)}.")
    names = [
        "window",
        "throughput",
        "delay",
        "power",
        "others_throughput_change",
        "others_delay_change",
    ]
    terminal.table(
        f"Windows of {subject}", table, names + ["accuracy"] * (len(used) > 1), cut=False
    )
    terminal.assumptions(sweep.assumptions)


def show_window_plan(terminal: Terminal, plan: "WindowPlan") -> None:
    """Before and after, and the channels that change most."""
    table = plan.channels
    changed = int((table["window"] != table["window_before"]).sum())
    quality = "the best possible" if plan.optimal else "the best found"
    advice = f"change {counted(changed, 'window')}" if changed else "keep the windows as they are"
    terminal.line(f"For {plan.objective}, {advice} ({quality}).", bold=True)
    used = dict.fromkeys(method_phrase(s.method, s.accuracy) for s in (plan.before, plan.after))
    terminal.line(f"Checked by {'; '.join(used)}.")
    totals = pd.DataFrame(
        [{"windows": when, **asdict(getattr(plan, when))} for when in ("before", "after")]
    )
    value = {"fair-power": "fair_power", "demand": "total_window"}.get(plan.objective, "value")
    names = ["windows", "throughput", "delay", "power", "fair_power", "total_window"]
    terminal.table("Network", totals.rename(columns={"value": value}), names)
    terminal.table("Channels, largest change first", by_change(table))
    terminal.assumptions(plan.assumptions)


def by_change(channels: pd.DataFrame) -> pd.DataFrame:
    """A window plan's channels, those whose window changes by the largest factor first."""
    ratio = channels["window"] / channels["window_before"]
    return channels.loc[
        ratio.where(ratio > 1, 1 / ratio).sort_values(ascending=False, kind="stable").index
    ]


def show_route(terminal: Terminal, plan: "RoutePlan") -> None:
    """The route, what it does, and the alternatives."""
    terminal.line(f"Route: {text_of(plan.route)}", bold=True)
    terminal.line(route_sentence(plan))
    if plan.method == "closed":
        solver = method_phrase(plan.solver, "exact" if plan.exact else "unchecked")
        terminal.line(f"Method: the best of these candidates in the closed model, by {solver}.")
    else:
        proof = "proven best of all simple paths" if plan.optimal else "not proven best"
        terminal.line(
            f"Method: the open model (an approximation; {proof}), with throughputs from "
            f"{METHOD_NAMES[plan.solver]}."
        )
    names = ["kind", "delta_t", "delay", "throughput", "throughput_loss", "feasible", "route"]
    if plan.alternatives["feasible"].all():
        names.remove("feasible")
    terminal.table("Alternatives, best first", plan.alternatives, names)
    terminal.assumptions(plan.assumptions)


def show_admission(terminal: Terminal, admission: "Admission") -> None:
    """Each request's fate, and the network before and after."""
    table = admission.requests
    admitted = table[table["admitted"].astype(bool)]
    terminal.line(f"Admitted {len(admitted)} of {counted(len(table), 'request')}.", bold=True)
    terminal.line(f"Before: {totals_sentence(admission.before, admission.scenario.packet_size)}")
    terminal.line(f"After: {totals_sentence(admission.after, admission.scenario.packet_size)}")
    terminal.line(
        f"Method of the final figures: {method_phrase(admission.method, admission.accuracy)}."
    )
    names = ["request", "name", "method", "delta_t", "final_delay", "final_throughput", "route"]
    terminal.table("Admitted, in order", admitted, names)
    terminal.table("Refused", table.drop(admitted.index), ["request", "name", "reason"])
    terminal.assumptions(admission.assumptions)


def show_what_if(terminal: Terminal, result: "WhatIf", packet_size: float) -> None:
    """The worst failures and the best upgrades."""
    terminal.line(totals_sentence(result.before, packet_size))
    terminal.line(f"Method: {method_phrase(result.method, result.accuracy)}.")
    terminal.table("Link failures, worst first", failure_table(result))
    names = ["source", "target", "throughput_change", "delay_change"]
    terminal.table(
        f"Upgrades to {result.factor:g} times the capacity, best first", result.upgrades, names
    )
    terminal.assumptions(result.assumptions)


def failure_table(result: "WhatIf") -> pd.DataFrame:
    """The failures, with what is cut off or overloaded put into words."""
    table = result.failures
    notes = [
        "; ".join(
            ["flows overload the network"] * overloaded
            + [f"cuts off {some(names, 3)}"] * bool(names)
        )
        for overloaded, names in zip(table["overloaded"], table["cut_off"], strict=True)
    ]
    table = table.drop(columns=["throughput", "delay", "cut_off", "overloaded"])
    return table.assign(note=notes) if any(notes) else table
