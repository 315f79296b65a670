"""Windows that the fast model finds promising."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from netflow.planning.windows.fast_model import FastModel
from netflow.planning.windows.goal import Goal
from netflow.queueing.model import Floats, Integers

# Schweitzer's throughput nears a source's rate too slowly, so it needs more thrift than Goal's.
_THRIFT = 2e-3
_MOST_CHANNELS_FOR_MOVES = 300
_MOST_CHANNELS_FOR_PAIRS = 40
_MOST_DESCENT_SOLVES = 6000


def propose(model: FastModel, goal: Goal, start: Integers) -> Integers:
    """The fast model's best whole windows: a smooth optimum, rounded, then improved by steps."""
    if goal.demands is not None:
        return _smallest_sufficient(model, goal, goal.demands)
    smooth = _smooth_optimum(model, goal, start)
    rounded = [np.floor(smooth + shift).astype(np.int64) for shift in np.linspace(0.02, 0.98, 9)]
    options = [np.clip(windows, goal.lowest, goal.highest) for windows in rounded]
    return _descend(model, goal, max(options, key=lambda windows: _rank(model, goal, windows)))


def neighbours(model: FastModel, goal: Goal, windows: Integers) -> Iterator[Integers]:
    """Windows that differ in one channel, or on small networks two, the most promising first."""
    moves = np.array([*_moves(goal, windows)]).reshape(-1, goal.channels)
    if len(moves) == 0:
        return
    here = np.array(model.solve(windows))
    ratios = np.array([model.solve(windows + move) for move in moves]) / here
    if goal.channels <= _MOST_CHANNELS_FOR_PAIRS:
        first, second = np.triu_indices(len(moves), 1)
        apart = (moves[first] * moves[second]).sum(axis=1) == 0
        first, second = first[apart], second[apart]
        singles = len(moves)
        moves = np.vstack([moves, moves[first] + moves[second]])
        ratios = np.vstack([ratios, ratios[first] * ratios[second]])
    ranks = goal.rank(windows + moves, here[0] * ratios[:, 0], here[1] * ratios[:, 1])
    order = np.argsort(-ranks, kind="stable")
    if (
        goal.channels <= _MOST_CHANNELS_FOR_PAIRS
        and goal.max_delay is None
        and goal.demands is None
    ):
        # With no bound to trade against, a pair is rarely better than both of its halves.
        order = order[np.argsort(order >= singles, kind="stable")]
    for index in order:
        yield windows + moves[index]


def _moves(goal: Goal, windows: Integers) -> Iterator[Integers]:
    for k, window in enumerate(windows.tolist()):
        for step in sorted({1, -1, window // 6, -(window // 6)} - {0}):
            if goal.lowest[k] <= window + step <= goal.highest[k]:
                yield step * (np.arange(len(windows)) == k)


def _rank(model: FastModel, goal: Goal, windows: Integers) -> float:
    return float(goal.rank(windows, *model.solve(windows)) - _THRIFT * np.log(windows).mean())


def _descend(model: FastModel, goal: Goal, windows: Integers) -> Integers:
    if goal.channels > _MOST_CHANNELS_FOR_MOVES:
        return windows
    best, solves, improved = _rank(model, goal, windows), 0, True
    while improved and solves < _MOST_DESCENT_SOLVES:
        improved = False
        for move in list(_moves(goal, windows)):
            trial = np.clip(windows + move, goal.lowest, goal.highest)
            solves += 1
            if (rank := _rank(model, goal, trial)) > best + 1e-7:
                windows, best, improved = trial, rank, True
    return windows


def _smooth_optimum(model: FastModel, goal: Goal, start: Integers) -> Floats:
    """Maximise over real windows, with delay bounds held by an augmented Lagrangian."""
    logs = np.log(np.clip(start, goal.lowest, goal.highest))
    prices = np.zeros_like(goal.delay_excess(*model.solve(start)))
    stiffness = 10.0 / max(len(prices), 1)

    def loss(logs: Floats) -> tuple[float, Floats]:
        windows = np.exp(logs)
        throughput, delay = model.solve(windows)
        pressure = np.maximum(prices + stiffness * goal.delay_excess(throughput, delay), 0)
        merit = goal.merit(windows, throughput, delay) - _THRIFT * logs.mean()
        merit -= pressure @ pressure / (2 * stiffness)
        slope = model.gradient(windows, delay, *goal.slopes(throughput, delay, pressure))
        # Scaled so that each channel's derivative is of order 1.
        return -float(merit) * len(logs), _THRIFT - slope * len(logs)

    bounds = np.log(np.column_stack([goal.lowest, goal.highest]))
    for _ in range(8):
        options = {"maxiter": 100, "gtol": 1e-4, "ftol": 1e-10}
        logs = minimize(loss, logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        excess = goal.delay_excess(*model.solve(np.exp(logs)))
        updated = np.maximum(prices + stiffness * excess, 0)
        if np.abs(updated - prices).max(initial=0.0) < 1e-3 * stiffness:
            break
        prices, stiffness = updated, 3 * stiffness
    return np.exp(logs)


def _smallest_sufficient(model: FastModel, goal: Goal, demands: Floats) -> Integers:
    """Raise the windows that fall short, from the lowest, until none does or none can rise.

    Throughput is concave in a channel's own window, so scaling by the shortfall never overshoots.
    """
    windows = goal.lowest
    for _ in range(2000):
        raised = raise_to_demand(goal, windows, demands, model.solve(windows)[0])
        if np.array_equal(raised, windows):
            break
        windows = raised
    return windows


def raise_to_demand(goal: Goal, windows: Integers, demands: Floats, throughput: Floats) -> Integers:
    """Scale up each window by its channel's shortfall."""
    shortfall = demands / throughput[: goal.channels]
    scaled = np.ceil(windows * np.minimum(shortfall, 1e6) * (1 - 1e-12)).astype(np.int64)
    return np.clip(scaled, windows, goal.highest)
