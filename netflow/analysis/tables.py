"""The answer of `analyze`, and how any method's measures are laid out in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netflow.analysis.bottlenecks import explained
from netflow.analysis.figures import Figures
from netflow.arrays import Floats
from netflow.errors import InputError
from netflow.network.elements import Channel, Flow, Hop, control_of, label, main_route, routes_taken
from netflow.network.measures import Measures, Totals
from netflow.network.scenario import (
    Scenario,
    chains_of,
    flows_of,
    packet_size_of,
    packet_sizes,
    wiring_of,
)
from netflow.network.wiring import Wiring
from netflow.ranking import levelled
from netflow.results import UNLISTED, SolvedResult

_ADDED_UP = (
    "capacity",
    "queue_length",
    "queue_length_ci",
    "queue_bytes",
    "queue_bytes_ci",
    "bit_rate",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(SolvedResult):
    """The answer of `analyze`.

    Attributes
    ----------
    exact : bool
        Whether ``accuracy`` is "exact".
    network : Totals
        The throughput, mean delay and power of all traffic together.
    channels, flows : pandas.DataFrame
        One row each, in the scenario's order, with ``throughput`` (goodput), ``bit_rate`` and
        ``delay``; in the packet model also ``loss`` and percentiles of delay. A channel is
        ``limited_by`` its "window", its "source" or sink, "loss" at random, a full "link" there
        or back, or the "processor" of its ``bottleneck_node``. Its ``bottleneck`` is the link that
        holds it back most. Its ``payload_rate`` is its bit/s without TCP's and IP's headers, as
        iperf would show it.
    transfer_times : pandas.DataFrame or None
        A row for each ``size_bytes`` of each transfer: the mean ``time`` from its SYN to the last
        byte's arrival, and its percentiles. It is ``limited_by`` what most of that time goes on:
        "round trips", its "window", "loss" at random, or the "link" that it fills or shares.
    transfers : pandas.DataFrame or None
        The packets of each transfer's arrivals, with the columns of a flow.
    links : pandas.DataFrame
        A row per direction, with its ``utilization``, ``bit_rate`` and ``queue_length``; in the
        packet model also ``loss`` and ``queue_bytes``. Where it has several circuits or members,
        its utilization and loss are those of the busiest.
    circuits : pandas.DataFrame or None
        If any links are parallel or bundles, the same with a row for each ``circuit`` and member.
    processors : pandas.DataFrame or None
        The utilization and queue length of each node's processor.
    distributions : dict
        P(0), P(1), ... packets at each link, by ``(source, target)``, where it was asked for
        and is known exactly.
    """

    exact: bool
    network: Totals
    channels: pd.DataFrame
    flows: pd.DataFrame
    links: pd.DataFrame
    transfer_times: pd.DataFrame | None = None
    transfers: pd.DataFrame | None = None
    circuits: pd.DataFrame | None = None
    processors: pd.DataFrame | None = None
    distributions: Mapping[Hop, Floats] = field(default_factory=dict, metadata=UNLISTED, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Analysis):
    """The answer of `simulate`: an `Analysis` with intervals and delay percentiles.

    Attributes
    ----------
    nodes : pandas.DataFrame
        With finite buffers, the share of transit and input packets that each node refused.
    lengths : str
        The network's packet lengths.
    replications, completions, seconds
        Independent runs, the services completed in them all, and the time that took.
    warm_up, duration : float
        Simulated seconds of each replication that were discarded, and that were measured. With
        TCP a replication discards up to half as much again.
    step : float or None
        The seconds of one step of the fluid method, whose completions are those of its fluid.
    timeline : pandas.DataFrame or None
        If it was asked for, the ``value`` of a ``measure`` at each ``time``: the "wait" in seconds
        at the links with the longest, and the "window" in packets of channels that cross them.
        ``name`` is the link's or the channel's.
    """

    nodes: pd.DataFrame
    lengths: str
    replications: int
    completions: int
    seconds: float
    warm_up: float
    duration: float
    step: float | None = None
    timeline: pd.DataFrame | None = field(default=None, repr=False)

    def beside(self, analysis: Analysis) -> pd.DataFrame:
        """Each channel and flow by both, with the analysis's difference as a fraction."""
        simulated, model = chain_table(self), chain_table(analysis)
        if list(simulated["name"]) != list(model["name"]):
            raise InputError("The analysis and the simulation are of different scenarios.")
        table = simulated[["name"]].copy()
        kinds = ["channel"] * len(self.channels) + ["flow"] * len(self.flows)
        kinds += ["transfer"] * (len(table) - len(kinds))
        if len(set(kinds)) > 1:
            table["kind"] = kinds
        for name in ("throughput", "delay"):
            table[f"analysed_{name}"] = model[name]
            table[f"simulated_{name}"] = simulated[name]
            table[f"simulated_{name}_ci"] = simulated[f"{name}_ci"]
            table[f"{name}_difference"] = model[name] / simulated[name] - 1
        return table


def tabulate(scenario: Scenario, figures: Figures) -> Analysis:
    """Lay a method's figures out."""
    figures = _within_bounds(scenario, explained(scenario, figures))
    measures, wiring, channels = figures.measures, wiring_of(scenario), scenario.channels
    payload = [max(packet_size_of(scenario, c) - control_of(c).header_size, 0) for c in channels]
    columns = _stated(channels) | measures["channels"] | dict(figures.limits or {})
    columns["payload_rate"] = measures["channels"]["throughput"] * payload
    ports = ends_table(wiring)
    ports["capacity"] = [port.capacity for port in wiring.ports]
    ports = ports.assign(**measures["links"])
    ports["bit_rate"] = ports["utilization"] * ports["capacity"] * scenario.packet_size
    processing = [node.name for node in scenario.nodes if node.processor_rate]
    processors = pd.DataFrame({"name": processing, **measures["processors"]})
    alone = np.diff(wiring.first_port)[wiring.link_of] == 1
    flows = _chain_table(scenario, flows_of(scenario), measures["flows"])
    return (Simulation if figures.run else Analysis)(
        model=figures.model or scenario.model,
        method=figures.method,
        exact=figures.accuracy == "exact",
        accuracy=figures.accuracy,
        assumptions=list(figures.assumptions),
        warnings=list(figures.warnings),
        network=figures.totals,
        channels=_chain_table(scenario, channels, columns),
        flows=flows[: len(scenario.flows)],
        transfer_times=_transfer_times(scenario, measures) if scenario.transfers else None,
        transfers=arrivals
        if len(arrivals := flows[len(scenario.flows) :].reset_index(drop=True))
        else None,
        links=by_direction(ports, wiring, "utilization", _ADDED_UP),
        circuits=None if wiring.is_plain else ports,
        processors=processors if processing else None,
        distributions={
            wiring.ports[port].hop: law
            for port, law in sorted(figures.distributions.items())
            if port < len(alone) and alone[port]
        },
        **figures.run,
    )


def _transfer_times(scenario: Scenario, measures: Measures) -> pd.DataFrame:
    from netflow.analysis.transfers import time_table

    return time_table(scenario, measures)


def chain_table(analysis: Analysis) -> pd.DataFrame:
    """The channels, the flows and the transfers' arrivals, in the order of the chains."""
    tables = analysis.channels, analysis.flows, analysis.transfers
    listed = [table for table in tables if table is not None and len(table)]
    return pd.concat(listed or [analysis.flows], ignore_index=True)


def ends_table(wiring: Wiring) -> pd.DataFrame:
    """A row for each port: its source, its target, and if any are parallel its ``circuit``."""
    table = pd.DataFrame([port.hop for port in wiring.ports], columns=["source", "target"])
    if not wiring.is_plain:
        table["circuit"] = pd.Series([port.name for port in wiring.ports], dtype=object)
    return table


def by_direction(
    ports: pd.DataFrame,
    wiring: Wiring,
    worst_by: str,
    added_up: Sequence[str] = (),
    highest: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each link, from those of its ports: the worst, but for some sums and maxima."""
    if wiring.is_plain:
        return ports
    worst = np.lexsort((-levelled(ports[worst_by]), wiring.link_of))[wiring.first_port[:-1]]
    links = ports.iloc[worst].drop(columns="circuit").reset_index(drop=True)
    for name in ports.columns.intersection(list(added_up)):
        links[name] = np.bincount(wiring.link_of, ports[name])
    for name in highest:
        links[name] = np.maximum.reduceat(ports[name].to_numpy(), wiring.first_port[:-1])
    return links


def port_table(result: Any, by_link: str = "links") -> pd.DataFrame:
    """A result's table with a row for each port, which where nothing is parallel is by link."""
    return getattr(result, by_link) if result.circuits is None else result.circuits


def labels_in(table: pd.DataFrame, between: str = "→") -> list[str]:
    """What a message calls the link or the circuit in each row."""
    names = table["circuit"] if "circuit" in table else [None] * len(table)
    return [
        label(source, target, name, between)
        for source, target, name in zip(table["source"], table["target"], names, strict=True)
    ]


def _within_bounds(scenario: Scenario, figures: Figures) -> Figures:
    """No channel sends more than its source gives it, and no link is busier than always. Any excess
    is rounding or noise, but that of an approximation's link shows how far off it is."""
    measures = {name: dict(table) for name, table in figures.measures.items()}
    channels, rates = measures["channels"], [c.rate or np.inf for c in scenario.channels]
    channels["throughput"] = np.minimum(channels["throughput"], rates)
    channels["bit_rate"] = channels["throughput"] * packet_sizes(scenario)[: len(rates)]
    if figures.accuracy != "unchecked":
        for table in (measures["links"], measures["processors"]):
            table["utilization"] = np.minimum(table["utilization"], 1.0)
    return replace(figures, measures=measures)


def _stated(channels: Sequence[Channel]) -> dict[str, Any]:
    """The columns that repeat the scenario, where they say anything."""
    stated: dict[str, Any] = {"window": np.array([c.window for c in channels], dtype=np.int64)}
    if not all(c.capped for c in channels):
        stated["window"] = pd.array([c.window if c.capped else None for c in channels], "Int64")
    if any(control_of(c).adapts for c in channels):
        stated["control"] = [c.control for c in channels]
    if any(c.streams > 1 for c in channels):
        stated["streams"] = [c.streams for c in channels]
    if any(c.demand for c in channels):
        stated["demand"] = np.array([c.demand or np.nan for c in channels])
    return stated


def _chain_table(
    scenario: Scenario, chains: Sequence[Channel | Flow], columns: Mapping[str, Any]
) -> pd.DataFrame:
    table: dict[str, object] = {
        "name": [chain.name for chain in chains],
        "source": [chain.source for chain in chains],
        "target": [chain.target for chain in chains],
    }
    if any(chain.traffic_class for chain in chains_of(scenario)):
        table["traffic_class"] = [chain.traffic_class for chain in chains]
    table |= columns
    table |= {name: table.pop(name) for name in ("bit_rate", "payload_rate") if name in table}
    taken = [routes_taken(chain) for chain in chains]
    table["route"] = [list(main_route(routes).path) for routes in taken]
    if any(len(chain.routes) > 1 for chain in chains):
        table["routes"] = [
            [{"path": list(route.path), "share": route.share} for route in routes]
            for routes in taken
        ]
    return pd.DataFrame(table)
