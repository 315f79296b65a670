"""The load of a port: the traffic offered to it over its capacity, which can exceed 1.

    load = (attempts × data bit/s + bit/s of acknowledgements for the reverse port) / capacity

It rests on routing alone, and on neither model.
"""

import math
from collections.abc import Sequence

import numpy as np

from netflow.arrays import Floats, totals
from netflow.network.elements import Channel, Flow, control_of
from netflow.network.wiring import Crossings, Wiring


def offered_rate(chain: Channel | Flow) -> float:
    """The packets/s that count as load: a channel's demand, as far as its source allows."""
    if isinstance(chain, Flow) or chain.demand is None:
        return chain.rate or 0.0
    return min(chain.demand, chain.rate or math.inf)


def ack_bits(chain: Channel | Flow, ack_size: float) -> float:
    """The size of the chain's acknowledgements, given the scenario's; 0 if they load no link."""
    return (ack_size or control_of(chain).ack_size) if isinstance(chain, Channel) else 0.0


def acks_per_packet(chain: Channel | Flow, delayed_acks: bool) -> float:
    """TCP acknowledges every second segment, unless its window has room for no more."""
    adapts = isinstance(chain, Channel) and control_of(chain).adapts and chain.window > 2
    return 0.5 if adapts and delayed_acks else 1.0


def ack_bits_per_packet(
    chains: Sequence[Channel | Flow], ack_size: float, delayed_acks: bool
) -> Floats:
    """The bits that go back for each packet of each chain."""
    return np.array([ack_bits(c, ack_size) * acks_per_packet(c, delayed_acks) for c in chains])


def offered_loads(
    wiring: Wiring,
    chains: Sequence[Channel | Flow],
    crossings: Crossings,
    rates: Floats,
    packet_size: float,
    ack_size: float,
    delayed_acks: bool,
) -> Floats:
    """The load of each port when the chains offer these packets/s."""

    def carried(sizes: Floats) -> Floats:
        bit_rates = (rates * sizes)[crossings.chain] * crossings.share
        return totals(crossings.link, bit_rates, len(wiring.ports))

    data = carried(np.array([chain.packet_size or packet_size for chain in chains]))
    acks = carried(ack_bits_per_packet(chains, ack_size, delayed_acks))
    return loads_of(wiring, data, acks, packet_size)


def loads_of(wiring: Wiring, data: Floats, acks: Floats, packet_size: float) -> Floats:
    """From the bit/s of data that cross each port, and of the acknowledgements that answer them.
    Ports run along the last axis."""
    bits = data * [port.attempts for port in wiring.ports]
    if acks.any():
        two_way = np.flatnonzero(wiring.reverse >= 0)
        np.add.at(bits.T, wiring.reverse[two_way], acks.T[two_way])
    return bits / [port.capacity * packet_size for port in wiring.ports]
