"""From tallies to the columns of the result."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from netflow.arrays import Floats
from netflow.network.measures import PERCENTILES, Measures, chain_measures, with_intervals
from netflow.network.scenario import Scenario, ports_of
from netflow.simulation.records import BINS_PER_OCTAVE, Records, Tally
from netflow.simulation.simulator import Simulator

_NONE = 1e-300


def estimate(simulator: Simulator, tallies: Sequence[Tally], duration: float) -> Measures:
    """Every measure over all replications together, with intervals from their spread."""
    chains, stations, nodes, histograms = zip(*tallies, strict=True)
    histogram = reduce(np.add, histograms, np.zeros(histograms[0].shape))
    pooled = Tally(_pool(chains), _pool(stations), _pool(nodes), histogram)
    replicates = [_measure(simulator, tally, duration) for tally in with_gaps_filled(tallies)]
    return with_intervals(_measure(simulator, pooled, duration * len(tallies)), replicates)


def with_gaps_filled(tallies: Sequence[Tally]) -> list[Tally]:
    """Where a chain delivered nothing, as TCP may through a long back-off, lend it one packet of
    its typical delay, so that every replication has every measure."""
    pooled = _pool([tally.chains for tally in tallies])
    filled = []
    for tally in tallies:
        if (silent := tally.chains["delivered"] == 0).any():
            tally = tally._replace(chains=tally.chains.copy(), histogram=tally.histogram.copy())
            tally.chains["delivered"][silent] = tally.histogram[silent, 0] = 1
            for name in ("delay", "shortest", "longest"):
                tally.chains[name][silent] = (pooled["delay"] / pooled["delivered"])[silent]
        filled.append(tally)
    return filled


def throughputs(scenario: Scenario, tally: Tally, duration: float) -> Floats:
    """Each chain's packets/s delivered. In the packet model a flow's is its rate, which is known,
    times the share that arrived."""
    chains, channels = tally.chains, len(scenario.channels)
    rates: Floats = chains["delivered"] / duration
    if scenario.model == "packet":
        offered = chains["delivered"] + chains["dropped"] + chains["refused"]
        arrived = (chains["delivered"] / offered)[channels:]
        rates[channels:] = arrived * [flow.rate for flow in scenario.flows]
    return rates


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
    columns |= {name: _percentile(simulator.laws, tally, q) for name, q in PERCENTILES.items()}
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
    measures["nodes"] = {
        f"{kind}_blocking": tally.nodes[f"{kind}_refused"] / np.maximum(tally.nodes[kind], 1)
        for kind in ("transit", "input")
    }
    return measures


def _percentile(laws: Records, tally: Tally, share: float) -> Floats:
    """Interpolated within a bin, and kept between the extremes that were seen."""
    below = np.cumsum(tally.histogram, axis=1, dtype=float)
    wanted, rows = share * below[:, -1], np.arange(len(below))
    place = (below < wanted[:, None]).sum(axis=1)
    edge = place + 1 - (below[rows, place] - wanted) / tally.histogram[rows, place]
    delay = laws["floor"] + laws["unit"] * 2 ** (edge / BINS_PER_OCTAVE)
    return np.clip(delay, tally.chains["shortest"], tally.chains["longest"])
