"""What a new channel does to a network whose other traffic is taken as open (eq. 2.34).

At a station with open load rho, the new channel's demand D acts as d = D / (1 - rho), and each
of its packets there also holds up rho / (1 - rho) others. With throughput X it adds X A packets
to the network, so the mean delay T of the open throughput gamma rises by

    delta T = (A - T) / (gamma / X + 1).

For a window of 1, A, the channel's delay B and its round trip C = 1 / X are sums over the route.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netflow.network.elements import Channel, Hop
from netflow.network.scenario import Scenario
from netflow.network.translate import Translation, processor_stations
from netflow.queueing.model import Floats, totals

Path = tuple[str, ...]

FULL = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class OpenLoad:
    """Existing traffic: each link's and processor's load, the part of it whose waiting counts
    as delay, the total throughput, and the mean number of packets in flight."""

    load: Floats
    counted: Floats
    throughput: float
    in_flight: float

    @classmethod
    def of(cls, scenario: Scenario, translation: Translation, rates: Floats) -> "OpenLoad":
        """The load of chains that run at these rates."""
        model = translation.model
        shared = len(scenario.links) + len(processor_stations(scenario.nodes, 0))
        busy = rates[model.chain] * model.demand
        load, counted = (
            totals(model.station, values, len(model.servers))[:shared]
            for values in (busy, busy * translation.forward)
        )
        return cls(load, counted, float(rates.sum()), float(rates @ translation.propagation))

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
    """A queue on the new channel's cycle: its d, and the weights of its time in A and in B."""

    demand: float
    in_network: float
    in_delay: float


class Leg(NamedTuple):
    """A part of the cycle: its queues, its flight, and the acknowledgement's flight back."""

    stops: tuple[Stop, ...]
    flight: float
    back: float

    def sums(self) -> tuple[float, float, float]:
        """What it adds to A, B and C at a window of 1."""
        a = b = c = self.flight
        for demand, in_network, in_delay in self.stops:
            a, b, c = a + demand * in_network, b + demand * in_delay, c + demand
        return a, b, c + self.back


class Effect(NamedTuple):
    """The change in the network's mean delay, and the new channel's delay and throughput."""

    delta_t: float
    delay: float
    throughput: float


class Increment:
    """The effect of one request on each route. The request's own routes are ignored."""

    def __init__(self, scenario: Scenario, existing: OpenLoad, request: Channel) -> None:
        self.request, self.gamma, self.mean_delay = request, existing.throughput, existing.delay
        spare, counted = existing.spare.tolist(), existing.counted.tolist()
        processors = processor_stations(scenario.nodes, len(scenario.links))
        ack_ratio = scenario.ack_size / scenario.packet_size

        def stop(station: int, demand: float, forward: bool) -> Stop:
            return Stop(
                demand / spare[station], forward + counted[station] / spare[station], forward
            )

        def processing(name: str, forward: bool) -> list[Stop]:
            rate = scenario.nodes[scenario.node_index[name]].processor_rate
            return [stop(processors[name], 1 / rate, forward)] if rate else []

        self.legs: dict[Hop, Leg] = {}
        for m, link in enumerate(scenario.links):
            reverse = scenario.link_index.get(link.hop[::-1])
            if link.source == request.target or link.target == request.source:
                continue
            stops = [stop(m, link.attempts / link.capacity, True)]
            stops += processing(link.target, link.target != request.target)
            if ack_ratio:
                if reverse is None:
                    continue
                stops.append(stop(reverse, ack_ratio / scenario.links[reverse].capacity, False))
            back = link.delay if request.ack_delay is None else 0.0
            self.legs[link.hop] = Leg(tuple(stops), link.attempts * link.delay, back)
        ends = [Stop(1 / rate, 0, 0) for rate in (request.rate, request.sink_rate) if rate]
        self.ends = Leg((*ends, *processing(request.source, False)), 0.0, request.ack_delay or 0.0)

    def effect(self, path: Path) -> Effect:
        """The effect on this route, by single-chain MVA for any window."""
        legs = [self.ends, *(self.legs[hop] for hop in pairwise(path))]
        demand, in_network, in_delay = np.array([stop for leg in legs for stop in leg.stops]).T
        flight = sum(leg.flight for leg in legs)
        away = flight + sum(leg.back for leg in legs)
        residence = demand
        for tokens in range(1, self.request.window):
            residence = demand + demand * residence * (tokens / (away + residence.sum()))
        throughput = self.request.window / (away + float(residence.sum()))
        added = float(residence @ in_network) + flight
        delta_t = (added - self.mean_delay) / (self.gamma / throughput + 1)
        return Effect(delta_t, float(residence @ in_delay) + flight, throughput)
