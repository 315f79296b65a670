"""The size of a scenario's packets, and what the reader must know of their lengths and classes."""

from collections.abc import Sequence

from netflow.network.controls import SCHEDULERS
from netflow.network.drafts.draft import Draft, Options
from netflow.network.elements import Channel, Flow
from netflow.network.lengths import parse_lengths
from netflow.network.wiring import Wiring
from netflow.notes import Note
from netflow.units import Rate, parse_rate, parse_size

DEFAULT_PACKET_SIZE = 8000.0


def packet_size_of(draft: Draft, options: Options, assumptions: list[str]) -> float:
    """The mean bits of a packet. That it is assumed is said only where it matters."""
    if options.packet_size is not None:
        return parse_size(options.packet_size, "packet_size")
    default = _default_capacity(options)
    rates = [link.capacity or default or link.largest_module for link in draft.links]
    for chain in (*draft.channels, *draft.flows, *draft.demands):
        rates += filter(None, (chain.rate, chain.sink_rate, chain.demand))
    rates += draft.processor_rates.values()
    in_bits = any(rate and rate.in_bits for rate in rates)
    if options.ack_size is not None or draft.transfers or in_bits or not any(rates):
        text = "No packet size is stated; the mean is 1000 B. Set it with `packet_size`."
        assumptions.append(Note("packets", text))
    return DEFAULT_PACKET_SIZE


def counts_packets(draft: Draft, options: Options) -> bool:
    """Whether the capacities are stated in packets/s."""
    default = _default_capacity(options)
    stated = [rate for link in draft.links if (rate := link.capacity or default)]
    return bool(stated) and not any(rate.in_bits for rate in stated)


def packet_assumptions(
    wiring: Wiring, chains: Sequence[Channel | Flow], lengths: str | None, packet_size: float
) -> list[str]:
    """On mixes of lengths that had to be scaled, and on classes that no link tells apart."""
    mixes = dict.fromkeys((c.lengths or lengths, c.packet_size or packet_size) for c in chains)
    notes = [parse_lengths(mix).scaling_note(size) for mix, size in mixes if mix is not None]
    classful = any(SCHEDULERS[circuit.scheduler].classful for circuit in wiring.circuits)
    if not classful and any(chain.traffic_class for chain in chains):
        text = (
            "No link gives priority, so traffic_class has no effect. "
            'Set scheduler = "priority" under [defaults] or on links.'
        )
        notes.append(Note("ignored", text))
    return [note for note in notes if note]


def _default_capacity(options: Options) -> Rate | None:
    return None if options.capacity is None else parse_rate(options.capacity, "The capacity")
