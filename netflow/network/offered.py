"""A scenario's offered load: at its ports, and as the flows that permits and buffers act on."""

from dataclasses import replace

import numpy as np

from netflow.arrays import Floats
from netflow.errors import counted
from netflow.network.drafts.pipes import fair_rates
from netflow.network.elements import MAX_POOL, Flow, Permits
from netflow.network.loads import offered_loads, offered_rate
from netflow.network.scenario import (
    DEFAULT_GROUP,
    Scenario,
    chains_of,
    crossings_of,
    model_of,
    wiring_of,
)
from netflow.notes import Note
from netflow.queueing.allocation import Allocation


def intact_loads(scenario: Scenario) -> Floats:
    """The load that demands and flows offer to each port."""
    chains, wiring = chains_of(scenario), wiring_of(scenario)
    rates = np.array([offered_rate(chain) for chain in chains])
    if not rates.any():
        return np.zeros(len(wiring.ports))
    sizes = scenario.packet_size, scenario.ack_size, scenario.delayed_acks
    return offered_loads(wiring, chains, crossings_of(scenario), rates, *sizes)


def as_flows(scenario: Scenario) -> Scenario:
    """The scenario's flows alone; or if it has none, its channels as flows. Either is stated."""
    channels = scenario.channels
    if not channels:
        return scenario
    if scenario.flows:
        note = (
            f"Only the flows are offered load; {counted(len(channels), 'channel')} "
            "with windows are left out. List them under [[flows]] to include them."
        )
        return replace(
            scenario, channels=(), assumptions=(*scenario.assumptions, Note("ignored", note))
        )
    rates = [channel.rate or channel.demand for channel in channels]
    note = "There are no flows, so each channel offers its rate as Poisson load, with no window"
    if unstated := rates.count(None):
        note += f" (its max-min fair rate for the {unstated:,} that state no rate or demand)"
    fair = fair_rates(model_of(scenario).model, np.array([rate or np.inf for rate in rates]))
    flows = [
        Flow(
            c.name,
            c.source,
            c.target,
            c.routes,
            rate or float(share),
            c.group,
            c.traffic_class,
            c.lengths,
            c.packet_size,
            c.via,
        )
        for c, rate, share in zip(channels, rates, fair, strict=True)
    ]
    assumptions = (
        *scenario.assumptions,
        Note("traffic", f"{note}. List [[flows]] to set the load."),
    )
    return replace(scenario, channels=(), flows=tuple(flows), assumptions=assumptions)


def permit_groups(scenario: Scenario) -> tuple[list[str], Allocation]:
    """The flows' groups in order of appearance, and their permits; unlimited if none are stated."""
    names = list(dict.fromkeys(flow.group or DEFAULT_GROUP for flow in scenario.flows))
    permits = scenario.permits or Permits(MAX_POOL)
    least = np.array([permits.minimum.get(name, 0) for name in names])
    most = np.array([permits.groups.get(name, MAX_POOL) for name in names])
    return names, Allocation(permits.total, least, most)


def check_permits(names: list[str], allocation: Allocation) -> None:
    """Refuse permits that contradict each other."""
    allocation.check([f"group {name!r}" for name in names], "permits")
