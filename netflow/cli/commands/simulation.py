"""``netflow simulate``"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from typer import Option

import netflow
from netflow.cli.commands.congestion import PoolOptions
from netflow.cli.network import Network
from netflow.cli.options import LimitOptions
from netflow.cli.output import Output, Plot
from netflow.cli.workers import Workers
from netflow.errors import InputError


def simulate(
    network: Network,
    pools: PoolOptions,
    limits: LimitOptions,
    workers: Workers,
    out: Output,
    image: Plot,
    method: Annotated[
        str, Option(metavar="NAME", help="simulation, packet by packet; or fluid, for fast links.")
    ] = "simulation",
    replications: Annotated[int, Option(metavar="N", help="Independent replications.")] = 16,
    compare: Annotated[
        bool, Option("--compare", help="Set the analysis beside the simulation.")
    ] = False,
) -> None:
    """Simulate packets or a fluid, to see how far the model can be trusted."""
    from netflow.planning.judging import fast_method
    from netflow.reporting import congestion as views

    scenario = replace(network, lengths=None).load()
    if scenario.model == "packet" and network.lengths:
        scenario = network.load()
    # Where only --lengths leaves the classic model, that is the model to check.
    formula = "auto" if scenario.model == "classic" else fast_method(scenario).name
    common = {"seed": network.seed, **limits.arguments()}
    with workers.running() as running:
        if compare and (
            scenario.permits or pools.buffers or any(n.buffers for n in scenario.nodes)
        ):
            raise InputError(
                "--compare uses netflow analyze, which has no permits or finite buffers. "
                "Drop it, and run netflow permits or netflow buffers beside this."
            )
        analysis = netflow.analyze(scenario, formula, **common, **running) if compare else None
        result = netflow.simulate(
            scenario,
            method=method,
            timeline=bool(image.plot),
            lengths=network.lengths,
            replications=replications,
            **pools.arguments(),
            **common,
            **running,
        )
    if result.timeline is not None:
        from netflow.reporting.figures.timeline import timeline_panels

        image.draw(timeline_panels(result.timeline))
        result = replace(result, timeline=None)
    extra = {"comparison": result.beside(analysis), "analysis": analysis} if analysis else {}
    if terminal := out.deliver(result, **extra):
        if analysis:
            terminal.about(scenario)
            views.show_differences(terminal, result.beside(analysis), analysis)
        else:
            terminal.analysis(scenario, result)
        views.show_simulation(terminal, result)
        terminal.assumptions(result.assumptions)


COMMANDS: list[Callable[..., None]] = [simulate]
