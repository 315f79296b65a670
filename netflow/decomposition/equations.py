"""The fixed point's equations: the load that sources offer to a queue is that of its backlog.

For each queue, with z its backlog, and sums over the visits to it and along each source's route:

    Σ rate(round trip, loss) × work × (the share that gets this far)  =  left × load(z)
    round trip = idle round trip + Σ (factor × wait(z) + extra)
    -log(1 - loss) = Σ exposure × -log(1 - lost(z)),    and likewise the congestion events

`sources` has the rates, and `links.law` the load, the wait and what is lost.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.decomposition.constants import Constants
from netflow.decomposition.links.law import Mix, Response, respond
from netflow.decomposition.sources import laws_of
from netflow.decomposition.sources.path import Conditions, Sending
from netflow.decomposition.state import NetworkState, VisitTerms
from netflow.network.visits import QueueingNetwork

_RAREST_EVENT = 1e-30
_MOST_LOSS = 1 - 1e-9
_NUDGE = 1e-6
_MOST_FOR_ELIMINATION = 800


class Jacobian(NamedTuple):
    """Derivatives by the backlogs. Those of the mismatch are -(diag(own) + Sᵀ F + thinning).

    Attributes
    ----------
    own, wait, loss
        By queue: of the logarithm of its load, of its wait, and of -log(1 - lost).
    shares, falls
        S and F, sources by queues: each source's share of a queue's load, and how fast the
        logarithm of its rate falls as that queue's backlog rises.
    thinning
        Queues by queues, as rows, columns and values: how fast losses upstream thin the load.
    by_round_trip
        By source: how fast the logarithm of its rate falls with the round trip.
    """

    own: Floats
    wait: Floats
    loss: Floats
    shares: Any
    falls: Any
    thinning: tuple[Integers, Integers, Floats]
    by_round_trip: Floats


class Point(NamedTuple):
    """The equations at given backlogs. ``mismatch`` is log(load offered / load of the backlog)."""

    backlog: Floats
    mix: Mix
    streams: VisitTerms
    response: Response
    state: NetworkState
    mismatch: Floats
    slopes: Jacobian


class Equations:
    """Evaluates the laws on one network."""

    def __init__(self, network: QueueingNetwork, constants: Constants) -> None:
        self.network, self.constants = network, constants
        visits = network.visits
        self._random_loss = -np.log1p(-network.stations.loss_rate)[visits.station]
        self._data_share = network.ways.share[visits.way] * visits.data
        self._random_lost = network.per_source(self._data_share * self._random_loss)
        self._controls = [(law.send, members) for law, members in laws_of(network)]

    def at(self, backlog: Floats, mix: Mix, streams: VisitTerms) -> Point:
        """The state, the mismatch and its derivatives, with the mix held still."""
        network, visits, queue = self.network, self.network.visits, self.network.visits.queue
        nudge = _NUDGE * (1 + 1e-3 * np.abs(backlog))
        both = respond(np.stack([backlog, backlog + nudge]), mix, self.constants)
        response = Response(*(values[..., 0, :] for values in both))
        # Losses are kept as -log(1 - share), which adds up along a route.
        drops = -np.log1p(-np.minimum(both.lost, _MOST_LOSS))
        own, d_wait, d_drop = ((v[1] - v[0]) / nudge for v in (np.log(both.load), both.wait, drops))

        waits = streams.factor * response.wait[queue] + streams.extra
        dropped = visits.attempts * streams.exposure * drops[0][queue]
        round_trip = network.idle_round_trip + network.per_source(network.calls * waits)
        lost = self._lost(dropped)
        felt = self._data_share * streams.events * visits.attempts
        events = self._random_lost + network.per_source(felt * drops[0][queue]) + _RAREST_EVENT
        sending, by_round_trip, by_events = self._send_with_slopes(round_trip, lost, events)

        arrivals = sending.rate[network.source] * network.arrivals
        arrivals *= np.exp(-np.minimum(network.upstream(dropped + self._random_loss), 100))
        load = arrivals * visits.work
        offered = network.per_queue(load)
        load /= offered[queue]
        falls = by_round_trip[network.source] * network.calls * streams.factor * d_wait[queue]
        if d_drop.any():
            falls += by_events[network.source] * felt * d_drop[queue]
        later, earlier = self._pairs
        slopes = Jacobian(
            own,
            d_wait,
            d_drop,
            network.by_source_and_queue(load),
            network.by_source_and_queue(falls),
            (queue[later], queue[earlier], load[later] * d_drop[queue[earlier]]),
            by_round_trip,
        )
        loss = -np.expm1(-lost)
        sources = network.sources
        state = NetworkState(
            idle=response.idle,
            wait=response.wait,
            lost=response.lost,
            arrivals=arrivals,
            waits=waits,
            dropped=-np.expm1(-dropped / visits.attempts),
            rate=sending.rate,
            round_trip=round_trip,
            loss=loss,
            window=sending.window,
            probing=sending.probing,
            source_busy=np.minimum(sending.rate * (1 - loss) / (sources.rate * sources.streams), 1),
        )
        mismatch = np.log(offered / (mix.left * response.load))
        return Point(backlog, mix, streams, response, state, mismatch, slopes)

    def _lost(self, dropped: Floats) -> Floats:
        """Each source's -log(1 - loss). Over split routes it is the shares lost that average."""
        network, ways = self.network, self.network.ways
        if len(ways.source) == len(self._random_lost):
            return self._random_lost + network.per_source(self._data_share * dropped)
        by_way = network.per_way(network.visits.data * (dropped + self._random_loss))
        loss = totals(ways.source, ways.share * -np.expm1(-by_way), len(self._random_lost))
        return -np.log1p(-np.minimum(loss, _MOST_LOSS))

    def send(self, round_trip: Floats, lost: Floats, events: Floats) -> Sending:
        """What each stream sends. Losses are -log(1 - share), and there may be leading axes."""
        sources, found = self.network.sources, np.empty((3, *round_trip.shape))
        path = round_trip, *(np.minimum(-np.expm1(-v), _MOST_LOSS) for v in (lost, events))
        for law, members in self._controls:
            stated = sources.window[members], sources.rate[members]
            found[..., members] = law(
                Conditions(*stated, *(v[..., members] for v in path)), self.constants
            )
        return Sending(*found)

    def _send_with_slopes(
        self, round_trip: Floats, lost: Floats, events: Floats
    ) -> tuple[Sending, Floats, Floats]:
        """Each source's sending, and how fast the logarithm of its rate falls with the round trip
        and with the events, which bring losses with them."""
        more = 1 + _NUDGE * np.eye(3)[1:, :, None]
        rate, window, probing = self.send(round_trip * more[0], lost * more[1], events * more[1])
        by_round_trip, by_events = np.log(rate[0] / rate[1:]) / _NUDGE
        sending = Sending(rate[0] * self.network.sources.streams, window[0], probing[0])
        return sending, by_round_trip / round_trip, by_events / events

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        """Visits, each with an earlier one that can drop its packets. TCP is left out, which loses
        too little for that to matter to a step."""
        network = self.network
        finite = network.limited[network.visits.queue]
        finite &= ~network.sources.adapts[network.source]
        droppers = np.flatnonzero(finite)
        counts = network.upstream(finite.astype(float)).astype(np.int64)
        later = np.repeat(np.arange(len(finite)), counts)
        back = np.arange(len(later)) - (np.cumsum(counts) - counts)[later]
        return later, droppers[np.searchsorted(droppers, later) - 1 - back]


def solve_linear(slopes: Jacobian, extra: Floats, right: Floats, transpose: bool = False) -> Floats:
    """Solve (diag(own + extra) + Sᵀ F + thinning) x = right, or its transpose."""
    diagonal, size = slopes.own + extra, len(right)
    rows, columns, values = slopes.thinning
    if size <= _MOST_FOR_ELIMINATION:
        matrix = totals(rows * size + columns, values, size * size).reshape(size, size)
        coupling = slopes.shares.T @ slopes.falls
        matrix += coupling if isinstance(coupling, np.ndarray) else coupling.toarray()
        matrix[np.diag_indices(size)] += diagonal
        return np.asarray(np.linalg.solve(matrix.T if transpose else matrix, right), dtype=float)

    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator, gmres

    outer, inner = slopes.shares, slopes.falls
    thinning = csr_array((values, (rows, columns)), shape=(size, size))
    if isinstance(outer, np.ndarray):
        coupled = (outer * inner).sum(axis=0)
    else:
        coupled = totals(outer.indices, outer.data * inner.data, size)
    scale = np.abs(diagonal + coupled)
    if transpose:
        outer, inner, thinning = inner, outer, thinning.T

    def apply(scaled: Floats) -> Floats:
        x = scaled / scale
        return diagonal * x + outer.T @ (inner @ x) + thinning @ x

    operator = LinearOperator((size, size), apply, dtype=float)
    # The solver's own test of convergence catches a step that falls short.
    tolerance, rounds = (1e-8, 30) if transpose else (0.01, 1)
    return gmres(operator, right, rtol=tolerance, restart=60, maxiter=rounds)[0] / scale
