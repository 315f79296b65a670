"""What Reno and CUBIC share: a cap on the window, stalls and time-outs.

With F the mean window that its events e would leave it, C its cap, R the round trip and p its loss:

    W      = (F^-n + C^-n)^(-1/n)                 a sawtooth that the cap clips
    rate   = W / (R + e W pause)
    pause  = (W / C)² R  +  Q T (1 + p + 2 p² + 4 p³ + 8 p⁴) / (1 - p)

The first pause is a sender at its cap, which cannot send on while a lost packet holds the window's
start. The second is after Padhye, Firoiu, Towsley and Kurose (1998), for time-outs that cost T.
With selective acknowledgements their chance Q is that of a lost retransmission, or of a window too
small to reveal the loss.
"""

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.sources.fixed import in_flight
from netflow.decomposition.sources.path import Conditions, Sending

SHARPNESS = 4
"""n, here and wherever the larger or the smaller of two windows is taken smoothly."""
_LEAST_MARGIN = 0.2  # of Linux's timer, over the round trip
# The receiver holds every second segment's acknowledgement, and a loss needs a later segment.
_HELD_BY_RECEIVER, _SMALL_WINDOW = 0.5, 2.0


def within_cap(path: Conditions, free: Floats) -> Sending:
    """What a connection sends whose mean window, with no cap, would be ``free``."""
    free, cap = np.maximum(free - _HELD_BY_RECEIVER, 1.0), in_flight(path)
    pressed = (cap / free) ** SHARPNESS
    window = cap / (1 + pressed) ** (1 / SHARPNESS)
    stalled = (window / path.window) ** 2 * path.round_trip
    size = np.minimum(free, path.window) / _SMALL_WINDOW
    # Each packet of a burst is a retransmission that can be lost.
    resent = np.clip(path.lost / path.events, 1, np.maximum(size, 1))
    times_out = 1 - (1 - path.lost) ** resent / (1 + 1 / (size * size * size))
    backing_off = 1 + path.lost * (1 + path.lost * (2 + path.lost * (4 + 8 * path.lost)))
    pause = stalled + times_out * _LEAST_MARGIN * backing_off / (1 - path.lost)
    rate = window / (path.round_trip + path.events * window * pause)
    return Sending(rate, window, pressed / (1 + pressed))
