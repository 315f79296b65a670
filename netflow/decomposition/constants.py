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
    reno_swing, cubic_swing
        `links.sawtooth`: how far a window lies below its peak on average, as a share of its mean.
    synchrony
        `links.sawtooth`: from 0 if connections back off one by one, to 1 if all together.
    ack_swing
        `links.sawtooth`: how far bunched acknowledgements deepen the sawtooth.
    clumping
        `links.sawtooth`: the power of a burst's length by which a congestion event loses more.
    clocking, growing
        `links.sawtooth`: the powers by which a large share, and a high rate, escape losses.
    bbr_queue, bbr_loss, bbr_share
        `sources.bbr`: the queue that BBR's connections keep, in round trips; the most that they
        lose where it does not fit; and their share of a deep queue beside other TCP.
    """

    shaping: float = 0.606
    pacing: float = 0.25
    bunching: float = 0.0623
    feedback: float = 1.65
    reno_gain: float = 1.3
    cubic_gain: float = 1.17
    reno_swing: float = 0.307
    cubic_swing: float = 0.164
    synchrony: float = 0.128
    ack_swing: float = 0.3
    clumping: float = 0.7
    clocking: float = 0.43
    growing: float = 0.2
    bbr_queue: float = 1.6
    bbr_loss: float = 0.14
    bbr_share: float = 0.43


FITTED = Constants()

TEXTBOOK = Constants(
    shaping=0.0,  # Spacing lasts at any load.
    pacing=1.0,  # Poisson
    bunching=0.0,
    feedback=1.0,
    reno_gain=1.22,  # sqrt(3/2), for periodic loss (Mathis and others, 1997)
    cubic_gain=1.054,  # likewise (RFC 9438, section 5.1)
    reno_swing=1 / 3,  # between W/2 and W
    cubic_swing=0.081,  # a quarter of 0.3 W, under a cubic curve
    synchrony=0.0,
    ack_swing=0.0,
    clumping=0.0,  # Each lost packet is an event.
    clocking=0.0,  # All lose the same share.
    growing=0.0,
    bbr_queue=1.0,  # Its cwnd_gain is 2.
    bbr_loss=0.2,  # where it takes the path as policed
    bbr_share=0.5,  # (Ware and others, 2019)
)
"""What simple theory would say."""
