"""The connections of transfers, which follow the endless ones in the state's arrays.

Each waits out its handshake, and ends when all is acknowledged; its time is then taken back to when
the last packet arrived. Its losses are whole packets, or every transfer would need one more round.
"""

import math
from typing import Any

from netflow.compilation import allocation_free
from netflow.network.controls import SYN_TIMEOUT
from netflow.simulation.fluid.draws import exponential
from netflow.simulation.fluid.records import PARCELS, Fluid, Plumbing
from netflow.simulation.primitives import Generator, uniform
from netflow.simulation.records import Tally
from netflow.simulation.tcp.rtt import LONGEST_RTO
from netflow.simulation.transfers import draw_size, note_time

# A packet is there once most of it is.
_WHOLE = 0.5


@allocation_free
def admit(rules: Plumbing, state: Fluid, number: int, now: float) -> None:
    """Begin the transfers that have arrived at a source, as far as there is room."""
    source, path, clock = rules.sources[number], state.paths[number], state.clock[0]
    while path.next_arrival <= now:
        if clock.open == len(state.connections):
            clock.crowded = True
            return
        state.connections[clock.open] = rules.templates[source.template]
        connection = state.connections[clock.open]
        clock.open += 1
        connection.source = number
        connection.size = draw_size(rules.transfer_sizes, connection.size, state.random)
        connection.unsent = rules.transfer_sizes[connection.size].packets
        connection.begun = path.next_arrival
        connection.opens_at, connection.rto = connection.begun, SYN_TIMEOUT
        path.next_arrival += (
            exponential(state.random) / source.arrivals if source.arrivals else math.inf
        )


@allocation_free
def shake_hands(rules: Plumbing, connection: Any, path: Any, random: Generator) -> None:
    """Send the SYN that is due. The connection opens with its answer, or else tries again."""
    way = rules.ways[rules.sources[connection.source].first_way]
    if uniform(random) < path.loss + way.random_loss:
        connection.opens_at += connection.rto
        connection.rto = min(2 * connection.rto, LONGEST_RTO)
    else:
        connection.opens_at += path.round_trip - way.sending
        connection.rto = 0.0


@allocation_free
def has_ended(
    rules: Plumbing, state: Fluid, tally: Tally, place: int, now: float, step: float
) -> bool:
    """Whether the transfer at this place was all acknowledged in the step. If so, the last one
    takes its place."""
    connection, clock = state.connections[place], state.clock[0]
    beyond = connection.delivered + _WHOLE - rules.transfer_sizes[connection.size].packets
    if beyond < 0:
        return False
    path = state.paths[connection.source]
    note_time(
        tally,
        rules.transfer_sizes,
        connection.size,
        _arrival(connection, path, beyond, now, step) - connection.begun,
    )
    clock.open -= 1
    state.connections[place] = state.connections[clock.open]
    for parcel in range(PARCELS):
        state.parcels[place, parcel] = state.parcels[clock.open, parcel]
    return True


@allocation_free
def _arrival(connection: Any, path: Any, beyond: float, now: float, step: float) -> float:
    """When the last packet reached the receiver."""
    acknowledged = min(connection.last_due, now)
    if connection.parcels:
        acknowledged -= step * min(beyond / connection.acked, 1.0)
    return float(acknowledged - path.way_back)
