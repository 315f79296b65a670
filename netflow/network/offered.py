"""The load offered to permits and finite buffers, which act on flows."""

from dataclasses import replace

import numpy as np

from netflow.errors import counted
from netflow.network.elements import Flow
from netflow.network.pipes import fair_rates
from netflow.network.scenario import Scenario, model_of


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
        return replace(scenario, channels=(), assumptions=(*scenario.assumptions, note))
    rates = [channel.rate or channel.demand for channel in channels]
    note = "There are no flows, so each channel offers its rate as Poisson load, with no window"
    if unstated := rates.count(None):
        note += f" (its max-min fair rate for the {unstated:,} that state no rate or demand)"
    fair = fair_rates(model_of(scenario).model, np.array([rate or np.inf for rate in rates]))
    flows = [
        Flow(c.name, c.source, c.target, c.routes, rate or float(share), c.group)
        for c, rate, share in zip(channels, rates, fair, strict=True)
    ]
    assumptions = (*scenario.assumptions, f"{note}. List [[flows]] to set the load.")
    return replace(scenario, channels=(), flows=tuple(flows), assumptions=assumptions)
