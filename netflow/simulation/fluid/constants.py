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
    bunching, interleaving, bunch_room
        `tuning`: how far acknowledgements bunch by their wait behind data, and by its packets; and
        the share of a queue from which losses break the bunches up.
    clumping, lingering
        `losses`: the powers by which a longer burst loses more, and keeps the queue full.
    clocking, overrunning, growing
        `losses`: how a cohort's share, a faster input and a lower rate bring hits.
    overtaking
        `tuning`: how a slightly shorter round trip does.
    fading
        `losses`: the power of (1 - loss) by which all those differences fade.
    """

    collisions: float = 0.756
    memory: float = 0.322
    bunching: float = 0.281
    bunch_room: float = 0.375
    interleaving: float = 0.642
    clumping: float = 0.322
    lingering: float = 0.374
    clocking: float = 0.458
    overrunning: float = 0.417
    growing: float = 0.177
    overtaking: float = 0.834
    fading: float = 5.83


FITTED = FluidConstants()
