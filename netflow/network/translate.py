"""From a packet network to a product-form model, and from its solution back to delays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netflow.network.elements import Channel, Flow, Link, Node
from netflow.queueing.model import Floats, Integers, Model, totals
from netflow.queueing.solution import Solution


@dataclass(frozen=True, eq=False)
class Translation:
    """A model whose chains are the channels and then the flows, and whose first stations are
    the links in order, followed by node processors and then source and sink queues.

    Attributes
    ----------
    forward
        The part of each visit's demand that counts in the delay from source to target.
    propagation
        Each chain's mean propagation delay from source to target.
    """

    model: Model
    forward: Floats
    propagation: Floats
    channels: int

    def with_windows(self, windows: ArrayLike) -> "Translation":
        """The same network with other windows."""
        population = self.model.population.copy()
        population[: self.channels] = windows
        return replace(self, model=replace(self.model, population=population))

    def delays(self, solution: Solution) -> Floats:
        """Each chain's mean delay from source to target, by Little's law."""
        queued = totals(self.model.chain, solution.queue * self.forward, len(self.propagation))
        return queued / solution.throughput + self.propagation

    def utilizations(self, solution: Solution) -> Floats:
        """The fraction of time that each station is busy."""
        model = self.model
        busy = solution.throughput[model.chain] * model.demand
        return totals(model.station, busy, len(model.servers))

    def queue_lengths(self, solution: Solution) -> Floats:
        """The mean number of packets at each station."""
        return totals(self.model.station, solution.queue, len(self.model.servers))


def processor_stations(nodes: Sequence[Node], links: int) -> dict[str, int]:
    """The station of each node that has a processor, in a network of so many links."""
    return {name: m for m, name in enumerate((n.name for n in nodes if n.processor_rate), links)}


def translate(
    nodes: Sequence[Node],
    links: Sequence[Link],
    channels: Sequence[Channel],
    flows: Sequence[Flow],
    ack_ratio: float,
) -> Translation:
    """Build the model. An acknowledgement is ``ack_ratio`` of a packet's work on the way back."""
    link_index = {link.hop: m for m, link in enumerate(links)}
    names = [f"Link {link.source} → {link.target}" for link in links]
    service = [link.attempts / link.capacity for link in links]
    flight = [link.attempts * link.delay for link in links]
    processors = processor_stations(nodes, len(links))
    for node in nodes:
        if node.processor_rate:
            names.append(f"The processor of node {node.name!r}")
            service.append(1 / node.processor_rate)

    # Per call at a station: the chain, the station, the calls per packet, and if it is forward.
    calls: list[tuple[int, int, float, bool]] = []
    chains: list[Channel | Flow] = [*channels, *flows]
    propagation, returning = [0.0] * len(chains), [0.0] * len(chains)
    for k, chain in enumerate(chains):
        for route in chain.routes:
            share, hops = route.share, route.hops
            for hop in hops:
                m = link_index[hop]
                calls.append((k, m, share, True))
                propagation[k] += share * flight[m]
                returning[k] += share * links[m].delay
            if processors:
                calls += [
                    (k, processors[name], share, 0 < place < len(hops))
                    for place, name in enumerate(route.path)
                    if name in processors
                ]
            if ack_ratio and isinstance(chain, Channel):
                for source, target in hops:
                    m = link_index[target, source]
                    calls.append((k, m, share * ack_ratio / links[m].attempts, False))
        if isinstance(chain, Channel):
            if chain.ack_delay is not None:
                returning[k] = chain.ack_delay
            for end, rate in (("source", chain.rate), ("sink", chain.sink_rate)):
                if rate:
                    calls.append((k, len(names), 1.0, False))
                    names.append(f"The {end} of channel {chain.name!r}")
                    service.append(1 / rate)
        else:
            returning[k] = 0.0

    table: NDArray[np.float64] = np.array(calls, dtype=float).reshape(-1, 4)
    called: Integers = table[:, 1].astype(np.int64)
    pairs, visit = np.unique(
        table[:, 0].astype(np.int64) * len(names) + called, return_inverse=True
    )
    work = table[:, 2] * np.array(service)[called]
    demand = totals(visit, work, len(pairs))
    model = Model(
        station=pairs % max(len(names), 1),
        chain=pairs // max(len(names), 1),
        demand=demand,
        population=np.array([c.window for c in channels] + [0] * len(flows), dtype=np.int64),
        arrival_rate=np.array([0.0] * len(channels) + [flow.rate for flow in flows]),
        delay=np.add(propagation, returning),
        servers=np.ones(len(names)),
        station_names=names,
    )
    forward = totals(visit, work * table[:, 3], len(pairs)) / demand
    return Translation(model, forward, np.array(propagation), len(channels))
