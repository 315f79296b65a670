"""What passes between a sender and its control."""

from typing import NamedTuple

# A sender has no loss to repair, or is in fast recovery, or is recovering from a time-out.
OPEN, RECOVERY, LOSS = range(3)

# What every control has. Windows are in packets, and `packet_size` is in bytes.
REALS = "cwnd ssthresh packet_size"
WHOLES = "algorithm"


class RateSample(NamedTuple):
    """What one acknowledgement tells, or all those of one step in time.

    Attributes
    ----------
    span
        The seconds, up to ``now``, over which the news came; 0 for one acknowledgement.
    acked, lost
        The packets newly known to have arrived, in order or not, and newly taken as lost.
    in_flight, prior_in_flight
        The packets in the network after this news, and before it.
    rtt
        The round trip of the newest packet that arrived.
    delivered, prior_delivered
        All packets known to have arrived: now, and when that packet was sent.
    delivery_rate
        Packets/s between those two counts.
    app_limited
        Whether the sender ran out of data in that interval.
    cwnd_limited
        Whether the window is in use, so that a larger one would be too.
    state
        OPEN, RECOVERY or LOSS.
    """

    now: float
    span: float
    acked: float
    lost: float
    in_flight: float
    prior_in_flight: float
    rtt: float
    delivered: float
    prior_delivered: float
    delivery_rate: float
    app_limited: bool
    cwnd_limited: bool
    state: int
