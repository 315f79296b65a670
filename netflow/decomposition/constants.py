"""The constants that theory gives only roughly.

``python -m benchmarks.fit_decomposition`` fits them to the simulator on generated networks, and
shows on others what each gains over its textbook value.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    """The module that is named gives the equation.

    Attributes
    ----------
    shaping
        `links.mixing`: how fast an earlier link's spacing is lost as this one nears full load.
    pacing
        `links.mixing`: how variable a window's packets are, beside Poisson traffic.
    bunching
        `links.mixing`: the share of their wait by which acknowledgements come back in bunches.
    feedback
        `links.law`: for how many round trips a window lets noise build up.
    reno_gain, cubic_gain
        `sources`: the coefficients of the two response functions.
    cubic_swing
        `links.sawtooth`: how far its window lies below the peak on average, as a share of its mean.
    ack_swing
        `links.sawtooth`: how far bunched acknowledgements deepen the sawtooth.
    clumping
        `links.sawtooth`: the power of a burst's length by which a congestion event loses more.
    clocking, growing
        `links.sawtooth`: the powers by which a large share, and a high rate, escape losses.
    bbr_queue
        `sources.bbr`: the queue that several of its connections keep, in round trips.
    """

    shaping: float = 0.773
    pacing: float = 0.228
    bunching: float = 0.0603
    feedback: float = 1.67
    reno_gain: float = 1.26
    cubic_gain: float = 1.25
    cubic_swing: float = 0.194
    ack_swing: float = 0.619
    clumping: float = 0.829
    clocking: float = 0.344
    growing: float = 0.181
    bbr_queue: float = 1.86


FITTED = Constants()

TEXTBOOK = Constants(
    shaping=0.0,  # Spacing lasts at any load.
    pacing=1.0,  # Poisson
    bunching=0.0,
    feedback=1.0,
    reno_gain=1.22,  # sqrt(3/2), for periodic loss (Mathis and others, 1997)
    cubic_gain=1.054,  # likewise (RFC 9438, section 5.1)
    cubic_swing=0.081,  # a quarter of 0.3 W, under a cubic curve
    ack_swing=0.0,
    clumping=0.0,  # Each lost packet is an event.
    clocking=0.0,  # All lose the same share.
    growing=0.0,
    bbr_queue=1.0,  # Its cwnd_gain is 2.
)
"""What simple theory would say."""
