"""Independent replications, run side by side: warm up, then measure until precise enough.

Periods are sized from what was simulated and never from the clock, so a seed gives the same
answer on any executor unless the time limit ends the run.
"""

import time
from concurrent.futures import Executor
from functools import partial

import numpy as np

from netflow.errors import BudgetError, UnstableError, some
from netflow.execution import run_tasks
from netflow.network.scenario import Scenario
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.simulation import engine, replication
from netflow.simulation.program import Program
from netflow.statistics import half_width
from netflow.units import format_time

_COMPLETIONS_PER_TASK = 400_000
_WARM_UP_WINDOWS = 10
_WARM_UP_SHARE = 0.5
# A queue still drifts if it moves by this many half-widths from one period to the next.
_DRIFT = 2.5
_UNMIXED_SHARE = 0.3


class Experiment:
    """After `run`, ``replications`` hold tallies over ``duration``, from time ``warm_up`` on."""

    def __init__(
        self,
        scenario: Scenario,
        program: Program,
        count: int,
        settings: Settings,
        executor: Executor,
    ) -> None:
        self._scenario, self._program = scenario, program
        self._settings, self._executor = settings, executor
        self.replications = [
            replication.start(scenario, program, (settings.seed, i)) for i in range(count)
        ]
        self.now = self.warm_up = self.duration = 0.0
        self.warnings: list[str] = []
        steps = program.rules.program
        queues = steps[steps["code"] <= engine.QUEUE_FIXED]
        _, first = np.unique(queues["index"], return_index=True)
        self._slice = _COMPLETIONS_PER_TASK / 8 / float((1 / queues["value"][first]).sum())
        # Compile now, so that neither the time limit nor the reported time includes it.
        replication.advance(program.rules, 0.0, self.replications[0])
        half_width(np.ones(2))
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        """Time on the clock so far."""
        return time.monotonic() - self._started

    @property
    def completions(self) -> int:
        """Services completed in all replications, warm-up included."""
        return sum(int(r.state.counters["completions"][0]) for r in self.replications)

    def run(self) -> None:
        """Warm up and measure."""
        settings = self._settings
        self._warm_up()
        self._clear()
        wanted, shortfall = 2 * self.warm_up, np.inf
        while shortfall > 1:
            finished = self._advance(
                self.warm_up + wanted, 1.0, "Simulating", min(1 / shortfall, 1)
            )
            reached = self._widest_interval()
            shortfall = (reached / settings.precision) ** 2
            if not finished and shortfall > 1:
                self._stop_early(reached)
                return
            wanted = self.duration * float(np.clip(shortfall, 1.15, 4.0))

    def _warm_up(self) -> None:
        """Run periods of doubling length until every chain has turned over and no queue drifts."""
        needed = [_WARM_UP_WINDOWS * channel.window for channel in self._scenario.channels]
        needed += [_WARM_UP_WINDOWS] * len(self._scenario.flows)
        until, earlier = 8 * float(self._program.pace.max()), None
        while self._advance(until, _WARM_UP_SHARE, "Warming up", 0.0):
            queues = (
                np.array([r.tally.stations["waiting"] for r in self.replications]) / self.duration
            )
            if earlier is not None and (self._of_chains("delivered").mean(axis=0) >= needed).all():
                change = queues - earlier
                allowed = _DRIFT * half_width(change) + self._settings.precision * queues.mean(
                    axis=0
                )
                if (np.abs(change.mean(axis=0)) <= allowed).all() and self._mixed(queues):
                    return
            until, earlier = 2 * until, queues
            self._clear()
        self.warnings.append(
            "The warm-up was cut short by the time limit. The figures may be off by more than "
            "their intervals show, or a queue may be growing without end. Raise --time-limit."
        )

    def _mixed(self, queues: Floats) -> bool:
        """Whether the period was long against every queue's memory. A queue that wanders slowly
        shows no drift, but each replication's mean then stays far from the others'."""
        squares = np.mean([r.tally.stations["squared"] for r in self.replications], axis=0)
        variance = squares / self.duration - queues.mean(axis=0) ** 2
        return bool((queues.var(axis=0, ddof=1) <= _UNMIXED_SHARE * variance + 1).all())

    def _advance(self, until: float, share: float, activity: str, done: float) -> bool:
        """Run to ``until`` in short tasks; False if this share of the time limit ran out first."""
        settings, since = self._settings, self.duration
        while self.now < until:
            step, before = min(self._slice, until - self.now), self.completions
            self.now = min(self.now + self._slice, until)
            task = partial(replication.advance, self._program.rules, self.now)
            self.replications = run_tasks(task, self.replications, self._executor)
            self.duration = self.now - self.warm_up
            each = (self.completions - before) / len(self.replications)
            self._slice = min(step * _COMPLETIONS_PER_TASK / max(each, 1), 4 * self._slice)
            if self._program.finite:
                self._require_no_deadlock()
            if settings.progress:
                measured = done * self.duration / since if since else 0.0
                settings.progress(
                    activity, min(max(measured, self.seconds / settings.time_limit), 1)
                )
            if self.seconds > share * settings.time_limit:
                return False
        return True

    def _clear(self) -> None:
        self.replications = [r.cleared() for r in self.replications]
        self.warm_up, self.duration = self.now, 0.0

    def _of_chains(self, name: str) -> Floats:
        return np.array([r.tally.chains[name] for r in self.replications], dtype=float)

    def _widest_interval(self) -> float:
        delivered = self._of_chains("delivered")
        if not delivered.all():
            return np.inf
        watched = np.hstack([delivered, self._of_chains("delay") / delivered])
        return float((half_width(watched) / watched.mean(axis=0)).max())

    def _stop_early(self, reached: float) -> None:
        limit = format_time(self._settings.time_limit)
        if reached == np.inf:
            silent = np.flatnonzero(self._of_chains("delivered").min(axis=0) == 0)
            raise BudgetError(
                f"In {limit} the simulation covered {format_time(self.now)}, too little for "
                f"{some(self._program.chains[k].name for k in silent)} to deliver a packet in "
                "every replication. Raise --time-limit, or simulate slower links."
            )
        self.warnings.append(
            f"The simulation stopped at the time limit of {limit} with intervals of up to "
            f"±{100 * reached:.3g}%, not {100 * self._settings.precision:g}%. Raise --time-limit."
        )

    def _require_no_deadlock(self) -> None:
        for run in self.replications:
            if stuck := replication.deadlocked_nodes(self._program, run.state):
                raise UnstableError(
                    f"Congestion collapse: within {format_time(self.now)} of simulated time the "
                    f"nodes {some(self._scenario.nodes[i].name for i in stuck)} deadlocked, each "
                    "full of packets for another. Add buffers, set --input-limit, or lower the "
                    "load."
                )
