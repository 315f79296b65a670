"""From tallies to the columns of the result."""

from collections.abc import Sequence

import numpy as np

from netflow.network.analysis import Measures, chain_measures, with_intervals
from netflow.network.scenario import Scenario
from netflow.queueing.model import Floats
from netflow.simulation.engine import BINS_PER_OCTAVE, Records, Rules, Tally


def estimate(
    scenario: Scenario, rules: Rules, tallies: Sequence[Tally], duration: float
) -> Measures:
    """Every measure over all replications together, with intervals from their spread."""
    chains, stations, nodes, histograms = zip(*tallies, strict=True)
    pooled = Tally(
        _pool(chains), _pool(stations), _pool(nodes), sum(h.astype(np.int64) for h in histograms)
    )
    each = [_measure(scenario, rules, tally, duration) for tally in tallies]
    return with_intervals(_measure(scenario, rules, pooled, duration * len(tallies)), each)


def _pool(records: Sequence[Records]) -> Records:
    stacked, pooled = np.stack(records), records[0].copy()
    for name in stacked.dtype.names or ():
        pooled[name] = {"shortest": np.min, "longest": np.max}.get(name, np.sum)(
            stacked[name], axis=0
        )
    return pooled


def _measure(scenario: Scenario, rules: Rules, tally: Tally, duration: float) -> Measures:
    chains, channels, links = tally.chains, len(scenario.channels), len(scenario.links)
    measures = chain_measures(
        channels, chains["delivered"] / duration, chains["delay"] / chains["delivered"]
    )
    measures["channels"]["round_trip"] = (chains["round_trip"] / np.maximum(chains["cycles"], 1))[
        :channels
    ]
    for name, share in (("delay_p50", 0.5), ("delay_p99", 0.99)):
        values = _percentile(rules, tally, share)
        measures["channels"][name], measures["flows"][name] = values[:channels], values[channels:]
    measures["links"] = {
        "utilization": np.minimum(tally.stations["busy"][:links] / duration, 1.0),
        "queue_length": tally.stations["waiting"][:links] / duration,
    }
    if scenario.permits or any(node.buffers for node in scenario.nodes):
        lost = chains["refused"] / np.maximum(chains["offered"], 1)
        measures["flows"]["blocking_probability"] = lost[channels:]
    measures["nodes"] = {
        f"{kind}_blocking": tally.nodes[f"{kind}_refused"] / np.maximum(tally.nodes[kind], 1)
        for kind in ("transit", "input")
    }
    return measures


def _percentile(rules: Rules, tally: Tally, share: float) -> Floats:
    """Interpolated within a bin, and kept between the extremes that were seen."""
    below = np.cumsum(tally.histogram, axis=1, dtype=np.int64)
    wanted, rows = share * below[:, -1], np.arange(len(below))
    place = (below < wanted[:, None]).sum(axis=1)
    edge = place + 1 - (below[rows, place] - wanted) / tally.histogram[rows, place]
    delay = rules.floor + rules.unit * 2 ** (edge / BINS_PER_OCTAVE)
    return np.clip(delay, tally.chains["shortest"], tally.chains["longest"])
