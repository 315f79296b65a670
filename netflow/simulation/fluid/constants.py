"""The constants that theory does not give. All concern single packets, which a fluid does not have.

``python -m benchmarks.fit_fluid`` fits them to the packet simulator, on generated networks.
"""

from typing import NamedTuple


class FluidConstants(NamedTuple):
    """The modules named here give their equations.

    Attributes
    ----------
    collisions
        `tuning`: how often the bursts of different windows meet, beside Poisson traffic's 1.
    memory
        `tuning`: the share of a round trip over which a queue's ripple builds up.
    bunching, interleaving
        `tuning`: how far acknowledgements bunch by their wait behind data, and by its packets.
    clumping, lingering
        `losses`: the powers by which a longer burst loses more, and keeps the queue full.
    clocking, overrunning, growing
        `losses`: how a cohort's share, a faster input and a smaller window bring hits.
    """

    collisions: float = 0.8
    memory: float = 0.25
    bunching: float = 0.1
    interleaving: float = 0.5
    clumping: float = 0.4
    lingering: float = 0.3
    clocking: float = 0.45
    overrunning: float = 0.3
    growing: float = 0.2
    fading: float = 3.0


FITTED = FluidConstants()
