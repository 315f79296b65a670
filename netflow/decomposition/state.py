"""What follows from the backlogs of the queues."""

from typing import NamedTuple

from netflow.arrays import Floats


class VisitTerms(NamedTuple):
    """How each visit differs from its queue. It waits ``factor`` times the queue's wait and an
    ``extra`` time. For each of the queue's loss it loses ``exposure``, and TCP meets so many
    congestion ``events``."""

    factor: Floats
    extra: Floats
    exposure: Floats
    events: Floats


class NetworkState(NamedTuple):
    """The network at given backlogs, which need not yet agree with its load.

    Attributes
    ----------
    idle, wait, lost
        By queue, from the link law.
    arrivals, waits, dropped
        By visit: the services asked for each second, the wait for one, and the share refused.
    rate, round_trip, loss
        By source: packets/s sent, seconds, and the share of them that never arrives.
    window, probing, source_busy
        By source: each stream's mean window, how far loss and not a cap sets it, and the share
        of time that its source has room to send.
    """

    idle: Floats
    wait: Floats
    lost: Floats
    arrivals: Floats
    waits: Floats
    dropped: Floats
    rate: Floats
    round_trip: Floats
    loss: Floats
    window: Floats
    probing: Floats
    source_busy: Floats
