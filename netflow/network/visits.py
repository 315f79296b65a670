"""A scenario as arrays: sources, the ways that their packets travel, and the queues on the way.

A *source* has one rate: a flow, a fixed window, or the TCP connections of a channel on one route.
A *way* is one of its routes, there and, with acknowledgements, back. A *visit* is a way's call at
a *station* (a link, a processor or a sink), where it joins a *queue*: the station's only queue, or
that of its class.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netflow.arrays import Floats, Integers, totals
from netflow.network.controls import CONTROLS, scheduler_law
from netflow.network.elements import Channel, control_of, keeps_to_path, label_of
from netflow.network.lengths import Lengths
from netflow.network.loads import acks_per_packet
from netflow.network.scenario import (
    Scenario,
    ack_size_of,
    first_transfer,
    in_order_laid_out,
    laid_out_chains,
    lengths_of,
    packet_size_of,
    ports_of,
    wiring_of,
)
from netflow.network.wiring import Way

Flags = NDArray[np.bool_]

_LARGEST_DENSE = 30_000
_RANKS_CLASSES = {"fifo": False, "priority": True}
NO_LIMIT = 1e9
"""The room of a queue with no limit. Only an overload fills it."""


class Sources(NamedTuple):
    """``window`` and ``rate`` (packets/s; infinite for none) are of each of its ``streams``.
    ``control`` is a place in `QueueingNetwork.controls`, and ``adapts`` is from its record.
    ``transfer`` is the place of one that is laid out as connections, or else -1."""

    chain: Integers
    control: Integers
    adapts: Flags
    streams: Floats
    window: Floats
    rate: Floats
    delays_acks: Flags
    transfer: Integers

    @property
    def is_flow(self) -> Flags:
        """Whether it has no window."""
        return np.isinf(self.window)

    @property
    def arrives(self) -> Flags:
        """Whether it is the connections of a transfer's arrivals."""
        return (self.transfer >= 0) & np.isfinite(self.rate)

    @property
    def is_fixed(self) -> Flags:
        """Whether it has a window that never moves."""
        return ~self.is_flow & ~self.adapts


class Ways(NamedTuple):
    """``flight`` is the propagation to the target and ``back`` the pure delay of the return.
    ``law`` is the place of the way's lengths in `QueueingNetwork.laws`."""

    source: Integers
    share: Floats
    flight: Floats
    back: Floats
    law: Integers


class Visits(NamedTuple):
    """In the order of travel, way by way.

    Attributes
    ----------
    work, attempts
        The mean seconds of one service, and how many it takes to get across.
    frequency
        Its packets for each of its way's data: a half where every second is acknowledged.
    moments
        The 2nd, 3rd and 4th moments of the service time, in units of its mean.
    data, timed, kept
        It is no acknowledgement; it counts in the one-way delay; the packet keeps its length.
    """

    way: Integers
    station: Integers
    queue: Integers
    work: Floats
    attempts: Floats
    frequency: Floats
    moments: Floats
    data: Flags
    timed: Flags
    kept: Flags


class Servers(NamedTuple):
    """The links, the nodes' processors, then the channels' sinks. ``capacity`` is in packets/s.
    The ``room`` is for packets of any size, or if it ``holds_bytes`` for those of the mean size."""

    names: list[str]
    capacity: Floats
    delay: Floats
    room: Floats
    loss_rate: Floats
    holds_bytes: Flags


@dataclass(frozen=True, eq=False)
class QueueingNetwork:
    """Queues are sorted by station and then by class; only those that are visited exist.
    ``controls`` are the names in use, with None for a flow's lack of one."""

    sources: Sources
    ways: Ways
    visits: Visits
    stations: Servers
    queue_station: Integers
    queue_class: Integers
    laws: list[Lengths]
    controls: list[str | None]

    @property
    def queues(self) -> int:
        """How many queues there are."""
        return len(self.queue_station)

    @cached_property
    def source(self) -> Integers:
        """The source of each visit."""
        return self.ways.source[self.visits.way]

    @cached_property
    def calls(self) -> Floats:
        """How often a packet of its source, or its acknowledgement, waits at each visit."""
        return self.ways.share[self.visits.way] * self.visits.attempts

    @cached_property
    def arrivals(self) -> Floats:
        """The packets that each visit brings for a packet of its source, if none is lost."""
        return self.calls * self.visits.frequency

    @cached_property
    def first(self) -> Integers:
        """The first visit of each visit's way."""
        return np.searchsorted(self.visits.way, np.arange(len(self.ways.source)))[self.visits.way]

    @cached_property
    def idle_round_trip(self) -> Floats:
        """Each source's round trip with no waiting."""
        pure = self.ways.share * (self.ways.flight + self.ways.back)
        sending = self.per_source(self.calls * self.visits.work)
        return totals(self.ways.source, pure, len(sending)) + sending

    @cached_property
    def most_rate(self) -> Floats:
        """The packets/s of each source that would fill its slowest station."""
        return 1 / np.maximum.reduceat(self.arrivals * self.visits.work, self.source_starts[:-1])

    @cached_property
    def limited(self) -> Flags:
        """Whether each queue has a limit."""
        return self.stations.room[self.queue_station] < NO_LIMIT

    def room_for(self, service: Floats) -> Floats:
        """How many packets each queue holds, if they take this long to send on average."""
        station = self.queue_station
        size = np.where(
            self.stations.holds_bytes[station], service * self.stations.capacity[station], 1
        )
        return np.maximum(self.stations.room[station] / size, 1.0)

    def per_queue(self, values: Floats) -> Floats:
        """Sum a value per visit over each queue."""
        return totals(self.visits.queue, values, self.queues)

    def per_source(self, values: Floats | Flags) -> Floats:
        """Sum a value per visit over each source."""
        return np.add.reduceat(values, self.source_starts[:-1], dtype=float)

    def per_way(self, values: Floats) -> Floats:
        """Sum a value per visit over each way."""
        return totals(self.visits.way, values, len(self.ways.source))

    def by_source_and_queue(self, values: Floats) -> Any:
        """A value per visit as a matrix. A small one is dense, which spares loading SciPy."""
        shape = len(self.sources.chain), self.queues
        if shape[0] * shape[1] <= _LARGEST_DENSE:
            cells = self.source * self.queues + self.visits.queue
            return totals(cells, values, shape[0] * shape[1]).reshape(shape)
        from scipy.sparse import csr_array

        return csr_array((values, self.visits.queue, self.source_starts), shape=shape)

    @cached_property
    def source_starts(self) -> Integers:
        """The first visit of each source, and then the number of visits."""
        return np.searchsorted(self.source, np.arange(len(self.sources.chain) + 1))

    def upstream(self, values: Floats) -> Floats:
        """Sum a value per visit over the earlier visits of the same way."""
        before = np.cumsum(values) - values
        return before - before[self.first]

    def more_urgent(self, values: Floats) -> Floats:
        """Sum a value per queue over the queues that its station serves first."""
        before = np.cumsum(values) - values
        return before - before[np.searchsorted(self.queue_station, self.queue_station)]


def network_of(
    scenario: Scenario, method: str = "decomposition", as_connections: bool = False
) -> QueueingNetwork:
    """Lay a scenario out for a method, which is named if it must refuse a scheduler. Transfers are
    flows, unless they are wanted ``as_connections``."""
    chains, links = laid_out_chains(scenario), ports_of(scenario)
    sources, controls, way_source, routes = _sources(scenario, as_connections)
    chain = sources.chain[way_source]
    stations, processors, sinks = _stations(scenario)
    lengths = [lengths_of(scenario, c) for c in chains]
    laws = {law: number for number, law in enumerate(dict.fromkeys(lengths))}
    law = np.array([laws[own] for own in lengths])[chain]
    size = np.array([packet_size_of(scenario, c) for c in chains])[chain] / scenario.packet_size
    ack, stated_back = np.zeros((2, len(chains)))
    ack[: len(scenario.channels)] = [ack_size_of(scenario, c) for c in scenario.channels]
    stated_back[: len(scenario.channels)] = [c.ack_delay for c in scenario.channels]
    stated_back[len(scenario.channels) :] = np.nan
    of_transfers = np.flatnonzero(sources.transfer >= 0)
    for source in of_transfers.tolist():
        control = CONTROLS[controls[sources.control[source]] or ""]
        ack[sources.chain[source]] = scenario.ack_size or control.ack_size
    ack, stated_back = ack[chain] / scenario.packet_size, stated_back[chain]

    link = np.array([port for route in routes for port in route.ports])
    hops = np.array([len(route.ports) for route in routes])
    way = np.repeat(np.arange(len(routes)), hops)
    place = np.arange(len(link)) - (np.cumsum(hops) - hops)[way]
    reverse = wiring_of(scenario).reverse
    tail, head = np.array([[processors.get(end, -1) for end in port.hop] for port in links]).T
    attempts = np.array([port.attempts for port in links])
    starts, acked, every = place == 0, ack[way] > 0, np.arange(len(routes))
    # Each kind of visit: its ways, stations, order in the way, size, attempts, and whether timed.
    kinds: list[tuple[Any, ...]] = [
        (way, link, 2 * place + 1, size[way], attempts[link], True),
        (way[starts], tail[link[starts]], 0, 1.0, 1.0, False),
        (way, head[link], 2 * place + 2, 1.0, 1.0, place + 1 < hops[way]),
        (every, sinks[chain], 2 * hops + 1, 1.0, 1.0, False),
        (way, np.where(acked, reverse[link], -1), 4 * hops[way] - place, ack[way], 1.0, False),
    ]
    parts = [[c[kind[1] >= 0] for c in np.broadcast_arrays(*kind)] for kind in kinds]
    at, station, order, sizes, tries, timed = map(np.concatenate, zip(*parts, strict=True))
    travel = np.argsort(at * (4 * hops.max() + 1) + order)
    at, station, order, sizes, tries, timed = (
        column[travel] for column in (at, station, order, sizes, tries, timed)
    )
    data, on_link = order <= 2 * hops[at] + 1, station < len(links)

    # Past the chains' own laws come those of processors and sinks, and of acknowledgements.
    service_laws = [*laws, Lengths(redrawn=True), Lengths((1.0,), (1.0,))]
    service = np.where(on_link, np.where(data, law[at], len(laws) + 1), len(laws))
    moments = np.array([[own.moment(n) for own in service_laws] for n in (2, 3, 4)], float)
    kept = np.array([not own.redrawn for own in service_laws])[service]
    ranked = np.zeros(len(stations.names), bool)
    ranked[: len(links)] = [scheduler_law(_RANKS_CLASSES, port.scheduler, method) for port in links]
    rank = np.array([c.traffic_class for c in chains])[chain[at]] * ranked[station]
    used = np.zeros(len(ranked) * (rank.max() + 1), bool)
    used[key := station * (rank.max() + 1) + rank] = True
    queue_station, queue_class = np.divmod(np.flatnonzero(used), rank.max() + 1)
    queue, work = (np.cumsum(used) - 1)[key], sizes / stations.capacity[station]

    acks = np.array([acks_per_packet(own, scenario.delayed_acks) for own in chains])
    acks[sources.chain[of_transfers]] = 0.5 if scenario.delayed_acks else 1.0
    frequency = np.where(data, 1.0, acks[chain[at]])
    flight = totals(way, stations.delay[link] * attempts[link], len(routes))
    back = totals(way, stations.delay[np.where(acked, reverse[link], link)], len(routes))
    shares = np.array([route.share for route in routes])
    return QueueingNetwork(
        sources,
        Ways(way_source, shares, flight, np.where(np.isnan(stated_back), back, stated_back), law),
        Visits(at, station, queue, work, tries, frequency, moments[:, service], data, timed, kept),
        stations,
        queue_station,
        queue_class,
        list(laws),
        controls,
    )


def _sources(
    scenario: Scenario, as_connections: bool
) -> tuple[Sources, list[str | None], Integers, list[Way]]:
    """The sources and their controls, and each way with its source."""
    wiring = wiring_of(scenario)
    rows: list[tuple[int, int, bool, int, int, float, float]] = []
    controls: dict[str | None, int] = {}
    owners: list[int] = []
    ways: list[Way] = []
    transfers, first = in_order_laid_out(scenario), first_transfer(scenario)
    for k, chain in enumerate(laid_out_chains(scenario)):
        rate, own = chain.rate or np.inf, wiring.ways(chain)
        if as_connections and k >= first:
            transfer = transfers[k - first]
            number = controls.setdefault(transfer.control, len(controls))
            for way in own:
                owners.append(len(rows))
                ways.append(way._replace(share=1.0))
                load = rate * way.share if transfer.rate else np.inf
                rows.append((k, number, True, k - first, 1, transfer.window, load))
            continue
        control, adapts, window = None, False, np.inf
        if isinstance(chain, Channel):
            control = chain.control
            adapts, window = control_of(chain).adapts, chain.window * chain.streams
        number = controls.setdefault(control, len(controls))
        if isinstance(chain, Channel) and keeps_to_path(chain):
            for way in own:
                owners.append(len(rows))
                ways.append(way._replace(share=1.0))
                rows.append(
                    (k, number, adapts, -1, way.streams, chain.window, rate / chain.streams)
                )
        else:
            owners += [len(rows)] * len(own)
            ways += own
            rows.append((k, number, adapts, -1, 1, window, rate))
    chains, control_numbers, adapting, places, *numbers = map(np.array, zip(*rows, strict=True))
    streams, windows, rates = np.array(numbers, dtype=float)
    delays_acks = adapting & scenario.delayed_acks
    sources = Sources(
        chains, control_numbers, adapting, streams, windows, rates, delays_acks, places
    )
    return sources, list(controls), np.array(owners), ways


def _stations(scenario: Scenario) -> tuple[Servers, dict[str, int], Integers]:
    """The stations, that of each node's processor, and that of each chain's sink or -1."""
    ports = ports_of(scenario)
    names = [f"Link {label_of(port)}" for port in ports]
    rows = [(p.capacity, p.delay, p.queue_limit or NO_LIMIT, p.loss_rate) for p in ports]

    def add(name: str, rate: float) -> int:
        names.append(name)
        rows.append((rate, 0.0, NO_LIMIT, 0.0))
        return len(names) - 1

    processors = {
        node.name: add(f"The processor of node {node.name!r}", node.processor_rate)
        for node in scenario.nodes
        if node.processor_rate
    }
    sinks = [
        add(f"The sink of channel {c.name!r}", c.sink_rate) if c.sink_rate else -1
        for c in scenario.channels
    ]
    capacity, delay, room, loss_rate = np.array(rows, dtype=float).T
    holds_bytes = np.zeros(len(names), dtype=bool)
    holds_bytes[: len(ports)] = [bool(p.queue_limit) and p.queue_unit != "packets" for p in ports]
    stations = Servers(names, capacity, delay, room, loss_rate, holds_bytes)
    return (
        stations,
        processors,
        np.array(sinks + [-1] * (len(scenario.flows) + len(scenario.transfers))),
    )
