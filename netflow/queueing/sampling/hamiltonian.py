"""The compiled Hamiltonian Monte Carlo loop. Its random numbers are drawn by the caller."""

import math

import numpy as np

from netflow.compilation import compiled, vectorised
from netflow.queueing.model import Floats
from netflow.queueing.sampling.control import Sums
from netflow.queueing.sampling.geometry import Geometry

# Rows of the arrays that describe a point, per station.
_X, _U, _SLOPE, _LOAD, _FORCE = range(5)
_MOST_LEAPS = 300
TERMS = 3


@compiled
def advance(
    geometry: Geometry, x: Floats, step: float, normals: Floats, uniforms: Floats, sums: Sums
) -> float:
    """Make a move per row of ``normals``, changing ``x``; return the mean acceptance.

    Each state is added to ``sums``. For any h, h(t) s_m + u_m dh/du_m has mean zero. A chain's
    terms are those of h = 1, 1 / t and -log t, summed over its stations by their typical shares.
    """
    throughput, queue, score, terms = sums
    g, stations = geometry, len(x)
    here, there = np.zeros((5, stations)), np.zeros((5, stations))
    rate, new_rate = np.zeros(len(g.delay)), np.zeros(len(g.delay))
    scores, scratch = np.zeros(stations), np.zeros((2, len(g.coupled)))
    for m in range(stations):
        here[_X, m] = x[m]
    _evaluate(g, here, rate, scratch)
    accepted = 0.0
    for draw in range(len(normals)):
        momentum = normals[draw]
        leap = step * (0.6 + 0.6 * uniforms[draw, 0])
        leaps = min(int((1.0 + 1.2 * uniforms[draw, 1]) / leap) + 1, _MOST_LEAPS)
        gain = 0.0
        for m in range(stations):
            gain += momentum[m] ** 2 / 2
            there[_X, m] = here[_X, m]
            momentum[m] += leap / 2 * here[_FORCE, m]
        for done in range(1, leaps + 1):
            _drift(g, there[_X], momentum, leap, scratch)
            _evaluate(g, there, new_rate, scratch)
            kick = leap if done < leaps else leap / 2
            for m in range(stations):
                momentum[m] += kick * there[_FORCE, m]
        for m in range(stations):
            gain += math.log(there[_SLOPE, m] / here[_SLOPE, m]) - momentum[m] ** 2 / 2
            gain += here[_U, m] - there[_U, m]
        for k in range(len(rate)):
            gain += g.population[k] * math.log(rate[k] / new_rate[k])
        chance = 1.0 if gain > 0 else math.exp(gain) if gain > -50 else 0.0  # NaN is refused too.
        accepted += chance
        if uniforms[draw, 2] < chance:
            here, there, rate, new_rate = there, here, new_rate, rate

        for m in range(stations):
            scores[m] = 1 + here[_U, m] * (here[_LOAD, m] - 1)
            score[m] += scores[m]
        for k in range(len(rate)):
            throughput[k] += rate[k]
            pulled = queued = 0.0
            for v in range(g.first_visit[k], g.first_visit[k + 1]):
                present = rate[k] * g.demand[v] * here[_U, g.station[v]]
                queue[v] += present
                pulled += g.typical_share[v] * scores[g.station[v]]
                queued += g.typical_share[v] * present
            share, ratio = queued / g.population[k], rate[k] / g.typical_rate[k]
            terms[k, 0] += pulled
            terms[k, 1] += (pulled - share) * ratio
            terms[k, 2] += pulled * math.log(ratio) - share
    for m in range(stations):
        x[m] = here[_X, m]
    return accepted / len(normals)


@vectorised
def _drift(g: Geometry, x: Floats, momentum: Floats, leap: float, scratch: Floats) -> None:
    for m in range(len(x)):
        x[m] += leap * g.spread[m] * momentum[m]
    gathered = scratch[0]
    for i in range(len(g.coupled)):
        gathered[i] = momentum[g.coupled[i]]
    for i in range(len(g.coupled)):
        row, move = g.mixing[i], -g.spread[g.coupled[i]] * gathered[i]
        for j in range(i + 1):
            move += row[j] * gathered[j]
        x[g.coupled[i]] += leap * move


@vectorised
def _evaluate(g: Geometry, point: Floats, rate: Floats, scratch: Floats) -> None:
    """From the point's x, fill in its other rows and each chain's N / t."""
    x, u, slope, load, force = point[_X], point[_U], point[_SLOPE], point[_LOAD], point[_FORCE]
    first_visit, station, demand = g.first_visit, g.station, g.demand
    for m in range(len(x)):
        tail = math.exp(-abs(x[m]))
        # log1p(tail) to 4e-11, at half the cost.
        rest = math.log(1 + tail) if tail > 1e-5 else tail * (1 - tail / 2)
        u[m] = g.scale[m] * (max(x[m], 0.0) + rest)
        slope[m] = (1.0 if x[m] > 0 else tail) / (1 + tail)
        load[m] = 0.0
    for k in range(len(rate)):
        cycle = g.delay[k]
        for v in range(first_visit[k], first_visit[k + 1]):
            cycle += demand[v] * u[station[v]]
        rate[k] = through = g.population[k] / cycle
        for v in range(first_visit[k], first_visit[k + 1]):
            load[station[v]] += through * demand[v]
    for m in range(len(x)):
        force[m] = (load[m] - 1) * g.scale[m] * slope[m] + 1 - slope[m]
    mixed = scratch[1]
    for i in range(len(g.coupled)):
        row, pull = g.mixing[i], force[g.coupled[i]]
        mixed[i] = 0.0
        for j in range(i + 1):
            mixed[j] += row[j] * pull
    for m in range(len(x)):
        force[m] *= g.spread[m]
    for i in range(len(g.coupled)):
        force[g.coupled[i]] = mixed[i]
