"""Run independent Markov chains ("walkers") in rounds until their mean is precise enough.

Intervals come from the spread between walkers, so they allow for any autocorrelation within
one. Rounds are sized from the estimates and never from the clock, so a seed gives the same
answer on any executor unless the time limit ends the run.
"""

import math
import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from netflow.errors import BudgetError, ConvergenceError
from netflow.execution import all_cores, run_tasks
from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.model import Floats
from netflow.queueing.sampling.control import Control, Sums
from netflow.queueing.sampling.geometry import Geometry, fit
from netflow.queueing.sampling.hamiltonian import TERMS, advance
from netflow.queueing.solution import Settings, Solution
from netflow.statistics import half_width
from netflow.units import format_time

_ACCEPTANCE = 0.8
_BURN_IN = 15
_SECONDS_PER_TASK = 0.1
# Sampling goes on until it is this unlikely that any throughput is off by the precision.
_RISK = 0.01


class _Task(NamedTuple):
    x: Floats
    draws: int
    seed: tuple[int, ...]


class _Walk(NamedTuple):
    x: Floats
    acceptance: float
    sums: Sums


def solve(network: ClosedNetwork, settings: Settings) -> Solution:
    """Sample until the precision or the time limit is reached, and say if it was the latter."""
    network.require_single_servers("sample")
    if network.stations == 0:
        return Solution("sample", True, network.population / network.delay, np.zeros(0))
    started = time.monotonic()
    geometry, x = fit(network)
    walkers = 32 if len(network.demand) < 50_000 else 10
    pilot_draws = int(np.clip(3e6 / (network.chains + network.stations), 60, 1200))
    step, pilot, seen = _pilot(geometry, x, pilot_draws, settings, started + settings.time_limit)
    control = Control(network, geometry.scale * np.logaddexp(0, pilot), seen)
    work = 3e-9 * len(network.demand) + 4e-8 * network.stations + 2e-10 * geometry.mixing.size
    most_draws = math.ceil(_SECONDS_PER_TASK / (work * (2 + 2 / step)))

    positions = list(pilot[np.linspace(0, len(pilot) - 1, walkers).astype(int)])
    sums = _stacked([_no_sums(geometry)] * walkers)
    draws, total, turn = _BURN_IN, 0, 0
    with all_cores(settings.executor) as executor:
        while True:
            turn, began = turn + 1, time.monotonic()
            tasks = [_Task(x, draws, (settings.seed, turn, i)) for i, x in enumerate(positions)]
            walks = run_tasks(partial(_walk, geometry, step), tasks, executor)
            positions = [walk.x for walk in walks]
            seconds_per_draw = (time.monotonic() - began) / draws
            if turn == 1:
                draws = max(_BURN_IN, min(most_draws, 300))
                continue
            if min(walk.acceptance for walk in walks) < 0.3:
                step *= 0.7
            total += draws
            for walker, walk in enumerate(walks):
                for array, values in zip(sums, walk.sums, strict=True):
                    array[walker] += values
            solution = _pooled(*control.adjust(Sums(*(array / total for array in sums))))
            reached, shortfall = _precision(solution, settings)
            if shortfall <= 1:
                return solution
            left = started + settings.time_limit - time.monotonic()
            if left < seconds_per_draw * _BURN_IN:
                return _cut_short(solution, reached, settings)
            if settings.progress:
                spent = 1 - left / settings.time_limit if left < math.inf else 0.0
                settings.progress("Sampling", max(1 / shortfall, spent))
            wanted = total * min(max(1.1 * shortfall - 1, 0.2), 3.0)
            draws = math.ceil(min(wanted, most_draws, left / seconds_per_draw))


def _no_sums(geometry: Geometry) -> Sums:
    chains, visits, stations = len(geometry.delay), len(geometry.demand), len(geometry.scale)
    return Sums(np.zeros(chains), np.zeros(visits), np.zeros(stations), np.zeros((chains, TERMS)))


def _stacked(rows: list[Sums]) -> Sums:
    return Sums(*map(np.array, zip(*rows, strict=True)))


def _walk(geometry: Geometry, step: float, task: _Task) -> _Walk:
    rng, x = np.random.default_rng(task.seed), task.x.copy()
    sums = _no_sums(geometry)
    normals, uniforms = rng.standard_normal((task.draws, len(x))), rng.random((task.draws, 3))
    return _Walk(x, advance(geometry, x, step, normals, uniforms, sums), sums)


def _pilot(
    geometry: Geometry, x: Floats, draws: int, settings: Settings, deadline: float
) -> tuple[float, Floats, Sums]:
    """Tune the step length; return it, draws of x, and what each gave but for its queues."""
    step, states, seen, warm_up = 0.5 * len(x) ** -0.2, [], [], max(40, draws // 10)
    for draw in range(warm_up + draws):
        walk = _walk(geometry, step, _Task(x, 1, (settings.seed, 0, draw)))
        if draw == 0:
            # The first call may have compiled the loop, which no time limit can shorten.
            deadline = max(deadline, time.monotonic() + settings.time_limit / 2)
        if time.monotonic() > deadline and len(geometry.demand) > 5000:
            raise BudgetError(
                f"Sampling cannot warm up in {format_time(settings.time_limit)} on a network this "
                "large. Raise --time-limit, or use --method schweitzer."
            )
        x = walk.x
        step *= math.exp((walk.acceptance - _ACCEPTANCE) * 2 / (draw + 4) ** 0.7)
        states.append(x)
        seen.append(walk.sums._replace(queue=np.zeros(0)))
    return step, np.array(states[warm_up:]), _stacked(seen[warm_up:])


def _pooled(throughput: Floats, queue: Floats) -> Solution:
    replicates = tuple(
        Solution("sample", False, *pair) for pair in zip(throughput, queue, strict=True)
    )
    return Solution("sample", False, throughput.mean(axis=0), queue.mean(axis=0), {}, replicates)


def _precision(solution: Solution, settings: Settings) -> tuple[float, float]:
    """The widest relative half-width, and the factor by which the sample must still grow."""
    throughput = np.array([replicate.throughput for replicate in solution.replicates])
    watched = throughput
    if settings.watch:
        watched = np.hstack([throughput, [settings.watch(r) for r in solution.replicates]])
    reached = float((half_width(watched) / np.abs(watched.mean(axis=0))).max())
    walkers = len(throughput)
    errors = throughput.std(axis=0, ddof=1) / np.abs(solution.throughput) / math.sqrt(walkers)
    margins = settings.precision / np.maximum(errors, 1e-300)
    margins = margins[margins < 10 * margins.min()]
    growth = max((reached / settings.precision) ** 2, 1.0)
    while 2 * stdtr(walkers - 1, -margins * math.sqrt(growth)).sum() > _RISK:
        growth *= 1.15
    return reached, growth


def _cut_short(solution: Solution, reached: float, settings: Settings) -> Solution:
    if solution.throughput.min() <= 0 or solution.queue.min() < 0:
        raise ConvergenceError("Sampling had too little time to say anything. Raise --time-limit.")
    warning = (
        f"Sampling stopped at the time limit of {format_time(settings.time_limit)} before every "
        f"figure was surely within {100 * settings.precision:g}%; the widest interval is "
        f"±{100 * reached:.2g}%. Raise --time-limit for more."
    )
    return replace(solution, warnings=(warning,))
