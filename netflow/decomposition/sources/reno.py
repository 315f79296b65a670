"""Reno's mean window at e congestion events per packet (Mathis and others, 1997):

F = reno_gain / sqrt(e)
"""

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.constants import Constants
from netflow.decomposition.sources.path import Conditions, Sending, Tooth
from netflow.decomposition.sources.tcp import within_cap


def send(path: Conditions, constants: Constants) -> Sending:
    """The source law."""
    return within_cap(path, constants.reno_gain / np.sqrt(path.events))


def events_for(window: Floats, round_trip: Floats, constants: Constants) -> Floats:
    """The congestion events per packet that would hold a connection to this window."""
    return (constants.reno_gain / window) ** 2


# Between W / 2 and W, the window lies a third of its mean below the peak.
TOOTH = Tooth(lambda _: 1 / 3, events_for)
