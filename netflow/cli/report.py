"""``netflow report`` and ``netflow examples``"""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import netflow
from netflow.cli.network import Network
from netflow.cli.options import Limits, Method
from netflow.cli.output import Output, require_writable, tell
from netflow.cli.workers import Workers


def report(
    context: Context,
    network: Network,
    limits: Limits,
    workers: Workers,
    output: Annotated[
        Path, Option(metavar="FILE", help="A page (.html), Markdown (.md) or the tables (.csv).")
    ],
    route: Annotated[
        tuple[str, str] | None, Option(metavar="SOURCE TARGET", help="Also plan a new channel.")
    ] = None,
    permits: Annotated[bool, Option("--permits", help="Also analyse permits.")] = False,
    simulate: Annotated[bool, Option("--simulate", help="Also check by simulation.")] = False,
    lengths: Annotated[
        str | None, Option(metavar="KIND", help="Check by simulation with these packet lengths.")
    ] = None,
    method: Method = "auto",
    json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Write a report to pass on: findings, map, windows, buffers, failures and upgrades."""
    require_writable(output, "--output", (".html", ".htm", ".md", ".csv", ".json"))
    with workers.running() as running:
        result = netflow.report(
            network.load(),
            method,
            route=route,
            permits=permits,
            simulate=lengths or ("redrawn" if simulate else None),
            command=shlex.join(["netflow", *context.obj]),
            seed=network.seed,
            **limits.arguments(),
            **running,
        )
    first, *others = result.write(output)
    if terminal := Output(json=json).deliver(result):
        for finding in result.findings:
            terminal.line(f"- {finding}")
        terminal.assumptions(result.assumptions)
    tell(f"Wrote {first}" + (f" and {len(others)} more files" if others else ""))


def examples(
    folder: Annotated[Path | None, Argument(help="Copy the examples here, to edit.")] = None,
    json: Annotated[bool, Option("--json", help="Print each name and path as JSON.")] = False,
) -> None:
    """List the bundled examples, or copy them to a folder."""
    paths = netflow.examples(folder)
    if json:
        from json import dumps

        sys.stdout.write(dumps({name: str(path) for name, path in paths.items()}, indent=2) + "\n")
        return
    for name, path in paths.items():
        print(f"{name:<16}{path}")
    tell(f"\nTry: netflow analyze {shlex.quote(str(paths['abilene']))}")


COMMANDS: list[Callable[..., None]] = [report, examples]
