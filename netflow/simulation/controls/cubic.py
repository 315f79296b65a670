"""CUBIC (RFC 9438), with fast convergence, the Reno-friendly region and HyStart.

With t the time since congestion avoidance began, at a window of cwnd_epoch:

    W_cubic(t) = C (t - K)^3 + W_max,     K = ((W_max - cwnd_epoch) / C)^(1/3)
    W_est     += alpha each round trip,   alpha = 3 (1 - beta) / (1 + beta)
    cwnd reaches max(W_cubic(t + RTT), W_est) in a round trip, but grows by half at most
    on loss:  ssthresh = beta cwnd, and W_max = cwnd, or cwnd (1 + beta) / 2 if it has fallen

Where Linux departs from the RFC, so does this. RTT is the least round trip and not the smoothed
one, windows are whole, alpha never rises to 1, and until a loss has set W_max the window grows by
at least 5% a round trip.
"""

import math
from typing import Any

import numpy as np

from netflow.compilation import allocation_free, inlined
from netflow.simulation.controls import growth, hystart
from netflow.simulation.controls.signals import RECOVERY, RateSample

# The curve levels off at `plateau`, which is W_max unless the epoch began above that.
REALS = "w_max w_est plateau plateau_at least_rtt"

_C = 0.4
_BETA = 717 / 1024  # Linux's tcp_cubic.beta, for the RFC's 0.7
_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)
_MOST_GROWTH = 0.5  # of the window, in a round trip (section 4.2)
_LEAST_FIRST_GROWTH = 0.05  # likewise, while there is no W_max (Linux)
_CREEP = 0.01  # packets a round trip, at or above the target (Linux)


@allocation_free
def start(control: Any) -> None:
    """Know nothing of the path, as at first and after a time-out (section 4.8)."""
    control.w_max = 0.0
    control.plateau = 0.0
    control.least_rtt = math.inf
    hystart.start(control)


@inlined
def on_ack(control: Any, sample: RateSample) -> None:
    """Grow a window that is in use."""
    control.least_rtt = min(control.least_rtt, sample.rtt)
    if sample.state == RECOVERY:
        return
    if control.cwnd < control.ssthresh and hystart.path_is_full(control, sample, control.least_rtt):
        control.ssthresh = control.cwnd
    if not sample.cwnd_limited:
        return
    acked = growth.slow_start(control, sample.acked)
    if acked:
        if not control.plateau:
            _begin_epoch(control, sample.now)
        control.w_est += _ALPHA * acked / control.cwnd
        # One window's worth reaches the target, and a sample of many round trips goes no further.
        growth.avoid_congestion(control, min(acked, control.cwnd), _cost(control, sample.now))


@allocation_free
def on_loss(control: Any) -> None:
    """Note where the path was full, and aim below it."""
    if control.cwnd < control.w_max:
        control.w_max = np.floor(control.cwnd * (1 + _BETA) / 2)
    else:
        control.w_max = control.cwnd
    control.plateau = 0.0
    growth.decrease(control, _BETA)


@allocation_free
def _begin_epoch(control: Any, now: float) -> None:
    control.w_est = control.cwnd
    control.plateau = max(control.w_max, control.cwnd)
    control.plateau_at = now + ((control.plateau - control.cwnd) / _C) ** (1 / 3)


@allocation_free
def _cost(control: Any, now: float) -> float:
    """The packets to be acknowledged for each that the window grows by."""
    past_plateau = now + control.least_rtt - control.plateau_at
    w_cubic = control.plateau + np.trunc(_C * past_plateau**3)
    target = max(w_cubic, np.floor(control.w_est))
    if target > control.cwnd:
        cost = max(control.cwnd / (target - control.cwnd), 1 / _MOST_GROWTH)
    else:
        cost = control.cwnd / _CREEP
    return cost if control.w_max else min(cost, 1 / _LEAST_FIRST_GROWTH)
