"""Newton's method on the backlogs, while the mix of traffic at each queue follows a step behind.

Three things keep it on course: a step is damped in proportion to the mismatch, it stops at the
corners where a queue begins to fill and to overflow, and a queue that swings to and fro is slowed.
"""

import time
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.constants import FITTED, Constants
from netflow.decomposition.equations import Equations, Point, solve_linear
from netflow.decomposition.links.backlogs import backlog_at, carried_over, stepped
from netflow.decomposition.links.law import Mix
from netflow.decomposition.links.mixing import Mixer
from netflow.decomposition.sources import laws_of
from netflow.decomposition.sources.bbr import planned_windows
from netflow.decomposition.sources.tcp import SHARPNESS
from netflow.decomposition.start import first_guess
from netflow.decomposition.state import NetworkState, VisitTerms
from netflow.network.inputs import inputs_of
from netflow.network.visits import QueueingNetwork
from netflow.settings import Settings

_TOLERANCE = 4e-4
# The worst of many errors is far from the typical one, and a step is costly.
_MANY_VISITS, _LARGE_TOLERANCE = 50_000, 5e-3
_MOST_STEPS = 300
_DAMPING, _LEAST_PACE = 0.3, 0.1
_DEFICIT_PACE = 0.6
_HIGHEST_BACKLOG = 1e13

Lagging = TypeVar("Lagging", Mix, VisitTerms)


class Equilibrium(NamedTuple):
    """The last point, and by how much its loads, rates and waits may still be off."""

    point: Point
    converged: bool
    error: float
    steps: int


def with_planned_windows(
    network: QueueingNetwork, constants: Constants = FITTED
) -> QueueingNetwork:
    """The network as `solve` takes it: with the windows that BBR will have in place of its caps."""
    planned = np.zeros(len(network.sources.chain), dtype=bool)
    for law, members in laws_of(network):
        planned[members] = law.planned
    if not planned.any():
        return network
    equations = Equations(network, constants)

    def appetite(round_trip: Floats, loss: Floats) -> Floats:
        return equations.send(round_trip, loss + 1e-30, loss + 1e-30).rate

    windows = planned_windows(network, planned, inputs_of(network).shielded, appetite, constants)
    return replace(network, sources=network.sources._replace(window=windows))


def solve(
    network: QueueingNetwork, settings: Settings | None = None, constants: Constants = FITTED
) -> Equilibrium:
    """Find the backlogs at which the link laws and the source laws agree."""
    settings = settings or Settings()
    deadline = time.monotonic() + settings.time_limit
    equations = Equations(network, constants)
    mixer = Mixer(network, inputs_of(network), constants)
    guess = first_guess(equations)
    mix, streams = mixer(guess)
    load = network.per_queue(guess.arrivals * network.visits.work) / mix.left
    backlog = backlog_at(load, guess.wait / mix.service, guess.lost, mix)
    point = equations.at(backlog, mix, streams)
    pace, last_step = np.ones(network.queues), np.zeros(network.queues)
    errors: list[float] = []
    follow, large = 1.0, len(network.source) > _MANY_VISITS
    tolerance = _LARGE_TOLERANCE if large else _TOLERANCE
    while len(errors) < _MOST_STEPS:
        step = _step(point)
        swings = step * last_step < -0.5 * last_step**2
        pace, last_step = np.clip(pace * np.where(swings, 0.7, 1.3), _LEAST_PACE, 1), step
        step = pace * step
        in_detail = not large or len(errors) % 3 == 2
        mix, streams = mixer(_foreseen(network, point, step), in_detail)
        weight = follow * (0.3 + 0.7 * pace)
        mix = _toward(point.mix, _restrained(point.mix, mix), weight)
        if in_detail:
            streams = _toward(point.streams, streams, weight[network.visits.queue])
        else:
            streams = point.streams
        backlog = carried_over(point.backlog + step, point.mix, mix)
        before, point = point, equations.at(backlog, mix, streams)
        errors.append(max(_mismatch(point), _change(before.state, point.state) / follow))
        if (converged := in_detail and errors[-1] < tolerance) or time.monotonic() > deadline:
            break
        if len(errors) % 10 == 0 and min(errors[-10:]) > 0.5 * min(errors[-20:-10], default=np.inf):
            follow = max(0.7 * follow, 0.1)
        if settings.progress:
            done = np.log(min(errors)) / np.log(tolerance)
            settings.progress("Decomposing", float(np.clip(done, 0, 1)))
    return Equilibrium(point, converged, errors[-1], len(errors))


def _step(point: Point) -> Floats:
    backlog, mix = point.backlog, point.mix
    reach = mix.pipe * (1 + mix.scv) / 2 + np.abs(backlog)
    damping = (_DAMPING * np.abs(point.mismatch) + 1e-7) / reach
    step = np.clip(solve_linear(point.slopes, damping, point.mismatch), -3 * reach, 3 * reach)
    target = np.minimum(stepped(backlog, step, point.mismatch, mix), _HIGHEST_BACKLOG)
    width = np.sqrt(mix.variability * mix.pipe) + mix.deficit
    for corner in (mix.deficit, mix.room):
        gap = backlog - corner
        crosses = (gap * (target - corner) < 0) & (np.abs(gap) > width)
        target = np.where(crosses, corner, target)
    return target - backlog


def _foreseen(network: QueueingNetwork, point: Point, step: Floats) -> NetworkState:
    """The state after the step, to first order. A mix made from the state before it would undo
    what the step is about to mend, since TCP's windows set the loss that they then meet."""
    state, slopes = point.state, point.slopes
    if not state.probing.any():
        return state
    faster = np.exp(np.clip(-(slopes.falls @ step), -1, 1))
    longer = network.per_source(network.calls * (slopes.wait * step)[network.visits.queue])
    longer = np.clip(1 + longer / state.round_trip, 0.5, 2)
    # No source can keep up more than its slowest link carries.
    faster = np.minimum(
        faster, np.where(state.probing > 0.5, network.most_rate / state.rate, np.inf)
    )
    larger = np.where(state.probing > 0, faster * longer, 1)
    return state._replace(
        arrivals=state.arrivals * faster[network.source],
        rate=state.rate * faster,
        window=state.window * larger,
        probing=np.clip(1 - (1 - state.probing) * larger**SHARPNESS, state.probing / 3, 1),
    )


def _restrained(old: Mix, new: Mix) -> Mix:
    """One wild state must not carry TCP's sawtooth far away."""
    deficit = np.clip(new.deficit, old.deficit / 3 - 1, 2 * old.deficit + 1)
    deficit = old.deficit + _DEFICIT_PACE * (deficit - old.deficit)
    most = np.where(old.deficit > 1, 5 * old.probing_loss, np.inf)
    return new._replace(deficit=deficit, probing_loss=np.minimum(new.probing_loss, most))


def _toward(old: Lagging, new: Lagging, weight: Floats) -> Lagging:
    return type(old)(*(was + weight * (now - was) for was, now in zip(old, new, strict=True)))


def _mismatch(point: Point) -> float:
    """The worst, where it matters: the exact load of a queue that is all but idle does not."""
    load = np.minimum(point.response.load * np.exp(np.clip(point.mismatch, 0, 50)), 1)
    return float(np.abs(point.mismatch * load).max())


def _change(before: NetworkState, after: NetworkState) -> float:
    ratios = after.rate / before.rate, after.round_trip / before.round_trip
    return float(np.abs(np.log(ratios)).max())
