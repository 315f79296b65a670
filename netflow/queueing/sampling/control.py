"""Control variates: subtract from each estimate its regression on the scores, whose mean is 0.

The scores are the derivatives of the log density in log u. By Stein's identity their
covariance is the mean curvature, and their covariance with an estimate is minus its mean
derivative, so both come from a short pilot run. The pilot is not used again: no bias arises.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.model import Floats

_MOST_SHARED_STATIONS = 3000


class Control:
    """The regression for one network, from pilot draws of u, one per row."""

    def __init__(self, network: ClosedNetwork, pilot: Floats) -> None:
        station, chain, visits = network.station, network.chain, len(network.demand)
        self._factor = None
        if (np.bincount(station) > 1).sum() > _MOST_SHARED_STATIONS:
            return
        ones, every = np.ones(visits), np.arange(visits)
        at = csr_array((ones, (every, station)), (visits, network.stations))
        owner = csr_array((ones, (every, chain)), (visits, network.chains))
        together = (owner @ owner.T).tocsr()
        first, second = together.nonzero()
        share, with_rate, paired = np.zeros(visits), np.zeros(visits), np.zeros(len(first))
        for u in pilot:
            work = network.demand * u[station]
            cycle = (network.delay + network.per_chain(work))[chain]
            fraction = work / cycle
            share += fraction
            with_rate += fraction / cycle
            paired += fraction[first] * fraction[second]
        count = diags_array(network.population[chain] / len(pilot))
        crossed = count @ csr_array((paired, (first, second)), together.shape) @ at
        self._throughput = -(owner.T @ count @ diags_array(with_rate) @ at)
        self._queue = count @ diags_array(share) @ at - crossed
        curvature = (eye_array(network.stations) + at.T @ crossed).tocsc()
        self._factor = splu(curvature, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def adjust(self, throughput: Floats, queue: Floats, score: Floats) -> tuple[Floats, Floats]:
        """Corrected means; every argument has a row per replicate."""
        if self._factor is None:
            return throughput, queue
        shift = self._factor.solve(score.T)
        return throughput + (self._throughput @ shift).T, queue + (self._queue @ shift).T
