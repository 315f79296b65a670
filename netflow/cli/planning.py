"""``netflow windows``, ``route`` and ``whatif``"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import netflow
from netflow.cli.network import Network
from netflow.cli.options import (
    Limits,
    Method,
    optional_rate,
    optional_seconds,
    refuse_unused,
    whole_numbers,
)
from netflow.cli.output import Output, Plot, require_writable, tell
from netflow.cli.workers import Workers
from netflow.errors import InputError

if TYPE_CHECKING:
    from netflow.network.scenario import Scenario

Save = Annotated[
    Path | None, Option(metavar="FILE", help="Write the new scenario to a .toml or .json file.")
]
_SCENARIO_ENDINGS = (".toml", ".json")


def windows(
    network: Network,
    limits: Limits,
    workers: Workers,
    out: Output,
    image: Plot,
    sweep: Annotated[
        str | None,
        Option(metavar="1:8", help="Tabulate these windows: FIRST:LAST[:STEP] or a list."),
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="Sweep this channel only, not all together.")
    ] = None,
    objective: Annotated[
        str | None,
        Option(metavar="NAME", help="fair-power (the default), power, throughput or demand."),
    ] = None,
    max_window: Annotated[int | None, Option(metavar="N", help="The largest window.")] = None,
    max_delay: Annotated[
        str | None, Option(metavar="TIME", help="Bound the network's mean delay.")
    ] = None,
    per_channel: Annotated[
        bool, Option("--per-channel", help="Let --max-delay bound every channel's delay.")
    ] = False,
    demand: Annotated[
        str | None, Option(metavar="RATE", help="The demand of channels that state none.")
    ] = None,
    save: Save = None,
    method: Method = "auto",
) -> None:
    """Recommend a window for each channel, or sweep windows."""
    from netflow.reporting import planning as views

    require_writable(save, "--save", _SCENARIO_ENDINGS)
    bounds = {"max_window": max_window, "max_delay": max_delay, "per_channel": per_channel}
    if sweep is None:
        refuse_unused("needs --sweep", channel=channel, plot=image.plot)
    else:
        refuse_unused(
            "does not go with --sweep", objective=objective, demand=demand, save=save, **bounds
        )
    scenario = network.load()
    common = {"method": method, "seed": network.seed, **limits.arguments()}
    if sweep is not None:
        sizes = whole_numbers(sweep, "--sweep")
        with workers.running() as running:
            curve = netflow.sweep_windows(scenario, sizes, channel=channel, **common, **running)
        if image.plot:
            from netflow.reporting.figures.windows import SWEEP_VIEWS

            image.draw([partial(netflow.plot_sweep, curve, view=view) for view in SWEEP_VIEWS])
        if terminal := out.deliver(curve):
            views.show_sweep(terminal, curve)
        return
    with workers.running() as running:
        plan = netflow.optimize_windows(
            scenario,
            objective or "fair-power",
            max_window=max_window,
            max_delay=optional_seconds(max_delay, "--max-delay"),
            per_channel=per_channel,
            demand=optional_rate(demand),
            **common,
            **running,
        )
    _save(plan.scenario, save)
    if terminal := out.deliver(plan):
        views.show_window_plan(terminal, plan)


def route(
    network: Network,
    limits: Limits,
    workers: Workers,
    out: Output,
    source: Annotated[str | None, Argument(help="Where the new channel starts.")] = None,
    target: Annotated[str | None, Argument(help="Where it ends.")] = None,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="closed (the default) solves the best candidates again; mixed answers from the "
            "open model. Requests use mixed unless there is a bound or a link is nearly full.",
        ),
    ] = None,
    window: Annotated[int, Option(metavar="N", help="The new channel's window.")] = 1,
    rate: Annotated[str | None, Option("--rate", metavar="RATE", help="Its source's rate.")] = None,
    ack_delay: Annotated[
        str | None, Option(metavar="TIME", help="Its acknowledgement delay.")
    ] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Its name.")] = None,
    max_delay: Annotated[str | None, Option(metavar="TIME", help="Bound its delay.")] = None,
    max_increase: Annotated[
        str | None,
        Option(metavar="TIME", help="Minimise its delay, with this bound on the network's rise."),
    ] = None,
    search_limit: Annotated[
        int | None, Option(metavar="N", help="The most steps of branch and bound.")
    ] = None,
    requests: Annotated[
        Path | None, Option(metavar="FILE", help="Admit this list of channels in turn.")
    ] = None,
    checkpoint: Annotated[
        int | None, Option(metavar="N", help="Solve the closed model every N requests (5).")
    ] = None,
    save: Save = None,
) -> None:
    """Plan the route of a new channel, or admit a file of requests."""
    from netflow.reporting import planning as views

    require_writable(save, "--save", _SCENARIO_ENDINGS)
    stated = {"method": method, "search_limit": search_limit, "checkpoint": checkpoint}
    common: dict[str, Any] = {key: value for key, value in stated.items() if value is not None}
    common |= {
        "max_delay": optional_seconds(max_delay, "--max-delay"),
        "max_increase": optional_seconds(max_increase, "--max-increase", signed=True),
        "window": window,
        "rate": optional_rate(rate),
        "ack_delay": optional_seconds(ack_delay, "--ack-delay"),
        "seed": network.seed,
        **limits.arguments(),
    }
    if requests is not None:
        from netflow.formats.channel_lists import read_channels

        if source is not None:
            raise InputError("Give either SOURCE and TARGET, or --requests, not both.")
        refuse_unused("does not go with --requests", name=name, search_limit=search_limit)
        with workers.running() as running:
            admitted = netflow.admit(
                network.load(), read_channels(requests, tell), **common, **running
            )
        _save(admitted.scenario, save)
        if terminal := out.deliver(admitted):
            views.show_admission(terminal, admitted)
        return
    if source is None or target is None:
        raise InputError("Name the new channel's SOURCE and TARGET, or give --requests FILE.")
    refuse_unused("needs --requests", checkpoint=checkpoint)
    with workers.running() as running:
        plan = netflow.plan_route(network.load(), source, target, name=name, **common, **running)
    _save(plan.scenario, save)
    if terminal := out.deliver(plan):
        views.show_route(terminal, plan)


def whatif(
    network: Network,
    limits: Limits,
    workers: Workers,
    out: Output,
    factor: Annotated[float, Option(metavar="X", help="An upgrade multiplies capacity by X.")] = 2,
    busiest: Annotated[
        int | None, Option(metavar="N", help="Try only the N busiest links.")
    ] = None,
    method: Method = "auto",
) -> None:
    """Rank link failures by their cost, and link upgrades by their gain."""
    from netflow.reporting.planning import show_what_if

    scenario = network.load()
    with workers.running() as running:
        result = netflow.what_if(
            scenario,
            method,
            factor=factor,
            busiest=busiest,
            seed=network.seed,
            **limits.arguments(),
            **running,
        )
    if terminal := out.deliver(result):
        show_what_if(terminal, result, scenario.packet_size)


def _save(scenario: "Scenario", path: Path | None) -> None:
    if path:
        netflow.save(scenario, path)
        tell(f"Wrote {path}")


COMMANDS: list[Callable[..., None]] = [windows, route, whatif]
