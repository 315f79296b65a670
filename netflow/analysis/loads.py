"""How a solved network's links and channels compare: by pressure, and with what would be fair."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netflow.analysis.bottlenecks import FULL
from netflow.analysis.tables import Analysis, chain_table, labels_in, port_table
from netflow.arrays import Floats
from netflow.network.drafts.pipes import fair_rates
from netflow.network.offered import intact_loads
from netflow.network.scenario import Scenario, model_of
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


def fair_rates_of(scenario: Scenario, analysis: Analysis) -> Floats:
    """Each channel's max-min fair rate in what the flows leave, up to its source and its demand."""
    model = model_of(scenario).model
    if analysis.model == "packet":
        # Flows that lose packets may offer more than a link has, but never deliver quite all of it.
        delivered = chain_table(analysis)["throughput"].to_numpy(copy=True)
        delivered[: len(scenario.channels)] = 0
        model = replace(model, arrival_rate=_ROOM_FOR_NOISE * delivered)
    return fair_rates(model, np.array([channel.demand or np.inf for channel in scenario.channels]))
