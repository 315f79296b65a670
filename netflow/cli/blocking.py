"""``netflow blocking`` and ``netflow queue``"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import netflow
from netflow.cli.network import Network
from netflow.cli.options import Limits, refuse_unused
from netflow.cli.output import Output
from netflow.cli.workers import Workers
from netflow.errors import InputError, counted, some
from netflow.units import format_number

if TYPE_CHECKING:
    from netflow.blocking.model import BlockingModel

_METHOD_NAMES = {
    "product-form": "the product form",
    "markov-chain": "the Markov chain",
    "simulate": "simulation",
    "suri-diehl": "Suri and Diehl's variable buffer size",
    "akyildiz": "Akyildiz's method",
    "unlimited": "capacities ignored",
    "exact": "the balance equations",
    "regenerative": "Tijms's regenerative method",
    "smith": "Smith's formula",
    "smith-modified": "Smith's modified formula",
    "gelenbe": "Gelenbe's formula",
    "kimura": "Kimura's formula",
    "tijms": "Tijms's interpolation",
}


@dataclass(frozen=True, kw_only=True)
class _ModelOrNetwork(Network):
    scenario: Annotated[
        str, Argument(metavar="FILE", help="A blocking model, or with --channel a scenario.")
    ]


@dataclass(frozen=True, kw_only=True)
class _OptionalNetwork(Network):
    scenario: Annotated[
        str, Argument(help="A scenario or topology whose links to size.", show_default=False)
    ] = ""
    capacity: Annotated[
        str | None,
        Option(
            metavar="K",
            help="Places, those in service included. With a scenario, the rate of links that "
            "state none.",
        ),
    ] = None


def blocking(
    network: _ModelOrNetwork,
    limits: Limits,
    workers: Workers,
    out: Output,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="auto (the default), exact, simulate, suri-diehl, akyildiz or unlimited.",
        ),
    ] = None,
    compare: Annotated[bool, Option("--compare", help="Show all methods that apply.")] = False,
    best_population: Annotated[
        bool, Option("--best-population", help="Find the population of greatest throughput.")
    ] = False,
    max_population: Annotated[int | None, Option(metavar="N", help="End that search at N.")] = None,
    population: Annotated[int | None, Option(metavar="N", help="Replace the model's own.")] = None,
    blocking: Annotated[
        str | None, Option(metavar="WHEN", help="Block after-service or before-service.")
    ] = None,
    channel: Annotated[str | None, Option(metavar="NAME", help="A scenario's channel.")] = None,
    buffers: Annotated[
        int | None, Option(metavar="N", help="Packets that each of its links can hold.")
    ] = None,
) -> None:
    """Networks of finite stations, where a full one blocks those before it."""
    if compare:
        refuse_unused("does not go with --compare", method=method, best_population=best_population)
    if not best_population:
        refuse_unused("needs --best-population", max_population=max_population)
    model = _model(network, channel, buffers)
    changes: dict[str, Any] = {"population": population, "blocking": blocking}
    model = replace(model, **{name: value for name, value in changes.items() if value is not None})
    options = {"seed": network.seed, **limits.arguments()}
    unit = "packets/s" if channel else "jobs/s"
    if compare:
        _compare(model, options, workers, out, unit)
    elif best_population:
        options |= {"method": method or "auto", "max_population": max_population}
        _search(model, options, workers, out, unit)
    else:
        _solve(model, options | {"method": method or "auto"}, workers, out, unit)


def queue(
    network: _OptionalNetwork,
    workers: Workers,
    out: Output,
    load: Annotated[float | None, Option(metavar="RHO", help="Offered load per server.")] = None,
    servers: Annotated[int | None, Option(metavar="C", help="By default 1.")] = None,
    scv: Annotated[
        float, Option(metavar="S", help="Squared coefficient of variation of the service time.")
    ] = 1.0,
    law: Annotated[
        str | None, Option(metavar="NAME", help="The service law: auto (the default) or gamma.")
    ] = None,
    target: Annotated[
        float | None, Option(metavar="P", help="Find the least capacity that loses at most this.")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="auto (the default), exact, regenerative, smith, smith-modified, gelenbe, "
            "kimura or tijms.",
        ),
    ] = None,
) -> None:
    """Loss or buffer size of one M/G/c/K queue, or the buffer of every link."""
    if network.scenario:
        reason = "is for a single queue, not for a scenario's links"
        refuse_unused(reason, load=load, servers=servers, law=law, method=method)
        _size_links(network, target, scv, workers, out)
        return
    if load is None:
        raise InputError("Give --load for a single queue, or a scenario to size its links.")
    _refuse_scenario_options(network, "needs a scenario", "capacity")
    refuse_unused("needs a scenario", jobs=workers.jobs, scheduler=workers.scheduler)
    if network.capacity is not None and not network.capacity.isdecimal():
        raise InputError(f"--capacity is {network.capacity!r}. Give a whole number of places.")
    result = netflow.solve_queue(
        load,
        capacity=None if network.capacity is None else int(network.capacity),
        target=target,
        servers=1 if servers is None else servers,
        scv=scv,
        law=law or "auto",
        method=method or "auto",
    )
    if terminal := out.deliver(result):
        terminal.line(
            f"{counted(result.servers, 'server')} at load {load:g}, {result.service} service "
            f"(scv {scv:g})",
            bold=True,
        )
        terminal.line(
            f"Capacity {result.capacity:,} ({result.servers:,} in service, "
            f"{result.capacity - result.servers:,} waiting) gives a blocking probability of "
            f"{format_number(result.blocking_probability)}."
        )
        terminal.line(_method_line(result.method, "exact" if result.exact else "unchecked"))


def _model(network: Network, channel: str | None, buffers: int | None) -> "BlockingModel":
    if channel is None and buffers is None:
        _refuse_scenario_options(
            network, "is for a scenario, with --channel and --buffers", "encoding"
        )
        return netflow.load_blocking(network.scenario, encoding=network.encoding)
    if buffers is None:
        raise InputError("--channel needs --buffers N, the packets that each link can hold.")
    scenario = network.load()
    if channel is None:
        names = some(each.name for each in scenario.channels) or "none"
        raise InputError(f"--buffers needs --channel NAME. The scenario has: {names}.")
    return netflow.channel_blocking_model(scenario, channel, buffers)


def _refuse_scenario_options(network: Network, reason: str, *kept: str) -> None:
    names = [f.name for f in fields(network) if f.name not in ("scenario", "seed", *kept)]
    refuse_unused(reason, **{name: getattr(network, name) for name in names})


def _solve(
    model: "BlockingModel", options: dict[str, Any], workers: Workers, out: Output, unit: str
) -> None:
    with workers.running() as running:
        result = netflow.solve_blocking(model, **options, **running)
    if terminal := out.deliver(result):
        terminal.line(_heading(model), bold=True)
        throughput = _with_width(result.throughput, result.throughput_ci)
        terminal.line(f"The throughput of {model.stations[0].name} is {throughput} {unit}.")
        if result.loss_probability is not None:
            loss = _with_width(result.loss_probability, result.loss_probability_ci)
            terminal.line(f"An arrival is lost with probability {loss}.")
        size = f" of {counted(result.states, 'state')}" if result.states else ""
        terminal.line(_method_line(result.method, result.accuracy, size))
        terminal.table("Stations", result.stations, rate_unit=unit)
        terminal.assumptions(result.assumptions)


def _compare(
    model: "BlockingModel", options: dict[str, Any], workers: Workers, out: Output, unit: str
) -> None:
    with workers.running() as running:
        result = netflow.compare_blocking(model, **options, **running)
    if terminal := out.deliver(result):
        terminal.line(_heading(model), bold=True)
        title = f"Against {result.reference} ({'exact' if result.exact else 'itself not exact'})"
        terminal.table(title, result.methods, rate_unit=unit)
        for method, reason in result.omitted.items():
            terminal.line(f"Left out {method}: {reason}")
        terminal.assumptions(result.assumptions)


def _search(
    model: "BlockingModel", options: dict[str, Any], workers: Workers, out: Output, unit: str
) -> None:
    with workers.running() as running:
        result = netflow.best_population(model, **options, **running)
    if terminal := out.deliver(result):
        terminal.line(_heading(model, with_jobs=False), bold=True)
        terminal.line(
            f"The throughput of {model.stations[0].name} is greatest with a population of "
            f"{result.population:,}: {format_number(result.throughput)} {unit} "
            f"({'exact' if result.exact else 'not exact'})."
        )
        if result.lower_bound and result.upper_bound:
            terminal.line(
                f"Onvural and Perros bound the peak between {format_number(result.lower_bound)} "
                f"and {format_number(result.upper_bound)} {unit}."
            )
        terminal.table("Populations", result.populations, cut=False, rate_unit=unit)
        terminal.assumptions(result.assumptions)


def _size_links(
    network: Network, target: float | None, scv: float, workers: Workers, out: Output
) -> None:
    if target is None:
        raise InputError("Give --target, the share of packets that may find a buffer full.")
    scenario = network.load()
    with workers.running() as running:
        result = netflow.size_link_buffers(scenario, target, scv=scv, seed=network.seed, **running)
    if terminal := out.deliver(result):
        links = result.links.sort_values(["buffers", "utilization"], ascending=False)
        terminal.line(f"{scenario.name}: buffers for a target of {target:g}", bold=True)
        terminal.line("Sizes are in packets, the one in transmission included.")
        terminal.table("Links, largest buffer first", links)
        terminal.assumptions(result.assumptions)


def _heading(model: "BlockingModel", with_jobs: bool = True) -> str:
    parts = [counted(len(model.stations), "station")]
    if model.arrival_rate:
        parts.append(f"{format_number(model.arrival_rate)} arrivals/s")
    elif with_jobs:
        parts.append(f"population {model.population:,}")
    return f"{model.name}: {', '.join(parts)}, blocking {model.blocking.replace('-', ' ')}"


def _method_line(method: str, accuracy: str, detail: str = "") -> str:
    from netflow.reporting.sentences import method_phrase

    return f"Method: {method_phrase(_METHOD_NAMES[method] + detail, accuracy)}."


def _with_width(value: float, width: float | None) -> str:
    return format_number(value) + ("" if width is None else f" ± {format_number(width, 2)}")


COMMANDS: list[Callable[..., None]] = [blocking, queue]
