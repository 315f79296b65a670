"""Control variates: subtract from each estimate its regression on terms whose mean is zero.

The scores s_m = 1 + u_m (load_m - 1) are the derivatives of the log density in log u. By
Stein's identity their covariance is the mean curvature, and their covariance with an estimate
is minus its mean derivative, which removes all that is linear in log u.

N_k / t_k is far from linear where a small population makes t_k small now and then; with one
customer and no pure delay its variance is infinite. The same identity gives each chain three
more terms (see `hamiltonian.advance`), one of which has just that pole.

All coefficients come from a pilot run that is not used again, so no bias arises.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.model import Floats

_MOST_SHARED_STATIONS = 3000
_MOST_DRAWS_FOR_CURVATURE = 400


class Sums(NamedTuple):
    """Estimates and zero-mean terms, summed over draws; or rows of such sums or means."""

    throughput: Floats
    queue: Floats
    score: Floats
    terms: Floats


class Control:
    """The regression for one network, from pilot draws of u and what each gave, one per row."""

    def __init__(self, network: ClosedNetwork, points: Floats, pilot: Sums) -> None:
        self._network, self._factor = network, None
        if (np.bincount(network.station) > 1).sum() <= _MOST_SHARED_STATIONS:
            self._fit_linear(points[:: -(-len(points) // _MOST_DRAWS_FOR_CURVATURE)])
        terms = self._terms(pilot)
        terms -= terms.mean(axis=0)
        gram = np.einsum("nki,nkj->kij", terms, terms)
        size = np.einsum("kii->ki", gram)
        size += 1e-9 * size + 1e-300
        self._weights = np.linalg.solve(
            gram, np.einsum("nki,nk->ki", terms, pilot.throughput)[..., None]
        )[..., 0]

    def _fit_linear(self, points: Floats) -> None:
        network = self._network
        station, chain, visits = network.station, network.chain, len(network.demand)
        ones, every = np.ones(visits), np.arange(visits)
        at = csr_array((ones, (every, station)), (visits, network.stations))
        owner = csr_array((ones, (every, chain)), (visits, network.chains))
        together = (owner @ owner.T).tocsr()
        first, second = together.nonzero()
        share, with_rate, paired = np.zeros(visits), np.zeros(visits), np.zeros(len(first))
        for u in points:
            work = network.demand * u[station]
            cycle = (network.delay + network.per_chain(work))[chain]
            fraction = work / cycle
            share += fraction
            with_rate += fraction / cycle
            paired += fraction[first] * fraction[second]
        count = diags_array(network.population[chain] / len(points))
        crossed = count @ csr_array((paired, (first, second)), together.shape) @ at
        self._throughput = -(owner.T @ count @ diags_array(with_rate) @ at)
        self._queue = count @ diags_array(share) @ at - crossed
        curvature = (eye_array(network.stations) + at.T @ crossed).tocsc()
        self._factor = splu(curvature, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def _terms(self, means: Sums) -> Floats:
        """Each chain's own terms, and lastly the linear part of its throughput."""
        linear = np.zeros_like(means.throughput)
        if self._factor is not None:
            linear = (self._throughput @ self._factor.solve(means.score.T)).T
        return np.concatenate([means.terms, linear[..., None]], axis=-1)

    def adjust(self, means: Sums) -> tuple[Floats, Floats]:
        """Corrected throughputs and queues, a row for each row of means."""
        network, queue = self._network, means.queue
        throughput = means.throughput - (self._terms(means) * self._weights).sum(axis=-1)
        if self._factor is not None:
            queue = queue + (self._queue @ self._factor.solve(means.score.T)).T
        # Customers that are not in the pure delay are in the queues, in the proportions found.
        queued = np.array([network.per_chain(row) for row in queue])[:, network.chain]
        return throughput, queue / queued * (network.population - throughput * network.delay)[
            :, network.chain
        ]
