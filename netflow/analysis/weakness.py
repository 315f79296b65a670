"""Where the fluid method and the decomposition are weak, as `benchmarks/hunt.py` finds it.

These regimes are those in which single packets decide, so they are the same for both, and are read
from their measures. The decomposition has more of its own.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from netflow.arrays import Floats
from netflow.network.bursts import burst_at, longest_bursts
from netflow.network.controls import CONTROLS
from netflow.network.inputs import inputs_of
from netflow.network.measures import Measures
from netflow.network.scenario import Scenario, laid_out_chains, packet_sizes, ports_of
from netflow.network.visits import Flags, QueueingNetwork
from netflow.notes import Note

Regime = tuple[Flags, str]
"""The sources that are in it, and what to say of them."""

_HEAVY_LOSS = 0.03
# A time-out costs a hundred round trips that are this short, so that a tenth of that loss matters.
_SHORT_ROUND_TRIP = 0.002
_TAIL_LOSS, _NEAR = 0.003, 0.05
_ACK_DELAY = 0.04
_LONG_RETURN = 0.5  # of the round trip
_FEW_BURSTS = 4
_SHORT_QUEUE = 16
_BUSY, _STARVED = 0.7, 0.98
_MOST_NAMED_OF_ALL = 20


def warnings_of_weakness(
    subject: str, scenario: Scenario, network: QueueingNetwork, regimes: Iterable[Regime]
) -> list[str]:
    """A warning for each regime that has members, which names them all."""
    chains, warnings = laid_out_chains(scenario), list[str]()
    for members, trouble in regimes:
        if names := [chains[k].name for k in np.unique(network.sources.chain[members])]:
            whom = ", ".join(names)
            if len(names) == len(chains) > _MOST_NAMED_OF_ALL:
                whom = f"all {len(names):,}"
            text = (
                f"{subject} is weak for channels or flows that {trouble}. `simulate()` can check "
                f"them, on slower links if need be. That holds for {whom}."
            )
            warnings.append(Note("approximation", text))
    return warnings


def tcp_regimes(
    scenario: Scenario, network: QueueingNetwork, measures: Measures
) -> Iterator[Regime]:
    """Those of TCP."""
    sources, visits, ports = network.sources, network.visits, ports_of(scenario)
    if sources.arrives.any():
        losing = len(scenario.channels) + np.flatnonzero(measures["flows"]["loss"] > _TAIL_LOSS)
        yield (
            sources.arrives & np.isin(sources.chain, losing) & (network.idle_round_trip < _NEAR),
            "are transfers which lose packets on a short path, so that time-outs make their tail. "
            "The mean times of small ones can be half the true ones, and their percentiles less",
        )
    if not (tcp := sources.adapts & (sources.transfer < 0)).any():
        return
    own = np.where(tcp, sources.chain, 0)
    channels, links = measures["channels"], measures["links"]
    rate = channels["throughput"][own] / [scenario.channels[k].streams for k in own.tolist()]
    round_trip = channels["round_trip"][own]

    def by_visit(of_ports: Floats) -> Floats:
        return np.pad(of_ports, (0, len(network.stations.names) - len(ports)))[visits.station]

    overflow = by_visit(np.maximum(links["loss"] - [port.loss_rate for port in ports], 0))
    dropped = network.per_source(overflow * visits.data)
    heavy = np.where(round_trip < _SHORT_ROUND_TRIP, _HEAVY_LOSS / 10, _HEAVY_LOSS)
    yield (
        tcp & ((dropped > heavy) | (channels["loss"][own] > 3 * heavy)),
        "run TCP and lose heavily, so that time-outs and the timing of single packets decide. "
        "Their throughputs can be off by half or more",
    )

    window = rate * round_trip
    controls = [CONTROLS.get(name or "") for name in network.controls]
    largest = np.array([own.largest_window if own else np.inf for own in controls])
    yield (
        tcp & (window * packet_sizes(scenario)[own] / 8 > largest[sources.control]),
        "have a window beyond TCP's limit of 1 GiB. A real stream gets less, so use more of them",
    )
    bursts = np.where(sources.delays_acks, burst_at(rate, network.idle_round_trip, window), 1)
    room = np.minimum.reduceat(
        longest_bursts(network, inputs_of(network)), network.source_starts[:-1]
    )
    short = network.per_source(overflow * (network.stations.room[visits.station] < _SHORT_QUEUE))
    yield (
        tcp & (dropped > 0) & ((room < _FEW_BURSTS * bursts) | (short > dropped / 2)),
        "run TCP through a queue that holds only a few packets, or a few of its bursts. Their "
        "throughputs can be off by half or more",
    )
    at_cap = sources.delays_acks & (window > 0.7 * sources.window)
    yield (
        at_cap & (sources.window > 2) & (bursts > window / 4) & (round_trip < _ACK_DELAY),
        "have a cap of only a few of TCP's bursts, so that part of it goes unused. Their "
        "throughputs and delays can be too high by a third or more",
    )

    bit_rates = np.array([port.capacity for port in ports]) * scenario.packet_size
    wait = by_visit(8 * links["queue_bytes"] / bit_rates)
    load = by_visit(links["utilization"])
    acks = rate * sources.streams * tcp
    of_acks = np.bincount(
        visits.station, acks[network.source] * network.arrivals * visits.work * ~visits.data
    )
    behind_data = ~visits.data * np.maximum(1 - of_acks[visits.station] / np.maximum(load, 1e-9), 0)
    bunched = network.per_source(wait * behind_data) > _LONG_RETURN * round_trip
    thinned = network.per_source(overflow * ~visits.data) > _HEAVY_LOSS
    yield (
        tcp & (bunched | thinned),
        "run TCP whose acknowledgements wait long behind data, or are often dropped. They then "
        "release bursts, and the throughput can be less than half of what is shown",
    )
    heedless = tcp & ~np.array([bool(own and own.heeds_loss) for own in controls])[sources.control]
    rivals = network.per_queue(visits.data * sources.streams[network.source]) > 1
    contested = rivals & (network.per_queue(visits.data * heedless[network.source]) > 0)
    yield (
        ~sources.is_flow
        & (network.per_source(visits.data * contested[visits.queue] * (load > _BUSY)) > 0),
        "share a busy link with BBR. Their shares can be off by half or more, and their delays by "
        "a third",
    )
    data = (acks[network.source] * network.arrivals * visits.work) * visits.data
    urgent = network.more_urgent(network.per_queue(data))[visits.queue]
    yield (
        network.per_source((urgent > 0.5) & (load > _STARVED)) > 0,
        "get only what TCP of a more urgent class leaves of a link. Their figures can be several "
        "times off",
    )
