"""From tallies to the columns of the result."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from netflow.arrays import Floats
from netflow.network.measures import (
    PERCENTILES,
    TIME_PERCENTILES,
    Measures,
    chain_measures,
    with_intervals,
)
from netflow.network.scenario import Scenario, flows_of, ports_of
from netflow.simulation.records import BINS_PER_OCTAVE, Records, Tally
from netflow.simulation.simulator import Simulator

_NONE = 1e-300


def estimate(simulator: Simulator, tallies: Sequence[Tally], duration: float) -> Measures:
    """Every measure over all replications together, with intervals from their spread."""
    tallies = [steady_part(simulator, tally) for tally in tallies]
    chains, stations, nodes, histograms, times, time_histograms = zip(*tallies, strict=True)
    pooled = Tally(
        _pool(chains),
        _pool(stations),
        _pool(nodes),
        _sum(histograms),
        _pool(times),
        _sum(time_histograms),
    )
    replicates = [_measure(simulator, tally, duration) for tally in with_gaps_filled(tallies)]
    measures = with_intervals(_measure(simulator, pooled, duration * len(tallies)), replicates)
    if len(pooled.times):
        measures["times"]["count"] = pooled.times["delivered"].astype(np.int64)
    return measures


def steady_part(simulator: Simulator, tally: Tally) -> Tally:
    """Without the packets of the transfers that happen once."""
    count = simulator.steady_chains
    return tally._replace(chains=tally.chains[:count], histogram=tally.histogram[:count])


def with_gaps_filled(tallies: Sequence[Tally]) -> list[Tally]:
    """Where a chain delivered nothing, as TCP may through a long back-off, or no transfer of some
    size ended, lend it one of its typical delay, so that every replication has every measure."""
    filled = list(tallies)
    for rows, bins in (("chains", "histogram"), ("times", "time_histogram")):
        pooled = _pool([getattr(tally, rows) for tally in tallies])
        for place, tally in enumerate(filled):
            if (silent := getattr(tally, rows)["delivered"] == 0).any():
                own, histogram = getattr(tally, rows).copy(), getattr(tally, bins).copy()
                own["delivered"][silent] = histogram[silent, 0] = 1
                for name in ("delay", "shortest", "longest"):
                    own[name][silent] = pooled["delay"][silent] / pooled["delivered"][silent]
                filled[place] = tally._replace(**{rows: own, bins: histogram})
    return filled


def throughputs(scenario: Scenario, tally: Tally, duration: float) -> Floats:
    """Each chain's packets/s delivered. In the packet model a flow's is its rate, which is known,
    times the share that arrived, and all of a transfer's arrives in the end."""
    chains, channels = tally.chains, len(scenario.channels)
    rates: Floats = chains["delivered"] / duration
    if scenario.model == "packet":
        offered = chains["delivered"] + chains["dropped"] + chains["refused"]
        arrived = (chains["delivered"] / offered)[channels:]
        arrived[len(scenario.flows) :] = 1
        rates[channels:] = arrived * [flow.rate for flow in flows_of(scenario)]
    return rates


def _sum(histograms: Sequence[Records]) -> Floats:
    return reduce(np.add, histograms, np.zeros(histograms[0].shape))


def _pool(records: Sequence[Records]) -> Records:
    stacked, pooled = np.stack(records), records[0].copy()
    for name in stacked.dtype.names or ():
        pooled[name] = {"shortest": np.min, "longest": np.max}.get(name, np.sum)(
            stacked[name], axis=0
        )
    return pooled


def _measure(simulator: Simulator, tally: Tally, duration: float) -> Measures:
    scenario = simulator.scenario
    chains, stations, channels = tally.chains, tally.stations, len(scenario.channels)
    sent = chains["delivered"] + chains["dropped"]
    columns = {"loss": chains["dropped"] / sent} if scenario.model == "packet" else {}
    laws = simulator.laws[: len(chains)]
    columns |= {n: _percentile(laws, chains, tally.histogram, q) for n, q in PERCENTILES.items()}
    measures = chain_measures(
        channels,
        throughputs(scenario, tally, duration),
        chains["delay"] / chains["delivered"],
        (chains["round_trip"] / np.maximum(chains["cycles"], _NONE))[:channels],
        **columns,
    )
    # The clamp removes only rounding. The entry past the last is for unvisited processors.
    busy = np.append(np.clip(stations["busy"] / duration, 0, 1), 0.0)
    queue = np.append(stations["sojourn"] / duration, 0.0)
    links = np.arange(len(ports_of(scenario)))
    for table, rows in (("links", links), ("processors", simulator.processors)):
        measures[table] = {"utilization": busy[rows], "queue_length": queue[rows]}
    if scenario.model == "packet":
        offered = np.maximum(stations["served"] + stations["dropped"], _NONE)
        measures["links"]["loss"] = ((stations["dropped"] + stations["lost"]) / offered)[links]
        byte_rates = [port.capacity * scenario.packet_size / 8 for port in ports_of(scenario)]
        measures["links"]["queue_bytes"] = stations["held"][links] / duration * byte_rates
    if simulator.refuses:
        blocked = chains["refused"] / (sent + chains["refused"])
        measures["flows"]["blocking_probability"] = blocked[channels:]
    if len(times := tally.times):
        measures["times"] = {"time": times["delay"] / times["delivered"]} | {
            name: _percentile(simulator.sizes, times, tally.time_histogram, share)
            for name, share in TIME_PERCENTILES.items()
        }
    measures["nodes"] = {
        f"{kind}_blocking": tally.nodes[f"{kind}_refused"] / np.maximum(tally.nodes[kind], 1)
        for kind in ("transit", "input")
    }
    return measures


def _percentile(laws: Records, seen: Records, histogram: Records, share: float) -> Floats:
    """Interpolated within a bin, and kept between the extremes that were seen. The fluid only
    samples delays, and a chain that is all but silent may have the mean alone."""
    below = np.cumsum(histogram, axis=1, dtype=float)
    wanted, rows = share * below[:, -1], np.arange(len(below))
    place = (below < wanted[:, None]).sum(axis=1)
    edge = place + 1 - (below[rows, place] - wanted) / (histogram[rows, place] + np.float64(_NONE))
    delay = laws["floor"] + laws["unit"] * 2 ** (edge / BINS_PER_OCTAVE)
    delay = np.clip(delay, seen["shortest"], seen["longest"])
    return np.where(wanted > 0, delay, seen["delay"] / seen["delivered"])
