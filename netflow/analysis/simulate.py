"""`simulate`: what a simulation says of a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

from netflow.analysis.packet import by_fluid, by_packets
from netflow.analysis.runs import REPLICATIONS
from netflow.analysis.tables import Simulation, tabulate
from netflow.errors import InputError, first_few, require_choice
from netflow.network.lengths import lengths_text, parse_lengths
from netflow.network.offered import as_flows, check_permits, permit_groups
from netflow.network.scenario import Scenario, packet_keys, require_traffic
from netflow.network.store_and_forward import Protocol, with_buffers
from netflow.settings import Limits, Settings, spelled_out
from netflow.units import Quantity, whole_number


@spelled_out
def simulate(
    scenario: Scenario,
    *,
    method: str = "simulation",
    lengths: str | Mapping[Quantity, float] | None = None,
    replications: int = REPLICATIONS,
    buffers: int | None = None,
    input_limit: float | None = None,
    ack_delay: Quantity | None = None,
    timeout: Quantity | None = None,
    sink_rate: Quantity | None = None,
    timeline: bool = False,
    **limits: Unpack[Limits],
) -> Simulation:
    """Simulate packets or a fluid, until every throughput and delay is as precise as asked.

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic, of either model. Its permits and node buffers are applied.
    method : str, default "simulation"
        "simulation" follows every packet. "fluid" steps windows and queues through time, at a cost
        that does not depend on the links' speeds; it has no permits or node buffers.
    lengths : str or dict, optional
        In place of the network's: "redrawn" at each hop, as the classic model assumes;
        "exponential" but kept along the path; "fixed"; "imix"; or a mix of sizes and weights such
        as ``{"64 B": 7, "1500 B": 3}``.
    replications : int, default 16
        Independent runs, whose spread gives the intervals.
    buffers, input_limit, ack_delay, timeout, sink_rate : optional
        Finite node buffers and their protocol, as in `analyze_buffers`.
    timeline : bool, default False
        Also follow the longest queues, and the windows that fill them, over time.

    Returns
    -------
    Simulation
        An `Analysis` with intervals and percentiles of delay.

    Raises
    ------
    UnstableError
        Flows overload a queue that has no limit, a class is starved, or finite buffers deadlock.
    BudgetError
        Packets are out of reach, or the limits allow too little for every channel and flow to
        deliver one.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> graph = nx.path_graph(3)
    >>> line = netflow.Scenario.from_graph(graph, channels=[(0, 2)], capacity=10, window=1)
    >>> round(netflow.simulate(line, lengths="fixed", precision=0.1).network.delay, 6)
    0.2
    """
    settings = Settings(timeline=timeline, **limits)
    require_choice("method", method, ("simulation", "fluid"))
    count = whole_number(replications, "`replications`", 2, 1000)
    scenario = with_lengths(with_buffers(scenario, buffers, input_limit), lengths)
    if scenario.permits and not scenario.flows:
        scenario = as_flows(scenario)
    require_traffic(scenario)
    protocol = Protocol.of(scenario, ack_delay, timeout, sink_rate)
    _require_consistent_controls(scenario, protocol)
    if method == "simulation":
        figures = replace(by_packets(scenario, settings, count, protocol), method="simulate")
    elif scenario.permits or any(node.buffers for node in scenario.nodes):
        raise InputError(
            "The fluid method has no permits or node buffers. Leave them out, or use "
            "`method='simulation'`."
        )
    else:
        figures = by_fluid(scenario, settings, count)
    result = tabulate(scenario, figures)
    assert isinstance(result, Simulation)
    return result


def with_lengths(scenario: Scenario, lengths: str | Mapping[Quantity, float] | None) -> Scenario:
    """The scenario with these packet lengths for the network, if there are any."""
    if lengths is None or lengths == scenario.lengths:
        return scenario
    note = parse_lengths(text := lengths_text(lengths)).scaling_note(scenario.packet_size)
    return replace(
        scenario, lengths=text, assumptions=(*scenario.assumptions, *filter(None, [note]))
    )


def _require_consistent_controls(scenario: Scenario, protocol: Protocol) -> None:
    pooled = any(node.buffers for node in scenario.nodes)
    if protocol != Protocol() and not pooled:
        raise InputError(
            "`ack_delay`, `timeout` and `sink_rate` act on finite pools. Give `buffers`."
        )
    clashing = [
        key
        for key in packet_keys(scenario)
        if key in ("queue_limit", "loss_rate", "control", "transfers")
    ]
    if pooled and clashing:
        raise InputError(
            "Nodes with buffers hand each packet on until it arrives, so they do not go with the "
            f"scenario's {first_few(clashing)}. Leave out one or the other."
        )
    for node in scenario.nodes:
        if node.input_limit and not node.buffers:
            raise InputError(f"Node {node.name!r} has an input_limit but no pool. Give it buffers.")
    if scenario.permits:
        check_permits(*permit_groups(scenario))
