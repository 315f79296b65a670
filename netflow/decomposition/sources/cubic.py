"""CUBIC's mean window at e congestion events per packet and a round trip of R seconds (RFC 9438,
section 5.1), with the larger taken smoothly:

    F = max(cubic_gain (R / e)^(3/4),  reno_gain / sqrt(e))
"""

from operator import attrgetter

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.constants import Constants
from netflow.decomposition.sources.path import Conditions, Sending, Tooth
from netflow.decomposition.sources.tcp import SHARPNESS, within_cap

# A smooth maximum exceeds both of its terms where they meet, and the true one hardly does.
_SHARPNESS = 2 * SHARPNESS


def send(path: Conditions, constants: Constants) -> Sending:
    """The source law."""
    friendly = constants.reno_gain / np.sqrt(path.events)
    cubic = constants.cubic_gain * (path.round_trip / path.events) ** 0.75
    return within_cap(path, friendly * (1 + (cubic / friendly) ** _SHARPNESS) ** (1 / _SHARPNESS))


def events_for(window: Floats, round_trip: Floats, constants: Constants) -> Floats:
    """The congestion events per packet that would hold a connection to this window."""
    cubic = round_trip * (constants.cubic_gain / window) ** (4 / 3)
    return np.maximum(cubic, (constants.reno_gain / window) ** 2)


TOOTH = Tooth(attrgetter("cubic_swing"), events_for)
