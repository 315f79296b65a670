"""Compile a scenario into the instructions that its packets follow."""

from collections.abc import Hashable
from itertools import count

import numpy as np

from netflow.errors import UnstableError
from netflow.network.elements import Channel, Flow, Link, Route
from netflow.network.offered import permit_groups
from netflow.network.scenario import DEFAULT_GROUP, Scenario
from netflow.network.store_and_forward import Protocol
from netflow.simulation import engine as op
from netflow.simulation.lengths import Lengths

_FINEST_BIN = 2.0**-10


class Program:
    """The rules of a run, and what is needed to start one and to read its results.

    Attributes
    ----------
    stations
        Names, the links first.
    entries, pace
        Where each chain's packets start, and about how long one takes on an idle network.
    stalled
        For each place at which a packet waits to be handed over: the node whose buffer it
        holds, and the node whose buffer it needs.
    """

    def __init__(self, scenario: Scenario, lengths: Lengths, protocol: Protocol) -> None:
        self._scenario, self._lengths, self._protocol = scenario, lengths, protocol
        self.finite = any(node.buffers for node in scenario.nodes)
        self.chains: list[Channel | Flow] = [*scenario.channels, *scenario.flows]
        self.groups, self.permits = permit_groups(scenario)
        self.stations = {
            f"Link {link.source} → {link.target}": m for m, link in enumerate(scenario.links)
        }
        self.stalled: dict[int, tuple[int, int]] = {}
        self._steps: list[tuple[float, int, int, Hashable]] = []
        self._places: dict[Hashable, int] = {None: op.NONE}
        self._labels = count()
        self._offered: dict[str, float] = {}
        self._rate = 0.0
        self.entries = [self._compile(k, chain) for k, chain in enumerate(self.chains)]
        if not scenario.permits:
            self._require_stable()

        paths = [
            [[self._link(hop) for hop in r.hops] for r in chain.routes] for chain in self.chains
        ]
        floor = np.array([min(sum(link.delay for link in p) for p in routes) for routes in paths])
        work = np.array([sum(1 / link.capacity for link in routes[0]) for routes in paths])
        self.pace = 2 * floor + work
        steps = [(value, code, index, self._places[to]) for value, code, index, to in self._steps]
        program = np.array(steps, dtype=op.INSTRUCTION)
        self.rules = op.Rules(program, lengths.sizes, lengths.cumulative, floor, _FINEST_BIN * work)

    def _link(self, hop: tuple[str, str]) -> Link:
        return self._scenario.links[self._scenario.link_index[hop]]

    def _emit(
        self, code: int, index: int = op.NONE, value: float = 0.0, to: Hashable = None
    ) -> None:
        if code != op.WAIT or value > 0:
            self._steps.append((value, code, index, to))

    def _mark(self, label: Hashable = None) -> Hashable:
        """Name the next instruction, so that others can jump to it."""
        label = next(self._labels) if label is None else label
        self._places[label] = len(self._steps)
        return label

    def _queue(
        self, name: str, rate: float | None, code: int = op.QUEUE_RANDOM, repeats: float = 1
    ) -> None:
        if rate:
            self._emit(code, self.stations.setdefault(name, len(self.stations)), 1 / rate)
            self._offered[name] = self._offered.get(name, 0.0) + self._rate * repeats / rate

    def _compile(self, k: int, chain: Channel | Flow) -> int:
        start = self._mark()
        if isinstance(chain, Flow):
            self._emit(op.NEXT_ARRIVAL, k, 1 / chain.rate, start)
        self._emit(op.BEGIN, k)
        if isinstance(chain, Channel):
            self._queue(f"The source of channel {chain.name!r}", chain.rate)
        left = 1.0
        for number, route in enumerate(chain.routes, 1):
            following = next(self._labels)
            if number < len(chain.routes):
                self._emit(op.BRANCH, value=1 - route.share / left, to=following)
            left -= route.share
            if isinstance(chain, Channel):
                self._channel_route(k, chain, route, start)
            else:
                self._rate = chain.rate * route.share
                self._flow_route(k, chain, route)
            self._mark(following)
        return self._places[start]

    def _channel_route(self, k: int, channel: Channel, route: Route, start: Hashable) -> None:
        links, refused = [self._link(hop) for hop in route.hops], next(self._labels)
        entering = self._mark()
        self._cross(k, route, refused)
        self._queue(f"The sink of channel {channel.name!r}", channel.sink_rate)
        if ratio := self._scenario.ack_size / self._scenario.packet_size:
            for link in reversed(links):
                name, capacity = (
                    f"Link {link.target} → {link.source}",
                    self._link(link.hop[::-1]).capacity,
                )
                if self._lengths.redrawn:
                    rides_free = next(self._labels)
                    self._emit(op.BRANCH, value=1 - ratio, to=rides_free)
                    self._queue(name, capacity)
                    self._mark(rides_free)
                else:
                    self._queue(name, capacity / ratio, op.QUEUE_FIXED)
        back = sum(link.delay for link in links) if channel.ack_delay is None else channel.ack_delay
        self._emit(op.WAIT, value=back)
        self._emit(op.BRANCH, value=1, to=start)
        if self.finite:
            self._mark(refused)
            self._emit(
                op.WAIT, value=max(self._protocol.retry_time(links[0]), 1 / links[0].capacity)
            )
            self._emit(op.BRANCH, value=1, to=entering)

    def _flow_route(self, k: int, flow: Flow, route: Route) -> None:
        no_buffer, no_permit = next(self._labels), next(self._labels)
        group = self.groups.index(flow.group or DEFAULT_GROUP)
        if self._scenario.permits:
            self._emit(op.TAKE_PERMIT, group, to=no_permit)
        self._cross(k, route, no_buffer)
        leaving = self._mark()
        if self._scenario.permits:
            self._emit(op.RETURN_PERMIT, group)
        self._emit(op.END)
        self._mark(no_buffer)
        self._emit(op.REFUSE, k)
        self._emit(op.BRANCH, value=1, to=leaving)
        self._mark(no_permit)
        self._emit(op.REFUSE, k)
        self._emit(op.END)

    def _cross(self, k: int, route: Route, refused: Hashable) -> None:
        """From entering the source node to leaving the target."""
        scenario = self._scenario
        nodes = [scenario.node_index[name] for name in route.path]
        if self.finite:
            self._emit(op.TAKE_BUFFER, nodes[0], 1, refused)
        self._process(nodes[0])
        self._emit(op.DEPART)
        for place, hop in enumerate(route.hops):
            self._transmit(self._link(hop), nodes[place], nodes[place + 1], is_input=place == 0)
            if place + 2 == len(nodes):
                self._emit(op.ARRIVE, k)
            self._process(nodes[place + 1])
        if self.finite:
            self._queue(f"The sink of node {route.path[-1]!r}", self._protocol.sink_rate)
            self._emit(op.FREE_BUFFER, nodes[-1], 0)

    def _process(self, index: int) -> None:
        node = self._scenario.nodes[index]
        if node.buffers:
            self._rate = 0.0  # From here on the pool limits the flow, so it surely offers nothing.
        self._queue(f"The processor of node {node.name!r}", node.processor_rate)

    def _transmit(self, link: Link, sender: int, receiver: int, is_input: bool) -> None:
        again, failed = self._mark(), next(self._labels)
        code = op.QUEUE_RANDOM if self._lengths.redrawn else op.QUEUE_SIZED
        self._queue(f"Link {link.source} → {link.target}", link.capacity, code, link.attempts)
        self._emit(op.WAIT, value=link.delay)
        if link.error_rate:
            self._emit(op.BRANCH, value=link.error_rate, to=failed if self.finite else again)
        if not self.finite:
            return
        acknowledged, onward = next(self._labels), next(self._labels)
        self._emit(op.TAKE_BUFFER, receiver, 0, failed)
        self._emit(
            op.FORK, value=max(self._protocol.ack_time(link) - link.delay, 0), to=acknowledged
        )
        self._emit(op.BRANCH, value=1, to=onward)
        self._mark(failed)
        self._emit(op.WAIT, value=self._protocol.retry_time(link) - link.delay)
        self._emit(op.BRANCH, value=1, to=again)
        self.stalled |= dict.fromkeys(
            range(self._places[again] + 1, len(self._steps)), (sender, receiver)
        )
        self._mark(acknowledged)
        self._emit(op.FREE_BUFFER, sender, is_input)
        self._emit(op.END)
        self._mark(onward)

    def _require_stable(self) -> None:
        name = max(self._offered, key=self._offered.__getitem__)
        if self._offered[name] >= 1 - 1e-12:
            raise UnstableError(
                f"{name} is overloaded: flows offer {self._offered[name]:.1%} of its capacity. "
                "Lower their rates, raise the capacity, or limit them by permits or buffers."
            )
