"""Buffer sharing, permits, node buffers and simulations on the terminal."""

from typing import TYPE_CHECKING

import pandas as pd

from netflow.errors import counted
from netflow.reporting.sentences import losses_sentence, method_phrase
from netflow.reporting.tables import sorted_by
from netflow.reporting.terminal import Terminal
from netflow.units import format_time

if TYPE_CHECKING:
    from netflow.analysis.tables import Analysis, Simulation
    from netflow.congestion.buffers import BufferAnalysis
    from netflow.congestion.permits import PermitAnalysis
    from netflow.congestion.sharing import Sharing, SharingComparison


def show_sharing(terminal: Terminal, result: "Sharing") -> None:
    """One scheme, port by port."""
    quality = {
        None: "",
        True: ", with the best possible allocation",
        False: ", with the best allocation found",
    }
    terminal.line(
        f"{counted(result.buffers, 'buffer')}, {result.scheme} scheme{quality[result.optimal]} "
        "(exact)",
        bold=True,
    )
    terminal.line(losses_sentence(result.node))
    terminal.table("Ports", result.ports.drop(columns=["service_rate", "queue_length"]))
    terminal.assumptions(result.assumptions)


def show_schemes(terminal: Terminal, result: "SharingComparison") -> None:
    """The schemes side by side."""
    terminal.table("Schemes (exact)", result.schemes.drop(columns="offered"))
    terminal.table(
        "Ports", result.ports.drop(columns=["arrival_rate", "service_rate", "queue_length"])
    )
    terminal.assumptions(result.assumptions)


def show_permits(terminal: Terminal, result: "PermitAnalysis") -> None:
    """The groups, and any sweep."""
    terminal.about(result.scenario)
    terminal.line(f"{counted(result.total, 'permit')} (exact)", bold=True)
    terminal.line(losses_sentence(result.network, terminal.notation))
    terminal.model(result)
    terminal.table("Groups", result.groups)
    if result.sweep is not None:
        terminal.table("Number of permits", result.sweep, cut=len(result.sweep) > 100)
        terminal.line(
            f"\nRecommended: {result.recommended:,} permits, where power is greatest.", bold=True
        )
    terminal.assumptions(result.assumptions)


def show_buffers(terminal: Terminal, result: "BufferAnalysis") -> None:
    """The nodes, those that block most first."""
    terminal.about(result.scenario)
    terminal.line(losses_sentence(result.network, terminal.notation), bold=True)
    terminal.model(result)
    if result.recommended_input_limit:
        terminal.line(
            f"Recommended input limit, applied here: {100 * result.recommended_input_limit:g}% of "
            "each pool."
        )
    nodes = sorted_by(result.nodes, "transit_blocking")
    terminal.table("Nodes, most blocking first", nodes, accuracy=result.accuracy)
    terminal.assumptions(result.assumptions)


def show_simulation(terminal: Terminal, result: "Simulation") -> None:
    """What a simulation has beyond an analysis."""
    terminal.table("Nodes, most blocking first", sorted_by(result.nodes, "transit_blocking"))
    work = f"{result.completions:,} service completions"
    if result.step:
        work = f"steps of {format_time(float(f'{result.step:.2g}'))}, run"
    terminal.line(
        f"\nPacket lengths: {result.lengths}. {result.replications} replications of "
        f"{format_time(result.duration)} after a warm-up of {format_time(result.warm_up)}; "
        f"{work} in {result.seconds:.1f} s."
    )


def show_differences(terminal: Terminal, table: pd.DataFrame, analysis: "Analysis") -> None:
    """Analysis beside simulation, the largest differences first."""
    method = method_phrase(analysis.method, analysis.accuracy, analysis.model)
    title = f"Analysis by {method} beside the simulation"
    for name in ("throughput", "delay"):
        ordered = sorted_by(table, table[f"{name}_difference"].abs())
        names = ["name", "kind", f"analysed_{name}", f"simulated_{name}", f"{name}_difference"]
        terminal.table(f"{title}: {name}", ordered, names)
