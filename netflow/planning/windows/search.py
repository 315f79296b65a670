"""The search for windows: the fast model proposes, and the accurate one decides."""

import math
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from netflow import time_shares
from netflow.analysis.figures import Figures
from netflow.arrays import Floats, Integers
from netflow.errors import BudgetError, UnstableError
from netflow.notes import Note
from netflow.planning.judging import Judge
from netflow.planning.percentiles import delay_column
from netflow.planning.windows.fast_model import fast_model, measures_of, with_windows
from netflow.planning.windows.goal import Goal
from netflow.planning.windows.proposals import Proposer
from netflow.queueing.exact import mva
from netflow.queueing.threads import one_blas_thread
from netflow.ranking import ROUNDING

# Lattice points times visits, for a time limit of at least so many seconds.
_MOST_SCANNED, _SECONDS_FOR_SCANS = 1.5e7, 20
_MOST_SCANNED_LEVELS = 3000
_MOST_ROUNDS = 6
# In merit, and in the logarithm of a delay.
_LEAST_GAIN, _NEAR_BOUND = 0.003, 0.05
# What an unchecked merit must gain to be believed over an accurate one.
_UNCHECKED_DOUBT = 0.1


class Trial(NamedTuple):
    """Windows that the accurate model has judged; ``doubt`` is the half-width of their merit."""

    windows: Integers
    figures: Figures
    measures: Floats
    rank: float
    doubt: float
    violation: float


class Search:
    """Run with `run`. ``best`` starts as ``first``, and gives way only to a trial that is better
    by more than the noise of the two."""

    def __init__(self, goal: Goal, judge: Judge, today: Figures) -> None:
        self._goal, self._judge = goal, judge
        self._model = fast_model(judge.scenario, judge, goal.percentile)
        self._proposer = Proposer(self._model, judge)
        self._trials: dict[bytes, Trial] = {}
        self._today_unchecked = today.accuracy == "unchecked"
        self.exhaustive = False
        windows = np.array([channel.window for channel in judge.scenario.channels])
        self.best = self.first = self._record(windows, today)

    @one_blas_thread()
    def run(self) -> None:
        """Search until nothing better turns up, or the time is spent."""
        goal = self._goal
        self._try(self.first.windows)
        if goal.objective == "keep-throughput" and np.array_equal(goal.lowest, goal.highest):
            return
        try:
            if self._scannable(goal.highest):
                self._try(self._scan(goal.highest))
                self.exhaustive = True
                return
            self._propose()
            if not goal.least_windows:
                self._try_rules_of_thumb()
            if self.best.violation and goal.objective != "demand":
                self._try(goal.lowest)
            if self.best.figures.accuracy == "exact":
                self._scan_nearby()
                self._polish()
        except UnstableError as error:
            text = f"The search ended at windows with no steady state. {error}"
            self._judge.warnings.append(Note("overload", text))
        except BudgetError:
            # A method that was named cannot solve a proposal in the time that is left.
            self._judge.has_time(math.inf)

    def _propose(self) -> None:
        """Propose, confirm, fit the fast model to what was found, and propose again."""
        goal, latest = self._goal, self.best
        for turn in range(_MOST_ROUNDS):
            self._judge.report("Searching windows", turn / _MOST_ROUNDS / 2)
            if turn:
                self._model.calibrate(latest.windows, self._cautious(latest))
            # Late rounds aim inside a delay bound, lest they keep landing just outside it.
            margin = 0.002 * 2**turn if turn > 1 and self.best.violation else 0.0
            aim = replace(goal, max_delay=goal.max_delay and goal.max_delay * (1 - margin))
            windows = self._proposer.propose(aim, latest.windows)
            if turn and self._pointless(windows):
                break
            latest = self._try(windows)
            if not goal.constrained or not self._can_confirm():
                break
            # Fitted to a shortfall at full links, a model may ask for more than they can carry.
            if goal.objective == "keep-throughput" and self._needs_more(latest):
                break
        for turn in range(5 * _MOST_ROUNDS):
            if not self._needs_more(latest) or not self._can_confirm():
                break
            pace = 1 if latest.figures.accuracy == "exact" else 1 + turn / 2
            latest = self._try(self._proposer.raised(goal, latest.windows, latest.measures, pace))

    def _pointless(self, windows: Integers) -> bool:
        """Whether the fast model expects too little of these windows to confirm them."""
        best, goal = self.best, self._goal
        if best.violation or best.figures.accuracy == "exact":
            return windows.tobytes() in self._trials and not best.violation
        gain = goal.rank(windows, self._model.solve(windows)) - best.rank
        return bool(gain < max(2 * best.doubt, _LEAST_GAIN))

    def _needs_more(self, latest: Trial) -> bool:
        """Whether demands are still to be carried, and no delay bound stands in the way."""
        goal = self._goal
        if not goal.least_windows or goal.carries(latest.measures):
            return False
        if self.best is not self.first and goal.carries(self.best.measures):
            return False
        near_bound = (goal.delay_excess(latest.measures) > -_NEAR_BOUND).any()
        return goal.objective == "demand" or not near_bound

    def _try_rules_of_thumb(self) -> None:
        """Check the best uniform window and window = hops, unless they are far behind."""
        goal = self._goal
        hops = [len(channel.routes[0].hops) for channel in self._judge.scenario.channels]

        @cache
        def merit(windows: tuple[int, ...]) -> float:
            allowed = np.clip(windows, goal.lowest, goal.highest)
            return float(goal.rank(allowed, self._model.solve(allowed)))

        size = round(float(np.exp(np.log(self.best.windows).mean())))
        while self._can_confirm():
            sizes = (size, max(size - 1 - size // 6, 1), size + 1 + size // 6)
            better = max(sizes, key=lambda size: round(merit((size,)), 4))
            if better == size:
                break
            size = better
        for windows in ((size,), tuple(hops)):
            if self._can_confirm() and merit(windows) > merit(tuple(self.best.windows)) - 0.05:
                self._try(np.array(windows))

    def _scannable(self, top: Integers) -> bool:
        smooth, judge = self._model.smooth, self._judge
        streams = any(channel.streams > 1 for channel in judge.scenario.channels)
        if self.first.figures.accuracy != "exact" or not smooth or streams or not judge.has_time():
            return False
        work = np.log1p(top).sum() + math.log(len(smooth.network.demand) + len(top))
        # Steps from a good start are reliable, except along a bound, which repays a wider scan.
        most = _MOST_SCANNED * (4 if self._goal.constrained else 1)
        most *= min(judge.settings.time_limit / _SECONDS_FOR_SCANS, 1)
        return bool(work <= math.log(most) and top.sum() <= _MOST_SCANNED_LEVELS)

    def _scan(self, top: Integers) -> Integers:
        """The best of all windows up to ``top``: exact MVA passes through every one of them."""
        best, best_rank, smooth = self._goal.lowest, -math.inf, self._model.smooth
        assert smooth is not None

        def observe(windows: Integers, throughput: Floats, queue: Floats) -> None:
            nonlocal best, best_rank
            allowed = (windows >= self._goal.lowest).all(axis=1)
            if allowed.any():
                measures = smooth.measures(throughput[allowed], queue[allowed])
                ranks = self._goal.rank(windows[allowed], measures)
                if ranks.max() > best_rank + ROUNDING:
                    first = (ranks >= ranks.max() - ROUNDING).argmax()
                    best, best_rank = windows[allowed][first], ranks.max()

        mva.scan(replace(smooth.network, population=top), observe)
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
        goal, judge = self._goal, self._judge
        allowance = left = time_shares.WINDOW_POLISH * min(judge.settings.time_limit, 3600)
        while left > 0 and judge.has_time():
            here = self.best
            seconds = judge.finest_seconds(with_windows(judge.scenario, here.windows), planted=True)
            if seconds is None or seconds * goal.channels > 4 * allowance:
                return
            self._model.calibrate(here.windows, here.measures)
            left -= 1e-3 * goal.channels
            for windows in islice(self._proposer.neighbours(goal, here.windows), 4 * goal.channels):
                judge.report("Searching windows", 1 - max(left, 0) / allowance / 2)
                left -= seconds
                if self._try(windows) is self.best or left <= 0 or not judge.has_time(seconds):
                    break
            if self.best is here:
                return

    def _can_confirm(self) -> bool:
        return self._judge.has_time(self._judge.last_seconds)

    def _try(self, windows: Integers) -> Trial:
        goal, best = self._goal, self.best
        windows = np.clip(windows, goal.lowest, goal.highest)
        trial = self._trials.get(windows.tobytes()) or self._record(
            windows, self._judge.confirm(with_windows(self._judge.scenario, windows))
        )
        noise = math.hypot(trial.doubt, best.doubt)
        if (trial.figures.accuracy == "unchecked") != (best.figures.accuracy == "unchecked"):
            noise = _UNCHECKED_DOUBT
        if (best.windows > goal.highest).any() or trial.rank > best.rank + noise + ROUNDING:
            self.best = trial
        return trial

    def _record(self, windows: Integers, figures: Figures) -> Trial:
        goal, measures = self._goal, measures_of(figures, self._goal.percentile)
        if (
            goal.objective == "keep-throughput"
            and self._today_unchecked
            and figures.accuracy != "unchecked"
        ):
            # What is to be kept is known only by the fast method, whose error cancels with itself.
            measures[0] = self._judge.estimate(
                with_windows(self._judge.scenario, windows)
            ).throughput
        trial = self._trials[windows.tobytes()] = Trial(
            windows,
            figures,
            measures,
            float(goal.rank(windows, measures)),
            self._doubt(figures),
            float(goal.violation(measures)),
        )
        return trial

    def _cautious(self, trial: Trial) -> Floats:
        """The measures, with the bounded delays at the top of their intervals."""
        measures, figures = trial.measures.copy(), trial.figures
        if self._goal.bounded:
            measures[2] += figures.doubt(delay_column(self._goal.percentile))
        else:
            measures[2] *= 1 + (figures.totals.delay_ci or 0.0) / figures.totals.delay
        return measures

    def _doubt(self, figures: Figures) -> float:
        goal, totals = self._goal, figures.totals
        if goal.objective == "demand":
            return 0.0
        if goal.objective in ("throughput", "keep-throughput"):
            return (totals.throughput_ci or 0.0) / totals.throughput
        shared = (totals.power_ci or 0.0) / totals.power
        if goal.objective == "power":
            return shared
        # Errors that channels have in common show in the network's power; their own average out.
        own = sum(figures.doubt(name) / figures.chains[name] for name in ("throughput", "delay"))
        return math.hypot(shared, np.linalg.norm(np.asarray(own)[: goal.channels]) / goal.channels)
