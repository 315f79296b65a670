"""The connections of transfers, which come from a pool and go back to it.

A packet names its connection by an ``id``: its place, plus a multiple of `GENERATION` that grows
each time the place is given back. So a timer or a duplicate that outlives its connection finds out.
"""

from typing import Any

from netflow.compilation import allocation_free
from netflow.network.controls import SYN_TIMEOUT
from netflow.simulation.primitives import Generator, give_back
from netflow.simulation.records import NONE, Records
from netflow.simulation.transfers import draw_size

GENERATION = 1 << 32


@allocation_free
def begin(
    connections: Records,
    counters: Any,
    template: Any,
    sizes: Records,
    now: float,
    random: Generator,
) -> int:
    """Take a connection for a transfer that starts now, and return its id."""
    place = counters.vacant
    own, counters.vacant = connections[place].id, connections[place].next_vacant
    connections[place] = template
    connection = connections[place]
    connection.id = own
    connection.begun = now
    connection.size = draw_size(sizes, template.size, random)
    connection.unsent = connection.undelivered = sizes[connection.size].packets
    return int(own)


@allocation_free
def next_syn(connection: Any) -> float:
    """When to try again, after a SYN or its answer was lost."""
    connection.syns += 1
    return float(connection.begun + SYN_TIMEOUT * ((1 << min(connection.syns, 30)) - 1))


@allocation_free
def end(packets: Records, counters: Any, connection: Any) -> None:
    """Give back a connection, all of whose data has been acknowledged."""
    if connection.held != NONE:
        give_back(packets, counters, connection.held)
    connection.next_vacant, counters.vacant = counters.vacant, connection.id % GENERATION
    connection.id += GENERATION
