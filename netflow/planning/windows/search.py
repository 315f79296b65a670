"""The search for windows: the fast model proposes, and the accurate one decides."""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from netflow.errors import BudgetError
from netflow.network import methods
from netflow.network.translate import Translation
from netflow.planning.windows.fast_model import FastModel
from netflow.planning.windows.goal import Goal
from netflow.planning.windows.proposals import neighbours, propose, raise_to_demand
from netflow.queueing import exact, mva
from netflow.queueing.model import Floats, Integers
from netflow.queueing.solution import Settings, Solution
from netflow.queueing.threads import one_blas_thread
from netflow.statistics import half_width

_POLISH_SHARE = 1 / 20
_MOST_SCANNED = 1.5e7
_MOST_SCANNED_LEVELS = 3000
_MOST_ROUNDS = 6


class Trial(NamedTuple):
    """Windows that the accurate model has judged; ``doubt`` is the half-width of their merit."""

    windows: Integers
    solution: Solution
    delay: Floats
    rank: float
    doubt: float
    violation: float


class Search:
    """Run with `run`. ``best`` starts as ``first``, and only ever gives way to a better trial."""

    def __init__(
        self, translation: Translation, goal: Goal, method: str, settings: Settings
    ) -> None:
        self._translation, self._goal = translation, goal
        self._method, self._settings = method, settings
        self._model = FastModel(translation)
        self._trials: dict[bytes, Trial] = {}
        self.exhaustive = False
        self.first = self._judge(translation.model.population[: goal.channels])
        self.best = self.first

    @one_blas_thread()
    def run(self, hops: Integers) -> None:
        """Search; ``hops``, each channel's route length, is a rule of thumb to beat."""
        goal = self._goal
        self._try(self.first.windows)
        if self._scannable(goal.highest):
            self._try(self._scan(goal.highest))
            self.exhaustive = True
            return
        self._propose()
        if goal.demands is None:
            self._report(0.5)
            self._try_rules_of_thumb(hops)
        if self.best.solution.exact:
            self._scan_nearby()
            self._polish()

    def _propose(self) -> None:
        goal, latest = self._goal, self.best
        for turn in range(_MOST_ROUNDS):
            self._report(turn / _MOST_ROUNDS / 2)
            if turn:
                self._model.calibrate(latest.windows, latest.solution.throughput, latest.delay)
            # Late rounds aim inside a delay bound, lest they keep landing just outside it.
            margin = 1 - 0.002 * 2**turn * (turn > 1 and self.best.violation > 0)
            aim = replace(goal, max_delay=goal.max_delay and goal.max_delay * margin)
            previous, latest = latest, self._try(propose(self._model, aim, latest.windows))
            unbounded = goal.max_delay is None and goal.demands is None
            if unbounded or (latest is previous and turn and not self.best.violation):
                break
        for _ in range(5 * _MOST_ROUNDS):
            if goal.demands is None or not self.best.violation:
                break
            latest = self._try(
                raise_to_demand(goal, latest.windows, goal.demands, latest.solution.throughput)
            )

    def _try_rules_of_thumb(self, hops: Integers) -> None:
        """Check the best uniform window and window = hops, unless they are far behind."""
        goal = self._goal
        top = max(8, 2 * self.best.windows.max())
        sizes = np.unique(np.geomspace(1, top, 30).round().astype(np.int64))

        def merit(windows: Integers) -> float:
            return float(goal.rank(windows, *self._model.solve(windows)))

        uniform = [np.clip(size, goal.lowest, goal.highest) for size in sizes]
        for windows in (max(uniform, key=merit), np.clip(hops, goal.lowest, goal.highest)):
            if merit(windows) > merit(self.best.windows) - 0.05:
                self._try(windows)
        if self.best.violation:
            self._try(goal.lowest)

    def _scannable(self, top: Integers) -> bool:
        work = np.log1p(top).sum() + math.log(len(self._model.network.demand) + len(top))
        # Steps from a good start are reliable, except along a bound, which repays a wider scan.
        bounded = self._goal.max_delay is not None or self._goal.demands is not None
        few = (
            work <= math.log(_MOST_SCANNED * (4 if bounded else 1))
            and top.sum() <= _MOST_SCANNED_LEVELS
        )
        return bool(few) and self.first.solution.exact

    def _scan(self, top: Integers) -> Integers:
        """The best of all windows up to ``top``: exact MVA passes through every one of them."""
        best, best_rank = self._goal.lowest, -math.inf

        def observe(windows: Integers, throughput: Floats, queue: Floats) -> None:
            nonlocal best, best_rank
            allowed = (windows >= self._goal.lowest).all(axis=1)
            if allowed.any():
                measures = self._model.measures(throughput[allowed], queue[allowed])
                ranks = self._goal.rank(windows[allowed], *measures)
                if ranks.max() > best_rank:
                    best, best_rank = windows[allowed][ranks.argmax()], ranks.max()

        mva.scan(replace(self._model.network, population=top), observe)
        return best

    def _scan_nearby(self) -> None:
        """Scan the largest affordable box around the best windows, for as long as that gains."""
        for _ in range(_MOST_ROUNDS):
            before = self.best
            tops = [
                np.clip(before.windows + more, 1, self._goal.highest) for more in (16, 8, 4, 2, 1)
            ]
            if affordable := [top for top in tops if self._scannable(top)]:
                self._try(self._scan(affordable[0]))
            if self.best is before or (self.best.windows < affordable[0]).all():
                return

    def _polish(self) -> None:
        """Try neighbours exactly, the most promising first, within a share of the time limit."""
        goal, settings = self._goal, self._settings
        allowance = left = _POLISH_SHARE * min(settings.time_limit, 3600)
        while left > 0:
            here = self.best
            network = replace(self._model.network, population=here.windows)
            each = exact.choose(network, settings).cost.seconds + 0.003
            if each * goal.channels > 4 * allowance:
                return
            self._model.calibrate(here.windows, here.solution.throughput, here.delay)
            left -= 1e-3 * goal.channels
            for windows in islice(neighbours(self._model, goal, here.windows), 4 * goal.channels):
                self._report(1 - max(left, 0) / allowance / 2)
                left -= each
                try:
                    self._try(windows, "exact")
                except BudgetError:
                    return
                if self.best is not here or left <= 0:
                    break
            if self.best is here:
                return

    def _try(self, windows: Integers, method: str | None = None) -> Trial:
        goal = self._goal
        trial = self._judge(np.clip(windows, goal.lowest, goal.highest), method)
        allowed = bool((self.best.windows <= goal.highest).all())
        if not allowed or trial.rank > self.best.rank + math.hypot(trial.doubt, self.best.doubt):
            self.best = trial
        return trial

    def _judge(self, windows: Integers, method: str | None = None) -> Trial:
        if windows.tobytes() not in self._trials:
            goal, translation = self._goal, self._translation.with_windows(windows)
            solution = methods.solve(translation, method or self._method, self._settings)
            merits = [
                goal.merit(windows, r.throughput, translation.delays(r))
                for r in solution.replicates
            ]
            delay = translation.delays(solution)
            violation = float(goal.violation(solution.throughput, delay))
            self._trials[windows.tobytes()] = Trial(
                windows,
                solution,
                delay,
                float(goal.rank(windows, solution.throughput, delay)),
                float(half_width(np.array(merits))) if merits else 0.0,
                violation if violation > 1e-12 else 0.0,
            )
        return self._trials[windows.tobytes()]

    def _report(self, fraction: float) -> None:
        if self._settings.progress:
            self._settings.progress("Searching windows", fraction)
