"""The instructions that packets follow, and the arrays that a run works on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netflow.arrays import Floats, Integers

Records = NDArray[Any]

(
    # Queue at station `index`, in its `queue`, or go to `jump` if that is full.
    # Then sleep for `pause`.
    QUEUE_SIZED,  # The service takes `value` times the packet's length,
    QUEUE_RANDOM,  # or an exponential time of mean `value`,
    QUEUE_FIXED,  # or `value`.
    SERVE_NEXT,  # Leave the priority station `index` to the next packet, then sleep for `pause`.
    WAIT,  # Sleep for `pause`.
    BRANCH,  # Go to `jump` with probability `value`.
    LOSE,  # The same, and count a loss at station `index`.
    CYCLE,  # End a round trip of chain `index`, and begin another.
    DRAW,  # Take a new length from the law of chain `index`.
    DEPART,  # Start the clock of the delay.
    ARRIVE,  # Record the delay for chain `index`. If `value` is 1, not that of a TCP duplicate.
    NEXT_ARRIVAL,  # Start another packet at `jump`, after an exponential time of mean `value`.
    FORK,  # Start another packet at `jump`, after `value`.
    END,
    REFUSE,  # Count a packet of chain `index` that was kept out.
    DROP,  # Count one that was lost on its way.
    ACKNOWLEDGE,  # Note how long the acknowledgement of chain `index` took to come,
    MISS,  # or sleep until it would have come.
    TAKE_PERMIT,  # Of group `index`, or go to `jump`.
    RETURN_PERMIT,
    TAKE_BUFFER,  # At node `index`, as input if `value` is 1, or go to `jump`.
    FREE_BUFFER,
    TCP_BEGIN,  # Take a connection for transfer `index`.
    TCP_RETRY,  # Sleep until a lost SYN is to be sent again.
    TCP_OPEN,  # Start the connection, after a handshake that took `value`, or if 0 has just ended.
    TCP_WRITE,  # Give the sender one more segment of data.
    TCP_SEND,  # Become a segment, or go to `jump`. The sender's timers wake here too.
    TCP_LOSE,  # End as a segment that was dropped.
    TCP_RECEIVE,  # Become an acknowledgement, or be held while a timer runs at `jump`.
    TCP_ACK_TIMER,  # Sleep until a held acknowledgement is due, and wake it.
    TCP_ACKNOWLEDGE,  # If `value` is 1, the connection ends with its data.
) = range(31)

NONE = -1
UNLIMITED = 1 << 62
BINS_PER_OCTAVE, BINS = 32, 1024


def record(reals: str, wholes: str) -> np.dtype[Any]:
    """The type of a record with these fields. One written as ``name[3]`` is an array."""
    fields: list[tuple[Any, ...]] = []
    for kind, words in (("f8", reals), ("i8", wholes)):
        for word in words.split():
            name, _, length = word.rstrip("]").partition("[")
            fields.append((name, kind, (int(length),) if length else ()))
    return np.dtype(fields, align=True)


# A `pause` swings slowly by `swing` either way, at the `frequency` of station `index`.
INSTRUCTION = record("value pause swing", "code index jump queue")
# A chain's lengths are `sizes` entries from `first_size` on; exponential if there are none.
# Its delays are binned by the logarithm of their excess over `floor`, in its `unit`.
CHAIN = record("floor unit", "first_size sizes")
# A packet's `behind` is the next in whatever list holds it.
PACKET = record("length began departed work joined", "place behind connection")
# A station that gives priority has several `queues`, from `first_queue` on; any other has one.
STATION = record("free_at frequency", "first_queue queues busy")
# A queue's `limit` and what is `held` count packets of any size; or if it has its link's
# `capacity`, their bits in units of the mean packet.
QUEUE = record("limit held capacity", "count head tail")
# A pool of permits or buffers: `part` of those in use are a node's input packets.
POOL = record("", "used part most most_part reserved")
COUNTERS = record("", "events unused spare shared_permits completions vacant")
# TCP counts its `reductions`, the packets acknowledged while it was `cwnd_limited`, and the
# `growth` of the window's logarithm in congestion avoidance.
CHAIN_TALLY = record(
    "delay shortest longest round_trip growth "
    "refused dropped delivered cycles cwnd_limited reductions",
    "",
)
# A station's `held` is the sum of its packets' sojourns, each weighted by its work.
STATION_TALLY = record("busy sojourn squared held served dropped lost", "")
NODE_TALLY = record("", "transit transit_refused input input_refused")


class Rules(NamedTuple):
    """What never changes in a run. A transfer's connections begin as copies of its template."""

    program: Records
    chains: Records
    sizes: Floats
    cumulative: Floats
    templates: Records
    transfer_sizes: Records


class State(NamedTuple):
    """One replication. ``times`` and ``sleepers`` are a binary heap of packets due to wake."""

    packets: Records
    times: Floats
    sleepers: Integers
    stations: Records
    queues: Records
    round_trips: Floats
    connections: Records
    segments: Records
    groups: Records
    nodes: Records
    counters: Records
    random: NDArray[np.uint64]


class Tally(NamedTuple):
    """What one replication has measured since it was last cleared. The ``times`` of each size of
    transfer are tallied as a chain's delays are."""

    chains: Records
    stations: Records
    nodes: Records
    histogram: NDArray[Any]
    times: Records
    time_histogram: NDArray[Any]
