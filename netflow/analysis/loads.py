"""How a solved network's links and channels compare: by pressure, and with what would be fair."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netflow.analysis.bottlenecks import FULL
from netflow.analysis.tables import Analysis, chain_table, labels_in, port_table
from netflow.arrays import Floats
from netflow.network.drafts.pipes import fair_rates
from netflow.network.loads import offered_loads, offered_rate
from netflow.network.scenario import Scenario, chains_of, crossings_of, model_of, wiring_of
from netflow.ranking import ROUNDING, levelled, ranked

_ROOM_FOR_NOISE = 0.95


def ranked_ports(scenario: Scenario, analysis: Analysis) -> pd.DataFrame:
    """A row for each port, the worst bottleneck first, indexed by its place in the wiring.

    Overloaded ones lead, by their ``offered_load``. The rest follow by utilization in whole
    percent, and among equals by loss and then by queue.
    """
    ports = port_table(analysis).copy()
    pressure = levelled(ports["utilization"]).round(2)
    if pressure.max() >= FULL and (load := intact_loads(scenario)).max() > 1 + ROUNDING:
        ports.insert(list(ports).index("utilization"), "offered_load", load)
        pressure = np.where(load > 1 + ROUNDING, load, pressure)
    loss = levelled(ports["loss"]).round(6) if "loss" in ports else np.zeros(len(ports))
    return ports.iloc[ranked(pressure, loss, ports["queue_length"], names=labels_in(ports))]


def intact_loads(scenario: Scenario) -> Floats:
    """The load that demands and flows offer to each port."""
    chains, wiring = chains_of(scenario), wiring_of(scenario)
    rates = np.array([offered_rate(chain) for chain in chains])
    if not rates.any():
        return np.zeros(len(wiring.ports))
    sizes = scenario.packet_size, scenario.ack_size, scenario.delayed_acks
    return offered_loads(wiring, chains, crossings_of(scenario), rates, *sizes)


def fair_rates_of(scenario: Scenario, analysis: Analysis) -> Floats:
    """Each channel's max-min fair rate in what the flows leave, up to its source and its demand."""
    model = model_of(scenario).model
    if analysis.model == "packet":
        # Flows that lose packets may offer more than a link has, but never deliver quite all of it.
        delivered = chain_table(analysis)["throughput"].to_numpy(copy=True)
        delivered[: len(scenario.channels)] = 0
        model = replace(model, arrival_rate=_ROOM_FOR_NOISE * delivered)
    return fair_rates(model, np.array([channel.demand or np.inf for channel in scenario.channels]))
