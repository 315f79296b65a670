"""Source laws: from a route's round trip and loss to a rate. `LAWS` has one for each algorithm."""

import numpy as np

from netflow.arrays import Integers
from netflow.decomposition.sources import cubic, fixed, flow, reno
from netflow.decomposition.sources.path import SourceLaw
from netflow.network.controls import control_law
from netflow.network.visits import QueueingNetwork

LAWS: dict[str, SourceLaw] = {
    "fixed": SourceLaw(fixed.send),
    "reno": SourceLaw(reno.send, reno.TOOTH),
    "cubic": SourceLaw(cubic.send, cubic.TOOTH),
    "bbr": SourceLaw(fixed.send, planned=True),
}


def laws_of(network: QueueingNetwork) -> list[tuple[SourceLaw, Integers]]:
    """Each law in use, with its sources."""
    return [
        (
            control_law(LAWS, name, "decomposition") if name else SourceLaw(flow.send),
            np.flatnonzero(network.sources.control == number),
        )
        for number, name in enumerate(network.controls)
    ]
