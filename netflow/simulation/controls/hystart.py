"""HyStart: leave slow start before it overflows the queue (Ha and Rhee, 2011).

The path is taken as full on either of two signs within a round:

    a train of closely spaced acknowledgements lasts longer than least_rtt / 2
    the round's least round trip exceeds least_rtt + clamp(least_rtt / 8, 4 ms, 16 ms)

RFC 9406 keeps the second sign, with the same constants, and adds a cautious phase that Linux lacks.
"""

import math
from typing import Any

from netflow.compilation import allocation_free
from netflow.simulation.controls.signals import RateSample

REALS = "train_began train_ended train_delivered round_rtt round_samples"

_LEAST_CWND = 16  # Linux's tcp_cubic.hystart_low_window
_TRAIN_GAP = 0.002  # Linux's tcp_cubic.hystart_ack_delta_us
# RFC 9406, section 4.3
_SAMPLES = 8
_RTT_DIVISOR = 8
_LEAST_RISE, _MOST_RISE = 0.004, 0.016
# Linux allows this much for the bursts in which its hosts send and acknowledge.
_TRAIN_SLACK = 0.001


@allocation_free
def start(control: Any) -> None:
    """Begin a round with the next acknowledgement."""
    control.train_delivered = 0.0


@allocation_free
def path_is_full(control: Any, sample: RateSample, least_rtt: float) -> bool:
    """Take in an acknowledgement of slow start, and say whether to leave it."""
    if sample.prior_delivered >= control.train_delivered:
        control.train_delivered = sample.delivered
        control.train_began = sample.now
        control.train_ended = sample.now
        control.round_rtt = math.inf
        control.round_samples = 0.0
    if control.cwnd < _LEAST_CWND:
        return False
    # A fluid's sample stands for all the acknowledgements of its span.
    acks = sample.acked / 2 if sample.span else 1.0
    gap = sample.now - control.train_ended - sample.span * max(1 - 1 / acks, 0.0)
    if gap <= _TRAIN_GAP:
        control.train_ended = sample.now
    control.round_rtt = min(control.round_rtt, sample.rtt)
    control.round_samples += acks
    long_train = control.train_ended - control.train_began > (least_rtt + _TRAIN_SLACK) / 2
    rise = min(max(least_rtt / _RTT_DIVISOR, _LEAST_RISE), _MOST_RISE)
    delayed = control.round_samples > _SAMPLES and control.round_rtt > least_rtt + rise
    return bool(long_train or delayed)
