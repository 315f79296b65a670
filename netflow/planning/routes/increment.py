"""A new channel's cycle on any route, and its effect if all other traffic is taken as open.

This is eq. 2.34 of Lam and Wong. At a station with open load rho, the new channel's demand D acts
as d = D / (1 - rho), and each of its packets there also holds up rho / (1 - rho) others. With
throughput X it adds X A packets to the network, so the mean delay T of the open throughput gamma
rises by

    delta T = (A - T) / (gamma / X + 1).

For a window of 1, A, the channel's delay B and its round trip C = 1 / X are sums over the route.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.errors import InfeasibleError
from netflow.network.elements import Channel, Hop, drained_nodes
from netflow.network.scenario import Scenario, ack_size_of, model_of, ports_of, wiring_of
from netflow.network.translate import processor_stations
from netflow.planning.routes.graph import Path, RouteGraph
from netflow.ranking import highest
from netflow.statistics import half_width

FULL = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class OpenLoad:
    """Existing traffic: each link's and processor's load, the part of it whose waiting counts
    as delay, the total throughput, the mean number of packets in flight, and the name of the
    busiest station."""

    load: Floats
    counted: Floats
    throughput: float
    in_flight: float
    busiest: str

    @classmethod
    def of(cls, scenario: Scenario, rates: Floats) -> "OpenLoad":
        """The load of chains that run at these rates."""
        translation = model_of(scenario, or_empty=True)
        model = translation.model
        shared = len(ports_of(scenario)) + len(processor_stations(scenario.nodes, 0))
        busy = rates[model.chain] * model.demand
        load, counted = (
            totals(model.station, values, len(model.servers))[:shared]
            for values in (busy, busy * translation.forward)
        )
        busiest = model.name_of(highest(load)) if shared else ""
        in_flight = float(rates @ translation.propagation)
        return cls(load, counted, float(rates.sum()), in_flight, busiest)

    @property
    def spare(self) -> Floats:
        """1 - rho, kept above zero so that full links are only very dear."""
        return 1 - np.minimum(self.load, FULL)

    @property
    def delay(self) -> float:
        """The open model's mean delay T."""
        inside = float((self.counted / self.spare).sum()) + self.in_flight
        return inside / self.throughput if self.throughput else 0.0


class Stop(NamedTuple):
    """A queue on the new channel's cycle: its station (-1 for the channel's own source or sink),
    its demand D and d, and the weights of its time in A and in B."""

    station: int
    unloaded: float
    demand: float
    in_network: float
    in_delay: float


class Stage(NamedTuple):
    """A part of the cycle: its queues, its flight, and the acknowledgement's flight back.
    ``sending`` are those of the queues at which it is sent over a link."""

    stops: tuple[Stop, ...]
    flight: float
    back: float
    sending: tuple[Stop, ...] = ()

    def sums(self) -> tuple[float, float, float]:
        """What it adds to A, B and C at a window of 1."""
        a = b = c = self.flight
        for _, _, demand, in_network, in_delay in self.stops:
            a, b, c = a + demand * in_network, b + demand * in_delay, c + demand
        return a, b, c + self.back


class ChannelCycle(NamedTuple):
    """The new channel's ``packets`` on one route, in an empty network.

    They ask ``demand`` of the shared ``stations``, of which ``forward`` counts as delay, and
    ``own_demand`` of their source and sink. They are ``away`` from all queues for so long, of
    which ``flight`` counts as delay.
    """

    packets: int
    stations: Integers
    demand: Floats
    forward: Floats
    own_demand: Floats
    flight: float
    away: float


class Effect(NamedTuple):
    """The change in the network's mean delay, the new channel's delay and throughput, and the
    packets/s and bit/s that existing channels lose; their 95% half-widths; and how they were found.

    ``delta_t_spread`` has a value for each walker of the sampler, whose half-width is that of
    ``delta_t``. Those of two routes can be subtracted, which cancels the noise that they share.

    ``cost`` is how little a route is worth to TCP, which takes what it can get. It is the fall in
    Σ log throughput over all traffic, the new channel included, and a small price on its delay.
    """

    delta_t: float
    delay: float
    throughput: float
    throughput_loss: float | None = None
    delta_t_ci: float | None = None
    delay_ci: float | None = None
    throughput_ci: float | None = None
    throughput_loss_ci: float | None = None
    solver: str = "open"
    accuracy: str = "unchecked"
    delay_percentile: float | None = None
    delay_percentile_ci: float | None = None
    bit_rate_loss: float | None = None
    delta_t_spread: Floats | None = None
    cost: float = 0.0
    cost_ci: float | None = None

    def figures(self) -> dict[str, Any]:
        """The fields that a reader sees."""
        hidden = "delta_t_spread", "cost", "cost_ci"
        return {name: value for name, value in self._asdict().items() if name not in hidden}

    def noise_beside(self, other: "Effect", name: str) -> float:
        """The half-width of the difference between two routes in this field."""
        if (
            name == "delta_t"
            and self.delta_t_spread is not None
            and other.delta_t_spread is not None
        ):
            return float(half_width(self.delta_t_spread - other.delta_t_spread))
        return math.hypot(*(getattr(effect, f"{name}_ci") or 0.0 for effect in (self, other)))


class Increment:
    """One request's stage over each link that it may take. Its own routes are ignored."""

    def __init__(self, scenario: Scenario, existing: OpenLoad, request: Channel) -> None:
        self.request, self.gamma, self.mean_delay = request, existing.throughput, existing.delay
        self.packets = request.window * request.streams
        spare, counted = existing.spare.tolist(), existing.counted.tolist()
        processors = processor_stations(scenario.nodes, len(ports_of(scenario)))
        ack_ratio = ack_size_of(scenario, request) / scenario.packet_size

        def stop(m: int, demand: float, forward: bool) -> Stop:
            return Stop(m, demand, demand / spare[m], forward + counted[m] / spare[m], forward)

        def processing(name: str, forward: bool) -> list[Stop]:
            rate = scenario.nodes[scenario.node_index[name]].processor_rate
            return [stop(processors[name], 1 / rate, forward)] if rate else []

        self.stages: dict[Hop, Stage] = {}
        wiring, closed = wiring_of(scenario), drained_nodes(scenario.nodes) - {request.target}
        ports, reverse = wiring.ports, wiring.reverse.tolist()
        for place, link in enumerate(scenario.links):
            shares = wiring.shares_of(place).items()
            if link.source == request.target or link.target in closed | {request.source}:
                continue
            if ack_ratio and reverse[wiring.first_port[place]] < 0:
                continue
            sending = [stop(m, s * ports[m].attempts / ports[m].capacity, True) for m, s in shares]
            stops = sending + processing(link.target, link.target != request.target)
            if ack_ratio:
                stops += [
                    stop(reverse[m], s * ack_ratio / ports[reverse[m]].capacity, False)
                    for m, s in shares
                ]
            flight = sum(s * ports[m].attempts * ports[m].delay for m, s in shares)
            back = sum(s * ports[m].delay for m, s in shares) if request.ack_delay is None else 0.0
            self.stages[link.hop] = Stage(tuple(stops), flight, back, tuple(sending))
        ends = [Stop(-1, 1 / r, 1 / r, 0, 0) for r in (request.rate, request.sink_rate) if r]
        self.ends = Stage(
            (*ends, *processing(request.source, False)), 0.0, request.ack_delay or 0.0
        )

        self.graph = RouteGraph(self.stages, request.source, request.target)
        if not self.graph.connected:
            kind = "duplex links, which acknowledgements need," if ack_ratio else "links"
            avoiding = " and crosses no node with transit = false" if closed else ""
            raise InfeasibleError(
                f"No path of {kind} leads from {request.source!r} to {request.target!r}{avoiding}. "
                "Add one."
            )

    def cycle(self, path: Path) -> ChannelCycle:
        """The channel on this route."""
        (station, demand, _, _, in_delay), flight, away = self._along(path)
        shared = station >= 0
        return ChannelCycle(
            self.packets,
            station[shared].astype(np.int64),
            demand[shared],
            (demand * in_delay)[shared],
            demand[~shared],
            flight,
            away,
        )

    def effect(self, path: Path) -> Effect:
        """The effect on this route in the open model, by single-chain MVA for any window."""
        (_, _, demand, in_network, in_delay), flight, away = self._along(path)
        residence = demand
        for tokens in range(1, self.packets):
            residence = demand + demand * residence * (tokens / (away + residence.sum()))
        throughput = self.packets / (away + float(residence.sum()))
        added = float(residence @ in_network) + flight
        delta_t = (added - self.mean_delay) / (self.gamma / throughput + 1)
        return Effect(delta_t, float(residence @ in_delay) + flight, throughput)

    def _along(self, path: Path) -> tuple[Floats, float, float]:
        """A row for each field of `Stop`, the flight, and all the time away from queues."""
        stages = [self.ends, *(self.stages[hop] for hop in pairwise(path))]
        flight = sum(stage.flight for stage in stages)
        stops = np.array([stop for stage in stages for stop in stage.stops]).T
        return stops, flight, flight + sum(stage.back for stage in stages)
