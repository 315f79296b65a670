"""``netflow check``, ``convert`` and ``solve``"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import netflow
from netflow.cli.network import Network
from netflow.cli.options import LimitOptions, Seed
from netflow.cli.output import Output, print_document, require_writable, tell
from netflow.cli.workers import Workers
from netflow.errors import InputError, counted

if TYPE_CHECKING:
    from netflow.analysis.checking import Summary


def check(network: Network, out: Output) -> None:
    """Validate a scenario or a topology, and list what had to be assumed."""
    summary = netflow.check(network.load())
    if terminal := out.deliver(summary):
        terminal.line(f"{summary.name}: {_contents(summary)}", bold=True)
        count = len(summary.assumptions)
        terminal.line(
            f"It is valid, with {counted(count, 'assumption') if count else 'no assumptions'}."
        )
        terminal.assumptions(summary.assumptions)


def convert(
    network: Network,
    file: Annotated[
        Path | None,
        Argument(help="The .toml, .json or .jmva file to write; by default TOML is printed."),
    ] = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="The same as FILE.")] = None,
    json: Annotated[
        bool, Option("--json", help="Print JSON: the scenario, or with FILE what it holds.")
    ] = False,
) -> None:
    """Turn any network into a scenario file to edit, or into a JMVA model."""
    from netflow.analysis.checking import summarize
    from netflow.formats.files import require_not_input
    from netflow.formats.saving import ENDINGS, scenario_text

    if file and output:
        raise InputError("Name the file to write once: as FILE, or with --output.")
    file = file or output
    require_writable(file, "Cannot write", ENDINGS)
    scenario = network.load()
    if file is None:
        print_document(scenario_text(scenario, ".json" if json else ".toml"))
        for assumption in scenario.assumptions if json else ():
            tell(f"Assumption: {assumption}")
        return
    require_not_input([file])
    netflow.save(scenario, file)
    summary = summarize(scenario)
    if terminal := Output(json=json).deliver(summary, file=str(file)):
        terminal.line(f"Wrote {file}: {_contents(summary)}", bold=True)
        terminal.assumptions(summary.assumptions)


def _contents(summary: "Summary") -> str:
    parts = f" in {summary.parts:,} unconnected parts" if summary.parts > 1 else ""
    counts = {"directed link": summary.links, "channel": summary.channels, "flow": summary.flows}
    counts["transfer"] = summary.transfers or 0
    listed = (
        counted(count, noun)
        for noun, count in counts.items()
        if count or noun not in ("flow", "transfer")
    )
    return f"{counted(summary.nodes, 'node')}{parts}, {', '.join(listed)}"


def solve(
    model: Annotated[Path, Argument(help="A .jmva file of Java Modelling Tools or LINE.")],
    limits: LimitOptions,
    workers: Workers,
    out: Output,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help="auto, exact, tree, mva, convolution, sample, linearizer, schweitzer, reiser "
            "or propagation.",
        ),
    ] = "auto",
    seed: Seed = 0,
) -> None:
    """Solve a JMVA queueing model: open, closed or mixed."""
    from netflow.reporting.sentences import method_phrase

    with workers.running() as running:
        result = netflow.solve_jmva(model, method, seed=seed, **limits.arguments(), **running)
    if terminal := out.deliver(result):
        terminal.line(model.stem, bold=True)
        terminal.line(f"Method: {method_phrase(result.method, result.accuracy)}.")
        terminal.table("Classes", result.classes, rate_unit="jobs/s")
        visited = result.results[result.results["throughput"] > 0]
        terminal.table("Stations, by the classes that visit them", visited, rate_unit="jobs/s")
        terminal.assumptions(result.assumptions)


COMMANDS: list[Callable[..., None]] = [check, convert, solve]
