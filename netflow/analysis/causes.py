"""Why a channel gets less than it wants, in terms of what would cure it."""

import numpy as np
import pandas as pd

from netflow.analysis.bottlenecks import MET
from netflow.analysis.loads import fair_rates_of
from netflow.analysis.tables import Analysis
from netflow.network.elements import control_of
from netflow.network.scenario import Scenario

FAIR_ENOUGH = 0.9
"""The share of its fair rate from which a channel's window is no longer what holds it back."""
_FULL_PROCESSOR = 0.9


def causes_of(scenario: Scenario, analysis: Analysis) -> pd.DataFrame:
    """The rows of the channels that get less than they want, with three more columns.

    The ``cause`` is "window", "link", "loss", "processor" or "source", ``where`` names the link or
    the node, and ``fair_rate`` is the channel's max-min fair rate.
    """
    channels, table = scenario.channels, analysis.channels
    asked = np.array([channel.demand or np.inf for channel in channels])
    ends = np.array([min(c.rate or np.inf, c.sink_rate or np.inf) for c in channels])
    carried = table["throughput"].to_numpy()
    at_ends = (table["limited_by"] == "source").to_numpy()
    held = (carried + table.get("throughput_ci", 0.0) < MET * asked) & ~(at_ends & np.isinf(asked))
    if not held.any():
        return table.iloc[:0]

    fair = fair_rates_of(scenario, analysis)
    has_room = fair >= MET * np.minimum(asked, ends)
    cause, where = table["limited_by"].to_numpy(object), table["bottleneck"].map(" → ".join)
    unexplained = np.isin(cause, ("window", "source", "processor"))
    too_small = unexplained & (has_room | (carried < FAIR_ENOUGH * fair))
    # A full link is shared by windows, so a larger one wins a demand that is within its fair share.
    fixed = np.array([not control_of(channel).adapts for channel in channels])
    too_small |= fixed & (cause == "link") & has_room & np.isfinite(asked)
    cause = np.select(
        [at_ends & (asked > ends), too_small & [channel.capped for channel in channels]],
        ["source", "window"],
        np.where(unexplained, "link", cause),
    ).astype(object)
    for k, node in _at_full_processors(analysis).items():
        if unexplained[k] and cause[k] == "link":
            cause[k], where[k] = "processor", node
    where = where.where(~np.isin(cause, ("window", "source")))
    return table.assign(cause=cause, where=where, fair_rate=fair)[np.asarray(held)]


def _at_full_processors(analysis: Analysis) -> dict[int, str]:
    """The first node with a full processor on each channel's route, if there is one."""
    if (table := analysis.processors) is None:
        return {}
    full = set(table["name"][table["utilization"] >= _FULL_PROCESSOR])
    routes = enumerate(analysis.channels["route"])
    return {k: node for k, route in routes for node in reversed(route) if node in full}
