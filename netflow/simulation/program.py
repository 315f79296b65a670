"""Compile a scenario into the instructions that its packets follow."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netflow.network.elements import Channel, Flow, Link
from netflow.network.offered import permit_groups
from netflow.network.scenario import (
    DEFAULT_GROUP,
    Scenario,
    ack_size_of,
    in_order_laid_out,
    laid_out_chains,
    lengths_of,
    packet_size_of,
    wiring_of,
)
from netflow.network.store_and_forward import Protocol
from netflow.network.transfers import Transfer
from netflow.network.wiring import Way
from netflow.simulation import records as op
from netflow.simulation.assembler import Assembler
from netflow.simulation.records import NONE, Records
from netflow.simulation.simulator import FINEST_BIN
from netflow.simulation.stations import Stations, limits_bytes, link_name, processor_name
from netflow.simulation.tcp.connection import settings_of
from netflow.simulation.transfers import size_records


class Streams(NamedTuple):
    """The TCP connections of one channel on one route, and the place where each starts."""

    chain: int
    number: int
    entry: int


class Program:
    """The rules of a run, and what is needed to start one and to read its results.

    Attributes
    ----------
    entries, streams, singles
        Where the packets of each fixed window, flow or transfer's arrivals start, by chain; those
        of endless TCP; and those of the transfers that happen once.
    pace
        About how long each chain's round trip takes on an idle network.
    loss_rates
        About the share of each chain's packets that its worst route loses at random.
    swing
        The most that a delay swings. With exact clocks, who loses packets at a full queue depends
        on the phase of its round trip (Floyd and Jacobson, 1992). So on a channel's route through
        a queue that windows can overflow, each delay wanders slowly by half its packet time.
    stalled
        For each place at which a packet waits to be handed over: the node whose buffer it
        holds, and the node whose buffer it needs.
    """

    def __init__(self, scenario: Scenario, protocol: Protocol) -> None:
        self._scenario, self._protocol, self._code = scenario, protocol, Assembler()
        self.finite = any(node.buffers for node in scenario.nodes)
        self.chains, self.stations = laid_out_chains(scenario), Stations(scenario)
        wiring = wiring_of(scenario)
        self._ports, self._reverse = wiring.ports, wiring.reverse.tolist()
        self._ways = [wiring.ways(chain) for chain in self.chains]
        self.groups, self.permits = permit_groups(scenario)
        self.entries: dict[int, int] = {}
        self.streams: list[Streams] = []
        self.singles: list[int] = []
        self._transfers = dict(
            enumerate(in_order_laid_out(scenario), len(self.chains) - len(scenario.transfers))
        )
        self.stalled: dict[int, tuple[int, int]] = {}
        self._lossy = any(link.queue_limit or link.loss_rate for link in scenario.links)
        self._swings = _swings(scenario, self._ways)
        self.swing = max(self._swings.values(), default=0.0)
        paths = [[[self._ports[m] for m in way.ports] for way in own] for own in self._ways]
        floor = np.array([min(sum(link.delay for link in p) for p in routes) for routes in paths])
        work = np.array([sum(1 / link.capacity for link in routes[0]) for routes in paths])
        work *= [packet_size_of(scenario, c) / scenario.packet_size for c in self.chains]
        self.pace = 2 * floor + work
        self.loss_rates = [max(sum(link.loss_rate for link in p) for p in own) for own in paths]
        # The packets/s of the flow being compiled that surely come this far.
        self._rate = 0.0
        for k, chain in enumerate(self.chains):
            if k in self._transfers:
                self._transfer(k, chain, self._transfers[k])
            elif isinstance(chain, Flow):
                self._flow(k, chain)
            elif chain.is_tcp:
                self._tcp(k, chain)
            else:
                self._fixed_window(k, chain)
        if not scenario.permits:
            self.stations.require_stable()

        laws = np.zeros(len(self.chains), op.CHAIN)
        laws["floor"], laws["unit"] = floor, FINEST_BIN * work
        sizes: list[float] = []
        cumulative: list[float] = []
        for law, chain in zip(laws, self.chains, strict=True):
            lengths = lengths_of(scenario, chain)
            law["first_size"], law["sizes"] = len(sizes), len(lengths.sizes)
            sizes += lengths.sizes
            cumulative += [*np.cumsum(lengths.shares[:-1]), 1.0] if lengths.sizes else []
        self.rules = op.Rules(
            self._code.instructions(),
            laws,
            np.array(sizes, float),
            np.array(cumulative, float),
            *self._transfer_rules(),
        )

    def _swing(self, chain: Channel | Flow, way: Way) -> float:
        if isinstance(chain, Flow):
            return 0.0
        return max(self._swings.get(m, 0.0) for m in way.ports)

    def _each_way(self, k: int) -> Iterator[Way]:
        """Split packets at random among the ways; the caller compiles each in turn."""
        code, left = self._code, 1.0
        for number, way in enumerate(self._ways[k], 1):
            following = code.label()
            if number < len(self._ways[k]):
                code.go_to(following, 1 - way.share / left)
            left -= way.share
            yield way
            code.mark(following)

    def _flow(self, k: int, flow: Flow) -> None:
        code, permits = self._code, self._scenario.permits
        start, leaving, dropped, no_buffer, no_permit = code.mark(), *_labels(code, 4)
        group = self.groups.index(flow.group or DEFAULT_GROUP)
        self.entries[k] = len(code)
        code.emit(op.NEXT_ARRIVAL, k, 1 / flow.rate, start)
        if permits:
            code.emit(op.TAKE_PERMIT, group, to=no_permit)
        for way in self._each_way(k):
            self._rate = flow.rate * way.share
            self._cross(k, way, no_buffer, dropped)
            code.go_to(leaving)
        code.mark(dropped)
        code.emit(op.DROP, k)
        code.go_to(leaving)
        code.mark(no_buffer)
        code.emit(op.REFUSE, k)
        code.mark(leaving)
        if permits:
            code.emit(op.RETURN_PERMIT, group)
        code.emit(op.END)
        code.mark(no_permit)
        code.emit(op.REFUSE, k)
        code.emit(op.END)

    def _fixed_window(self, k: int, channel: Channel) -> None:
        """A packet is a token of the window. One that is lost is missed after a round trip."""
        code = self._code
        start, dropped, unacknowledged = code.mark(), *_labels(code, 2)
        self.entries[k] = len(code)
        code.emit(op.CYCLE, k)
        self._queue(f"The source of channel {channel.name!r}", channel.rate)
        sending = code.mark()
        for way in self._each_way(k):
            entering, refused = code.mark(), code.label()
            self._cross(k, way, refused, dropped)
            self._sink(channel)
            self._return(channel, way, unacknowledged)
            if self._lossy:
                code.emit(op.ACKNOWLEDGE, k)
            code.go_to(start)
            if self.finite:
                first = self._ports[way.ports[0]]
                code.mark(refused)
                code.wait(max(self._protocol.retry_time(first), 1 / first.capacity))
                code.go_to(entering)
        code.mark(dropped)
        code.emit(op.DROP, k)
        code.emit(op.MISS, k)
        code.emit(op.CYCLE, k)
        code.go_to(sending)
        code.mark(unacknowledged)
        code.emit(op.MISS, k)
        code.go_to(start)

    def _tcp(self, k: int, channel: Channel) -> None:
        code = self._code
        for way in self._ways[k]:
            self.streams.append(Streams(k, way.streams, len(code)))
            code.emit(op.TCP_OPEN, value=self.pace[k])
            if channel.rate:
                code.emit(op.NEXT_ARRIVAL, k, channel.streams / channel.rate, code.mark())
                code.emit(op.TCP_WRITE)
            self._segments(k, channel, way, ends=False)

    def _transfer(self, k: int, flow: Channel | Flow, transfer: Transfer) -> None:
        """An arrival is the SYN, then its answer, and then the first segment."""
        code, start = self._code, self._code.mark()
        channel = self.chains[k] = Channel(
            flow.name,
            flow.source,
            flow.target,
            flow.routes,
            transfer.window,
            control=transfer.control,
            traffic_class=flow.traffic_class,
            lengths=flow.lengths,
            packet_size=flow.packet_size,
        )
        if transfer.rate:
            self.entries[k] = len(code)
            code.emit(op.NEXT_ARRIVAL, k, 1 / transfer.rate, start)
        else:
            self.singles.append(len(code))
        code.emit(op.TCP_BEGIN, k - min(self._transfers))
        size = ack_size_of(self._scenario, channel) / self._scenario.packet_size
        for way in self._each_way(k):
            trying, lost = code.mark(), code.label()
            code.emit(op.DEPART)
            for port in way.ports:
                self._transmit(self._ports[port], flow.traffic_class, op.QUEUE_FIXED, size, lost)
                code.wait(self._ports[port].delay)
                self._lose_at_random(port, lost)
            self._return(channel, way, lost)
            code.emit(op.TCP_OPEN)
            self._segments(k, channel, way, ends=True)
            code.mark(lost)
            code.emit(op.TCP_RETRY)
            code.go_to(trying)

    def _segments(self, k: int, channel: Channel, way: Way, ends: bool) -> None:
        """A packet is a segment, then its acknowledgement, and then perhaps the next segment."""
        code = self._code
        sender, dropped, ack_timer, ending = code.mark(), *_labels(code, 3)
        code.emit(op.TCP_SEND, k, to=ending)
        self._cross(k, way, NONE, dropped)
        self._sink(channel)
        code.emit(op.TCP_RECEIVE, to=ack_timer)
        self._return(channel, way, ending)
        code.emit(op.TCP_ACKNOWLEDGE, k, ends)
        code.go_to(sender)
        code.mark(dropped)
        code.emit(op.DROP, k)
        code.emit(op.TCP_LOSE)
        code.mark(ack_timer)
        code.emit(op.TCP_ACK_TIMER)
        code.mark(ending)
        code.emit(op.END)

    def _transfer_rules(self) -> tuple[Records, Records]:
        sizes = size_records(self._scenario, self.pace[list(self._transfers)])
        templates = settings_of(self._scenario, [self.chains[k] for k in self._transfers])
        templates["size"] = np.searchsorted(sizes["transfer"], np.arange(len(templates)))
        return templates, sizes

    def _cross(self, k: int, way: Way, refused: int, dropped: int) -> None:
        """From entering the source node to leaving the target."""
        scenario, code, chain = self._scenario, self._code, self.chains[k]
        path = [chain.source, *(self._ports[m].target for m in way.ports)]
        nodes = [scenario.node_index[name] for name in path]
        lengths = lengths_of(scenario, chain)
        kind = op.QUEUE_RANDOM if lengths.redrawn else op.QUEUE_FIXED
        if not lengths.redrawn and len(lengths.sizes) != 1:
            kind = op.QUEUE_SIZED
            code.emit(op.DRAW, k)
        size = packet_size_of(scenario, chain) / scenario.packet_size
        swing = self._swing(chain, way)
        if self.finite:
            code.emit(op.TAKE_BUFFER, nodes[0], 1, refused)
        self._process(nodes[0])
        code.emit(op.DEPART)
        for place, port in enumerate(way.ports):
            link, again, failed = self._ports[port], code.mark(), code.label()
            self._transmit(link, chain.traffic_class, kind, size, dropped, link.attempts)
            code.wait(link.delay, min(swing, link.delay))
            if link.error_rate:
                code.go_to(failed if self.finite else again, link.error_rate)
            self._lose_at_random(port, dropped)
            if self.finite:
                self._hand_over(link, nodes[place], nodes[place + 1], place == 0, again, failed)
            if place + 2 == len(nodes):
                code.emit(op.ARRIVE, k, isinstance(chain, Channel) and chain.is_tcp)
            self._process(nodes[place + 1])
        if self.finite:
            self._queue(f"The sink of node {chain.target!r}", self._protocol.sink_rate)
            code.emit(op.FREE_BUFFER, nodes[-1], 0)

    def _sink(self, channel: Channel) -> None:
        self._queue(f"The sink of channel {channel.name!r}", channel.sink_rate)

    def _return(self, channel: Channel, way: Way, dropped: int) -> None:
        """From the target's sink back to the source, as an acknowledgement."""
        scenario, code = self._scenario, self._code
        size = ack_size_of(scenario, channel) / scenario.packet_size
        flight = sum(self._ports[m].delay for m in way.ports)
        back = [self._reverse[m] for m in reversed(way.ports)]
        if not size or scenario.model == "classic":
            for port in back if size else ():
                # As the product form has it: a few queue as whole packets, and the rest ride free.
                rides_free = code.label()
                code.go_to(rides_free, 1 - size)
                self._transmit(self._ports[port], 0, op.QUEUE_RANDOM, 1.0, NONE)
                code.mark(rides_free)
            code.wait(flight if channel.ack_delay is None else channel.ack_delay)
            return
        swing = self._swing(channel, way)
        # A route with too little delay to swing is lent some, on the first link back.
        lent = max(swing - flight, 0.0)
        for port in back:
            link = self._ports[port]
            self._transmit(link, channel.traffic_class, op.QUEUE_FIXED, size, dropped)
            if channel.ack_delay is None:
                delay = link.delay + (lent if port == back[0] else 0.0)
                code.wait(delay, min(swing, delay))
            self._lose_at_random(port, dropped)
        code.wait(channel.ack_delay or 0.0)

    def _process(self, index: int) -> None:
        node = self._scenario.nodes[index]
        if node.buffers:
            self._rate = 0.0  # From here on the pool limits the flow, so it surely offers nothing.
        self._queue(processor_name(node.name), node.processor_rate)

    def _queue(self, name: str, rate: float | None) -> None:
        if rate:
            station = self.stations.number(name, self._rate / rate)
            self._code.emit(op.QUEUE_RANDOM, station, 1 / rate)

    def _transmit(
        self, link: Link, rank: int, kind: int, size: float, dropped: int, attempts: float = 1.0
    ) -> None:
        if link.queue_limit:
            self._rate = 0.0
        work = size / link.capacity
        station = self.stations.number(link_name(link), self._rate * attempts * work)
        full = dropped if link.queue_limit else NONE
        self._code.emit(kind, station, work, full, self.stations.queue(station, rank))
        if self.stations.gives_priority(station):
            self._code.emit(op.SERVE_NEXT, station)

    def _lose_at_random(self, port: int, dropped: int) -> None:
        if loss_rate := self._ports[port].loss_rate:
            self._rate *= 1 - loss_rate
            self._code.emit(op.LOSE, port, loss_rate, dropped)

    def _hand_over(
        self, link: Link, sender: int, receiver: int, is_input: bool, again: int, failed: int
    ) -> None:
        """Under finite buffers: keep the packet until the next node acknowledges it."""
        code, protocol = self._code, self._protocol
        acknowledged, onward = _labels(code, 2)
        code.emit(op.TAKE_BUFFER, receiver, 0, failed)
        code.emit(op.FORK, value=max(protocol.ack_time(link) - link.delay, 0), to=acknowledged)
        code.go_to(onward)
        code.mark(failed)
        code.wait(protocol.retry_time(link) - link.delay)
        code.go_to(again)
        self.stalled |= dict.fromkeys(range(code.places[again] + 1, len(code)), (sender, receiver))
        code.mark(acknowledged)
        code.emit(op.FREE_BUFFER, sender, is_input)
        code.emit(op.END)
        code.mark(onward)


def _swings(scenario: Scenario, ways: list[list[Way]]) -> dict[int, float]:
    """Half a packet time, for each port whose queue the windows that cross it could overflow."""
    wiring = wiring_of(scenario)
    packets: defaultdict[int, float] = defaultdict(float)

    def add(port: int, channel: Channel, bits: float) -> None:
        size = bits / scenario.packet_size if limits_bytes(wiring.ports[port]) else 1
        packets[port] += channel.window * channel.streams * size

    for channel, own in zip(scenario.channels, ways, strict=False):
        for port in {port for way in own for port in way.ports}:
            add(port, channel, packet_size_of(scenario, channel))
            if ack_size := ack_size_of(scenario, channel):
                add(int(wiring.reverse[port]), channel, ack_size)
    return {
        port: 0.5 / link.capacity
        for port, link in enumerate(wiring.ports)
        if link.queue_limit and packets[port] > link.queue_limit + 1
    }


def _labels(code: Assembler, count: int) -> list[int]:
    return [code.label() for _ in range(count)]
