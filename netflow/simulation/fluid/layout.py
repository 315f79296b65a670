"""A network's visits and queues as the engine's records, in the order in which it takes them."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.network.bursts import longest_bursts
from netflow.network.inputs import Inputs
from netflow.network.visits import Flags, QueueingNetwork
from netflow.simulation.fluid import records
from netflow.simulation.fluid.constants import FluidConstants
from netflow.simulation.fluid.records import Plumbing
from netflow.simulation.records import CHAIN, NONE, Records
from netflow.simulation.simulator import FINEST_BIN
from netflow.simulation.transfers import SIZE

_MOST_RINGS = 30


def rules_of(
    network: QueueingNetwork, inputs: Inputs, constants: FluidConstants
) -> tuple[Plumbing, Integers]:
    """The rules but for transfers and for what `tuning` sets, and the network's queue at each of
    their places."""
    visits = network.visits
    every = np.arange(len(visits.way))
    # Acknowledgements start afresh, or every route would close a ring.
    continues = (every > network.first) & (visits.data == np.roll(visits.data, 1))
    order = np.argsort(_upstream_first(network, continues)[network.queue_station], kind="stable")
    place = np.argsort(order)[visits.queue]

    calls = np.zeros(len(every), records.VISIT)
    calls["arrivals"] = visits.attempts * visits.frequency
    calls["random_loss"] = network.stations.loss_rate[visits.station]
    calls["source"] = network.source
    calls["queue"] = place
    calls["previous"] = np.where(continues, every - 1, NONE)
    for name in ("attempts", "work", "way", "data", "timed", "kept"):
        calls[name] = getattr(visits, name)
    calls["cohort"] = inputs.cohort

    # A visit is made before its own queue is served, and before any that its way meets later.
    run = np.cumsum(~continues)
    stage = np.minimum.accumulate((run * network.queues + place)[::-1])[::-1] % network.queues
    queues = _queues(network, order)
    queues["scheduled"] = np.cumsum(np.bincount(stage, minlength=network.queues))
    queues["members"] = np.bincount(place, minlength=network.queues)
    queues["first_member"] = np.cumsum(queues["members"]) - queues["members"]
    ways = _ways(network)
    rules = Plumbing(
        _sources(network, inputs),
        ways,
        calls,
        queues,
        np.argsort(stage, kind="stable"),
        np.argsort(place, kind="stable"),
        *_lengths(network, ways),
        np.zeros(0, records.CONNECTION),
        np.zeros(0, SIZE),
        False,
        constants,
    )
    return rules, order


def _upstream_first(network: QueueingNetwork, continues: Flags) -> Integers:
    """Each station's rank. A ring is broken at the turn that the fewest ways take, and
    where there are many, stations go by their mean place on the ways."""
    visits = network.visits
    later = np.flatnonzero(continues & visits.data)
    turns, counts = np.unique(
        np.stack([visits.station[later - 1], visits.station[later]]), axis=1, return_counts=True
    )
    ways = dict(zip(map(tuple, turns.T.tolist()), counts.tolist(), strict=True))
    stations = len(network.stations.names)
    for _ in range(_MOST_RINGS):
        sorter = TopologicalSorter[int](dict.fromkeys(range(stations), ()))
        for before, after in ways:
            sorter.add(after, before)
        try:
            return np.argsort(list(sorter.static_order()))
        except CycleError as error:
            ring = error.args[1]
            del ways[min(pairwise(ring), key=ways.__getitem__)]
    hops = np.arange(len(visits.way)) - network.first
    mean = totals(visits.station, hops * visits.data, stations)
    mean /= totals(visits.station, visits.data.astype(float), stations) + 1e-9
    return np.argsort(np.argsort(mean, kind="stable"))


def _queues(network: QueueingNetwork, order: Integers) -> Records:
    stations, station = network.stations, network.queue_station[order]
    queues = np.zeros(len(order), records.QUEUE)
    queues["station"] = station
    queues["holds_bytes"] = stations.holds_bytes[station]
    per_packet = np.where(stations.holds_bytes, 1 / stations.capacity, 1)
    queues["room"] = (stations.room * per_packet)[station]
    queues["random_loss"] = stations.loss_rate[station]
    queues["yields"] = np.diff(station, prepend=-1) == 0
    return queues


def _sources(network: QueueingNetwork, inputs: Inputs) -> Records:
    stated = network.sources
    sources = np.zeros(len(stated.chain), records.SOURCE)
    sources["rate"] = np.where(stated.arrives, np.inf, stated.rate)
    sources["load"] = np.where(stated.arrives | stated.is_flow, stated.rate, 0)
    sources["template"] = stated.transfer
    sources["cap"] = stated.window
    sources["idle_trip"] = network.idle_round_trip
    sources["chain"] = stated.chain
    sources["streams"] = stated.streams * (~stated.is_flow & (stated.transfer < 0))
    sources["first_stream"] = np.cumsum(sources["streams"]) - sources["streams"]
    sources["ways"] = np.bincount(network.ways.source)
    sources["first_way"] = np.cumsum(sources["ways"]) - sources["ways"]
    sources["delays_acks"] = stated.delays_acks
    longest = longest_bursts(network, inputs)
    narrowest = np.lexsort((longest, network.source))[network.source_starts[:-1]]
    sources["longest_burst"] = longest[narrowest]
    sources["narrowest"] = network.visits.station[narrowest]
    return sources


def _ways(network: QueueingNetwork) -> Records:
    visits = network.visits
    ways = np.zeros(len(network.ways.source), records.WAY)
    for name in ("share", "flight", "source"):
        ways[name] = getattr(network.ways, name)
    sending = visits.timed * visits.attempts * visits.work
    ways["sending"] = network.per_way(sending * visits.kept)
    ways["redrawn"] = network.per_way(sending * ~visits.kept)
    kept = np.log1p(-network.stations.loss_rate)[visits.station] * visits.data
    ways["random_loss"] = -np.expm1(network.per_way(kept))
    ways["visits"] = np.bincount(visits.way)
    ways["first_visit"] = np.cumsum(ways["visits"]) - ways["visits"]
    return ways


def _lengths(network: QueueingNetwork, ways: Records) -> tuple[Records, Floats, Floats]:
    """Each chain's law of lengths and bins of delay, and the laws' sizes and cumulative shares."""
    chain = network.sources.chain[network.ways.source]
    chains = np.zeros(chain.max() + 1, CHAIN)
    chains["floor"] = np.inf
    np.minimum.at(chains["floor"], chain, ways["flight"])
    chains["unit"][chain] = FINEST_BIN * (ways["sending"] + ways["redrawn"])
    counts = np.array([len(law.sizes) for law in network.laws])
    chains["sizes"][chain] = counts[network.ways.law]
    chains["first_size"][chain] = (np.cumsum(counts) - counts)[network.ways.law]
    sizes = [size for law in network.laws for size in law.sizes]
    cumulative = [
        share for law in network.laws if law.sizes for share in (*np.cumsum(law.shares[:-1]), 1.0)
    ]
    return chains, np.array(sizes, float), np.array(cumulative, float)
