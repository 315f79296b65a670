"""What more capacity on each link is worth, from the Jacobian of one solution.

The mix of traffic at each queue is held still, so these are close to the slopes of the
decomposition's answer, and not equal to them.
"""

import numpy as np

from netflow.arrays import Floats, totals
from netflow.decomposition.equations import solve_linear
from netflow.decomposition.trust import settled
from netflow.network.scenario import Scenario, packet_sizes, ports_of
from netflow.settings import Settings


def by_capacity(scenario: Scenario, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """The derivatives of the network's throughput in packets/s, of the same in bit/s, and of its
    mean delay, by each link's capacity in packets/s."""
    network, (point, *_) = settled(scenario, settings)
    visits, source, state, slopes = network.visits, network.source, point.state, point.slopes
    goodput, stations = state.rate * (1 - state.loss), len(network.stations.names)
    # Time at a station shrinks in proportion as its capacity grows.
    spent = network.calls * (visits.work + state.waits)
    flight = totals(network.ways.source, network.ways.share * network.ways.flight, len(goodput))
    delay = flight + network.per_source(spent * visits.timed)
    weights = goodput / goodput.sum()

    def slope(by_goodput: Floats, by_delay: Floats) -> Floats:
        """Of a measure with these derivatives by each source's log goodput and its delay."""
        waiting = by_delay[source] * visits.timed * network.calls * point.streams.factor
        losing = by_goodput[source] * visits.data * network.calls
        by_backlog = (
            network.per_queue(waiting) * slopes.wait - network.per_queue(losing) * slopes.loss
        )
        by_backlog -= slopes.falls.T @ by_goodput
        by_load = solve_linear(slopes, 1e-12 / point.mix.pipe, by_backlog, transpose=True)
        by_time = (by_goodput + slopes.shares @ by_load) * slopes.by_round_trip
        direct = spent * (by_time[source] - by_delay[source] * visits.timed)
        # More capacity also leaves a larger share to the less urgent classes.
        relief = totals(network.queue_station, by_load / np.minimum(point.mix.left, 1), stations)
        by_log = totals(visits.station, direct, stations) - relief
        return (by_log / network.stations.capacity)[: len(ports_of(scenario))]

    bits = np.pad(packet_sizes(scenario), (0, len(scenario.transfers)))
    return (
        slope(goodput, 0 * goodput),
        slope(goodput * bits[network.sources.chain], 0 * goodput),
        slope(weights * (delay - weights @ delay), weights),
    )
