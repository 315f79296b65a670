"""Coordinates in which the density of u is close to a standard normal.

u = scale * log(1 + e^x) removes the boundary at 0. It turns a lightly loaded station's
exponential law into a logistic one, and is linear for long queues, so that the straight ridges
between competing bottlenecks stay straight. Then the Laplace approximation whitens x.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from netflow.queueing.balance import balance
from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.model import Floats

_MOST_COUPLED = 700
_WEAK_COUPLING = 0.01

Indices = NDArray[np.uint32]


class Geometry(NamedTuple):
    """The network and its coordinates, as plain arrays for compiled code.

    A whitened move p changes x by ``spread * p``, except at the ``coupled`` stations, where it
    is ``mixing @ p``. The ``typical_`` values are each visit's part of t and each chain's N / t
    at the saddle point.
    """

    first_visit: Indices
    station: Indices
    demand: Floats
    population: Floats
    delay: Floats
    scale: Floats
    spread: Floats
    coupled: Indices
    mixing: Floats
    typical_share: Floats
    typical_rate: Floats


def fit(network: ClosedNetwork) -> tuple[Geometry, Floats]:
    """The coordinates, and the saddle point in them."""
    saddle = balance(network, own_share=0.0)
    u = saddle.stretch
    shape = (network.chains, network.stations)
    root = np.sqrt(network.population)[network.chain] * saddle.fraction
    weights = csr_array((root, (network.chain, network.station)), shape)
    # The curvature in relative changes of u is the identity plus weights' Gram matrix.
    own = 1 + network.per_station(root**2)
    normal = weights @ diags_array(own**-0.5)
    gram = (normal.T @ normal).tocsr()
    coupling = (gram * gram).sum(axis=1) - gram.diagonal() ** 2
    strongest = np.argsort(-coupling, kind="stable")[:_MOST_COUPLED]
    coupled = np.sort(strongest[coupling[strongest] > _WEAK_COUPLING])
    block = gram[coupled][:, coupled].toarray()
    np.fill_diagonal(block, 1.0)
    mixing = np.linalg.cholesky(np.linalg.inv(block))

    conditional = u / np.sqrt(own)
    scale = conditional.copy()
    scale[coupled] *= np.sqrt(np.linalg.norm(mixing, axis=1))
    slope = -np.expm1(-u / scale)
    spread = conditional / (scale * slope)
    geometry = Geometry(
        network.first_visit.astype(np.uint32),
        network.station.astype(np.uint32),
        network.demand,
        network.population.astype(float),
        network.delay,
        scale,
        spread,
        coupled.astype(np.uint32),
        np.ascontiguousarray(spread[coupled, None] * mixing),
        saddle.fraction,
        network.population * saddle.turnover,
    )
    return geometry, u / scale + np.log(slope)
