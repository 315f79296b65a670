"""When segments that the window allows may leave: in bursts, and at the control's pacing rate.

A burst is up to one send quantum, and the next may start at

    release_at = now + burst / pacing_rate

A sender that was late for this burst wins back up to half of that gap, as in Linux. Linux also
holds back less than a quantum while the next acknowledgement is about to make room for more. So
even a control with no pacing rate sends in bursts, and a full queue drops several segments of one
connection where it would have dropped one each of several.
"""

import math
from typing import Any

from netflow.compilation import allocation_free, inlined
from netflow.network.controls import FIRST_WINDOW
from netflow.simulation.controls import hooks
from netflow.simulation.controls.signals import OPEN

_LONGEST_WAIT = 0.001
_WINDOW_DIVISOR = 3  # Linux's tcp_tso_win_divisor


@allocation_free
def holds_back(connection: Any, ready: int, now: float) -> bool:
    """Whether these segments should wait for an acknowledgement, to leave in a fuller burst."""
    if not connection.bursts or connection.state != OPEN or ready >= connection.unsent:
        return False
    sent_lately = now <= connection.release_at + _LONGEST_WAIT
    next_ack_at = connection.awaited_sent_at + connection.srtt
    ack_is_near = next_ack_at <= now + min(_LONGEST_WAIT, connection.srtt / 2)
    if not (sent_lately and ack_is_near and connection.in_flight):
        return False
    enough = min(connection.cwnd, connection.cap) / _WINDOW_DIVISOR
    return bool(ready < enough and ready < _quantum(connection))


@inlined
def start_burst(connection: Any, ready: int, now: float) -> None:
    """Let up to a quantum of these segments go, and set the time of the next burst."""
    # Two bursts in flight keep acknowledgements coming if one is lost.
    connection.burst_left = min(ready, _quantum(connection), max(int(connection.cwnd / 2), 1))
    rate = hooks.pacing_rate(connection)
    gap = 0.0
    if rate < math.inf and connection.serial >= FIRST_WINDOW:
        gap = connection.burst_left / rate
        gap -= min(gap / 2, now - connection.release_at)
    connection.release_at = now + gap


@allocation_free
def _quantum(connection: Any) -> int:
    return int(hooks.send_quantum(connection, connection.srtt, connection.min_rtt))
