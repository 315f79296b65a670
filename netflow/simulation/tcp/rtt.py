"""The round trip and the retransmission time-out (RFC 6298), from each sample R:

    rttvar += (|srtt - R| - rttvar) / 4
    srtt   += (R - srtt) / 8
    rto     = srtt + max(4 rttvar, 200 ms)

The RFC bounds the whole time-out by a second. Linux bounds the margin, by tcp_rto_min_us, and lets
it fall by only a quarter each round trip, since a sample from every segment soon smooths it away.
"""

import math
from typing import Any

from netflow.compilation import allocation_free

LEAST_MARGIN = 0.2

LONGEST_RTO = 120.0  # Linux's tcp_rto_max_ms


@allocation_free
def start(connection: Any, handshake: float) -> None:
    """Begin from the round trip of the handshake (section 2.2)."""
    connection.srtt = handshake
    connection.rttvar = handshake / 2
    connection.min_rtt = math.inf
    connection.rto_margin = max(4 * connection.rttvar, LEAST_MARGIN)
    connection.rto = handshake + connection.rto_margin


@allocation_free
def measure(connection: Any, oldest: float, newest: float, now: float) -> None:
    """Take in the round trips of the oldest and the newest segment of an acknowledgement. The
    timer must allow for the first, which includes the receiver's wait."""
    connection.min_rtt = min(connection.min_rtt, newest)
    error = oldest - connection.srtt
    connection.rttvar += (abs(error) - connection.rttvar) / 4
    connection.srtt += error / 8
    margin = max(4 * connection.rttvar, LEAST_MARGIN)
    if margin >= connection.rto_margin:
        connection.rto_margin = margin
        connection.margin_stamp = now
    elif now > connection.margin_stamp + connection.srtt:
        connection.rto_margin -= (connection.rto_margin - margin) / 4
        connection.margin_stamp = now
    connection.rto = connection.srtt + connection.rto_margin


@allocation_free
def back_off(connection: Any) -> None:
    """Double the time-out, until the next sample (section 5.5)."""
    connection.rto = max(min(2 * connection.rto, LONGEST_RTO), connection.rto)
