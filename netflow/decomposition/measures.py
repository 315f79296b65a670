"""From an equilibrium to the columns of the result."""

import numpy as np

from netflow.arrays import Floats, totals
from netflow.decomposition.constants import FITTED, Constants
from netflow.decomposition.equations import Point
from netflow.decomposition.percentiles import percentiles
from netflow.network.measures import PERCENTILES, Measures, chain_measures
from netflow.network.scenario import Scenario, chains_of, ports_of
from netflow.network.visits import QueueingNetwork


def deliveries(network: QueueingNetwork, point: Point) -> tuple[Floats, Floats]:
    """Each way's packets/s that arrive, and their mean delay.

    The fixed point is met only to a tolerance, so rates are trimmed to what links can carry.
    """
    visits, ways, state = network.visits, network.ways, point.state
    lost = visits.attempts * np.log1p(-np.minimum(state.dropped, 1 - 1e-9))
    lost += np.log1p(-network.stations.loss_rate)[visits.station]
    delivered = state.rate[ways.source] * ways.share * np.exp(network.per_way(lost * visits.data))
    busy = _busy(network, point)[visits.station]
    starts = np.searchsorted(visits.way, np.arange(len(delivered)))
    delivered /= np.maximum(np.maximum.reduceat(busy, starts), 1)
    on_the_way = visits.timed * visits.attempts * (state.waits + visits.work)
    return delivered, ways.flight + network.per_way(on_the_way)


def measure(
    scenario: Scenario, network: QueueingNetwork, point: Point, constants: Constants = FITTED
) -> Measures:
    """Every measure of the channels, flows, links and processors."""
    visits, ways, sources, state = network.visits, network.ways, network.sources, point.state
    channels, chain = len(scenario.channels), sources.chain[ways.source]
    delivered, delay = deliveries(network, point)
    chains, steady = int(sources.chain.max()) + 1, len(chains_of(scenario))
    throughput, sent = totals(chain, delivered, chains), totals(sources.chain, state.rate, chains)
    # A fixed window's round trip includes its wait for the source.
    cycle = np.where(sources.is_fixed, sources.window / state.rate, state.round_trip)
    tails = percentiles(network, point, delivered, [*PERCENTILES.values()], constants)
    measures = chain_measures(
        channels,
        throughput[:steady],
        (np.bincount(chain, delivered * delay) / throughput)[:steady],
        (np.bincount(sources.chain, state.rate * cycle) / sent)[:channels],
        loss=_loss(network, point, sent, throughput)[:steady],
        **dict(zip(PERCENTILES, tails[:, :steady], strict=True)),
    )

    stations, links = len(network.stations.names), len(ports_of(scenario))
    admitted = state.arrivals * (1 - state.dropped)
    busy = np.minimum(_busy(network, point), 1)
    present = admitted * (state.waits + visits.work)
    queue_length = totals(visits.station, present, stations)
    last = links + sum(node.processor_rate is not None for node in scenario.nodes)
    for table, rows in (("links", slice(links)), ("processors", slice(links, last))):
        measures[table] = {"utilization": busy[rows], "queue_length": queue_length[rows]}
    sizes = visits.work * network.stations.capacity[visits.station] * scenario.packet_size / 8
    queue_bytes = totals(visits.station, present * sizes, stations)
    measures["links"]["queue_bytes"] = queue_bytes[:links]
    lost = state.arrivals * state.dropped
    lost += admitted / visits.attempts * network.stations.loss_rate[visits.station]
    offered = totals(visits.station, state.arrivals, stations)
    measures["links"]["loss"] = _tidy(totals(visits.station, lost, stations) / (offered + 1e-300))[
        :links
    ]
    return measures


def _loss(network: QueueingNetwork, point: Point, sent: Floats, throughput: Floats) -> Floats:
    """The share lost: from the rates, or where they would cancel, from the links."""
    small = np.bincount(network.sources.chain, point.state.rate * point.state.loss) / sent
    return _tidy(np.where(small > 1e-3, 1 - throughput / sent, small))


def _tidy(loss: Floats) -> Floats:
    return np.where(loss < 1e-15, 0.0, loss)


def _busy(network: QueueingNetwork, point: Point) -> Floats:
    visits, state = network.visits, point.state
    carried = state.arrivals * (1 - state.dropped) * visits.work
    return totals(visits.station, carried, len(network.stations.names))
