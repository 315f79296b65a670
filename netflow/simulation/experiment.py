"""Independent replications, run side by side: warm up, then measure until precise enough.

Periods are sized from what was simulated and never from the clock, so a seed gives the same
answer on any executor unless the time limit ends the run.

Where little or nothing is random, each replication settles into a rhythm of its own and keeps it.
Their spread is then part of the answer, which no longer run could narrow. So both phases compare
each replication with its own past, and stop once that no longer changes.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from copy import copy
from typing import NamedTuple

import numpy as np

from netflow import time_shares
from netflow.arrays import Floats
from netflow.errors import BudgetError, first_few
from netflow.execution import run_tasks
from netflow.network.scenario import chains_of, flows_of, in_order_laid_out
from netflow.notes import Note
from netflow.settings import Settings
from netflow.simulation import sawtooth
from netflow.simulation.measures import steady_part, throughputs, with_gaps_filled
from netflow.simulation.records import Records
from netflow.simulation.simulator import ROUND_TRIPS_OF_STARTS, Simulator
from netflow.statistics import StoppingRule, half_width
from netflow.units import format_time

_WARM_UP_WINDOWS = 10
# A queue still drifts if it moves by this many half-widths from one period to the next.
_DRIFT = 2.5
# Among hundreds of channels, this share may seem to.
_BY_CHANCE = 0.01
_UNMIXED_SHARE = 0.3
_FROZEN_SHARE = 0.05


class _Period(NamedTuple):
    """Each replication's mean queues and TCP throughputs in a period of the warm-up."""

    queues: Floats
    shares: Floats


class Experiment:
    """After `run`, ``replications`` hold tallies over ``duration``, from time ``warm_up`` on.

    Attributes
    ----------
    widths
        The relative half-width of each throughput and delay that a longer run could narrow.
    unspanned
        The TCP channels whose cycles the warm-up's last period did not span.
    """

    def __init__(
        self, simulator: Simulator, count: int, settings: Settings, executor: Executor
    ) -> None:
        self.simulator, self._scenario = simulator, simulator.scenario
        self.settings, self._executor, self._count = settings, executor, count
        simulator.require_memory(settings, count)
        self.replications = [simulator.start((settings.seed, i)) for i in range(count)]
        self.now = self.warm_up = self.duration = self.work = 0.0
        self.widths, self.warnings = np.array([np.inf]), list[str]()
        self._most_work, self._persists, self._settling = np.inf, False, (0.0, 0.0)
        self.unspanned = [channel.name for channel in self._scenario.channels if channel.is_tcp]
        self._may_freeze = self._scenario.model == "packet" and bool(self._scenario.channels)
        self._expected_span: float | None = None
        # Compile now, so that neither the time limit nor the reported time includes it.
        simulator.task(0.0, 0.0)(self.replications[0])
        half_width(np.ones(2))
        self.rule = StoppingRule(settings, simulator.subject)

    def run(
        self,
        most_work: float = np.inf,
        persists: bool = False,
        settling: tuple[float, float] = (0.0, 0.0),
    ) -> bool:
        """Warm up and measure. With a bound on the work, return False if that is too little for the
        intervals to be trusted; or if it ``persists``, go on and warn. ``settling`` is a relative
        half-width that will do in place of the precision, and the work after which it will."""
        self._most_work, self._persists, self._settling = most_work, persists, settling
        if not self.simulator.steady_chains:
            self.duration, self.widths = float(self.simulator.pace.max()), np.zeros(1)
            return True
        if not (self._warm_up() and self._warm_up_arrivals()):
            if most_work < np.inf and not persists:
                return False
            self.warnings.append(self._cut_short())
            self.simulator.adapt(self.replications, self.now, hurried=False)
            self.simulator.follow_arrivals(self.replications, self.now, each=True)
        self.replications = [r.keeping_time(self.now) for r in self.replications]
        self._clear()
        self._measure()
        if wanting := self._losses_wanting():
            self.warnings.append(
                Note(
                    "budget",
                    f"The run was too short for {first_few(wanting)} to meet enough random losses, "
                    "so the figures may be off by more than their intervals show. Raise "
                    "`time_limit`.",
                )
            )
        return not wanting

    def branch(self, most_work: float | None = None) -> "Experiment":
        """A copy that goes on by itself. With ``most_work`` it has that much to do afresh."""
        branch = copy(self)
        if most_work is not None:
            branch.work, branch._most_work = 0.0, most_work
        return branch

    def warn_of_width(self, subject: str, width: float) -> None:
        """Of figures that were not measured by `run`."""
        text = f"{subject} are known only to ±{100 * width:.2g}%. Raise `time_limit` for more."
        self.warnings.append(Note("precision", text))

    def _warm_up(self) -> bool:
        """Run periods of doubling length until every chain has turned over, TCP has been through
        its sawtooth, and neither a queue nor TCP's shares drift."""
        until, earlier = 8 * float(self.simulator.pace.max()), None
        tcp = [k for k, channel in enumerate(self._scenario.channels) if channel.is_tcp]
        while self.advance(until, time_shares.WARM_UP, "Warming up"):
            queues = self._of_stations("sojourn") / self._durations()
            queues = np.hstack([queues, [*map(self.simulator.backlogs, self.replications)]])
            shares = self._of_chains("delivered")[:, tcp] / self._durations()
            self.unspanned = sawtooth.unspanned(self._scenario, self._tallies(), self.duration)
            if (
                earlier is not None
                and not self.simulator.hurried
                and self._turned_over()
                and not self.unspanned
                and self._steady(queues, earlier.queues)
                and self._steady(shares, earlier.shares, _BY_CHANCE)
                and (
                    not self.simulator.queues_wander or self._mixed(queues, queues - earlier.queues)
                )
            ):
                return True
            far_off = sawtooth.far_from_spanned(self._scenario, self._tallies())
            self.simulator.adapt(self.replications, until, far_off)
            until, earlier = 2 * until, _Period(queues, shares)
            self._clear()
        return False

    def _warm_up_arrivals(self) -> bool:
        """Run on until a period is long against every transfer's time. If arrivals have so far been
        smooth load, also give the other traffic a share of the limits to get used to them."""
        simulator, wanted = self.simulator, self.now
        if not simulator.sizes["rate"].any():
            return True
        if simulator.follow_arrivals(self.replications, self.now, each=True):
            period = 2 * ROUND_TRIPS_OF_STARTS * float(simulator.pace.max())
        elif self._transfers_turned_over():
            return True
        else:
            period = self.now
        while True:
            self._clear()
            finished = self.advance(
                self.now + period, time_shares.WARM_UP_WITH_ARRIVALS, "Warming up"
            )
            simulator.adapt(self.replications, np.inf, hurried=False)
            enough = 2 * period >= wanted or self._has_spent(time_shares.GETTING_USED)
            turned_over = self._transfers_turned_over()
            if (turned_over and enough) or not finished:
                return turned_over
            period *= 2

    def _transfers_turned_over(self) -> bool:
        ended, seconds = (self._of_times(name).sum(axis=0) for name in ("delivered", "delay"))
        due = self.simulator.sizes["rate"] * self.duration * self._count
        return bool(np.where(ended > 0, 3 * seconds <= self.duration * ended, due < 3).all())

    def _cut_short(self) -> Note:
        if self.unspanned:
            return Note(
                "budget",
                f"The warm-up was cut short by the time limit, at {format_time(self.now)} of "
                f"simulated time, before TCP had settled into its cycle on "
                f"{first_few(self.unspanned)}. The figures may be off by far more than their "
                "intervals show. Raise `time_limit`.",
            )
        return Note(
            "budget",
            "The warm-up was cut short by the time limit. The figures may be off by more than "
            "their intervals show, or a queue may be growing without end. Raise `time_limit`.",
        )

    def _turned_over(self) -> bool:
        channels = self._scenario.channels
        tokens = [c.streams * (1 if c.is_tcp else c.window) for c in channels]
        needed = _WARM_UP_WINDOWS * np.array(tokens + [0.1] * len(flows_of(self._scenario)))
        sent = sum(self._of_chains(n).mean(axis=0) for n in ("delivered", "dropped", "refused"))
        return bool(np.all(sent >= needed))

    def _steady(self, means: Floats, earlier: Floats, excused: float = 0.0) -> bool:
        change = means - earlier
        allowed = _DRIFT * half_width(change) + self.settings.precision * means.mean(axis=0)
        drifting = ~(np.abs(change.mean(axis=0)) <= allowed)
        return bool(drifting.sum() <= excused * len(drifting))

    def _mixed(self, queues: Floats, change: Floats) -> bool:
        """Whether the period was long against every queue's memory. A queue that wanders slowly
        shows no drift, but each replication's mean then stays far from the others'."""
        served = np.maximum(self._of_stations("served").mean(axis=0), 1)
        # The variance of the time spent at a station, in packets by Little's law.
        squares = self._of_stations("squared").mean(axis=0) * served / self._durations().mean() ** 2
        variance, between = squares - queues.mean(axis=0) ** 2, queues.var(axis=0, ddof=1)
        frozen = change.var(axis=0, ddof=1) <= _FROZEN_SHARE * between
        return bool(np.all((between <= _UNMIXED_SHARE * variance + 1) | frozen))

    def _measure(self) -> None:
        rule, wanted, began = self.rule, 2 * self.warm_up, self.work
        tolerated, patience = self._settling
        singles = len(self.simulator.pace) > self.simulator.steady_chains
        share = time_shares.BEFORE_SINGLES if singles else 1.0
        earlier: tuple[float, Floats] | None = None
        while True:
            finished = self.advance(self.warm_up + wanted, share, "Simulating")
            watched = self._watched()
            if watched is not None:
                self.widths = half_width(watched)
                if self._may_freeze and earlier is not None and earlier[0] < self.duration:
                    # How far the means moved tells how much time alone would narrow them.
                    scale = np.sqrt(earlier[0] / (self.duration - earlier[0]))
                    moved = scale * half_width(watched - earlier[1])
                    self.widths = np.where(moved < 0.4 * self.widths, moved, self.widths)
                self.widths /= watched.mean(axis=0)
                earlier = self.duration, watched
                wanting = self._losses_wanting()
                too_few = self.simulator.least_work * min(0.01 / self.settings.precision, 1) ** 2
                shortfalls = too_few / max(self.work - began, 1), *wanting.values()
                rule.record(float(self.widths.max()), max(shortfalls))
                if tolerated:
                    wide = (rule.reached / tolerated) ** 2
                    rule.settle(max(wide, patience / self.work, *wanting.values()))
            if rule.precise or not finished:
                break
            wanted = self.duration * rule.growth
        if watched is None:
            raise self._too_short()
        widest = float((half_width(watched) / watched.mean(axis=0)).max())
        by_clock = self.work <= share * self._most_work
        if rule.reached > max(self.settings.precision, tolerated) and (by_clock or self._persists):
            self.warnings.append(rule.warning(by_clock))
        elif self._may_freeze and widest > 2 * max(
            rule.reached, self.settings.precision, tolerated
        ):
            self.warnings.append(
                Note(
                    "precision",
                    "So little is random here that the packets settle into a rhythm which depends "
                    f"on how the channels start. The figures are means over {len(watched)} starts, "
                    f"and the widest interval is ±{100 * widest:.2g}%.",
                )
            )

    def _losses_wanting(self) -> dict[str, float]:
        loss_rates, precision = self.simulator.loss_rates, self.settings.precision
        return sawtooth.losses_wanting(
            self._scenario, loss_rates, self._tallies(), self.duration, precision
        )

    def advance(
        self, until: float, share: float, activity: str, done: Callable[[], bool] = bool
    ) -> bool:
        """Run in short tasks to ``until``, or until it is ``done``. Return False if this share of
        the limits ran out first."""
        simulator, since = self.simulator, self.duration
        while self.now < until and not done():
            span = simulator.span(self._expected_span)
            began, before = self.now, sum(map(simulator.work, self.replications))
            self.now = min(self.now + span, until)
            task = simulator.task(began, self.now)
            self.replications = run_tasks(task, self.replications, self._executor)
            self.duration = self.now - self.warm_up
            spent = sum(map(simulator.work, self.replications)) - before
            self.work += spent
            fitting = (self.now - began) * simulator.work_per_task / max(spent / self._count, 1)
            self._expected_span = min(fitting, 4 * span)
            simulator.require_memory(self.settings, self._count, self.replications)
            simulator.require_progress(self.replications, self.now)
            self.rule.show_progress(activity, self.duration / since if since else 0.0)
            if self._has_spent(share):
                return False
        return True

    def _has_spent(self, share: float) -> bool:
        return self.rule.out_of_time(share) or self.work > share * self._most_work

    def _clear(self) -> None:
        self.replications = [r.cleared() for r in self.replications]
        self.warm_up, self.duration = self.now, 0.0

    def _durations(self) -> Floats:
        """The length of this period on each replication's own clock, as a column."""
        return np.array([[r.speed * self.duration] for r in self.replications])

    def _tallies(self) -> list[Records]:
        return [r.tally.chains for r in self.replications]

    def _of_chains(self, name: str) -> Floats:
        count = self.simulator.steady_chains
        return np.array([r.tally.chains[name][:count] for r in self.replications], dtype=float)

    def _of_times(self, name: str) -> Floats:
        return np.array([r.tally.times[name] for r in self.replications], dtype=float)

    def _of_stations(self, name: str) -> Floats:
        return np.array([r.tally.stations[name] for r in self.replications], dtype=float)

    def _watched(self) -> Floats | None:
        """Each replication's throughputs, delays and transfers' times, once most have them all."""
        if self._silent():
            return None
        arriving = self.simulator.sizes["rate"] > 0
        tallies = [steady_part(self.simulator, r.tally) for r in self.replications]
        tallies = with_gaps_filled(
            [
                t._replace(times=t.times[arriving], time_histogram=t.time_histogram[arriving])
                for t in tallies
            ]
        )
        rates = [throughputs(self._scenario, tally, self.duration) for tally in tallies]
        means = (
            [rows["delay"] / rows["delivered"] for rows in own]
            for own in ([t.chains for t in tallies], [t.times for t in tallies])
        )
        return np.hstack([rates, *means])

    def _silent(self) -> list[str]:
        """The chains that have delivered nothing in most replications, and the transfers of which
        some size has never ended."""
        chains, sizes = chains_of(self._scenario), self.simulator.sizes
        quiet = np.flatnonzero((self._of_chains("delivered") > 0).mean(axis=0) <= 0.5)
        unseen = sizes["transfer"][(sizes["rate"] > 0) & ~self._of_times("delivered").any(axis=0)]
        transfers = in_order_laid_out(self._scenario)
        return [chains[k].name for k in quiet] + [
            f"every size of {transfers[k].name}" for k in np.unique(unseen)
        ]

    def _too_short(self) -> BudgetError:
        return BudgetError(
            f"In {format_time(self.settings.time_limit)} the simulation covered "
            f"{format_time(self.now)}, too little for {first_few(self._silent())} to deliver a "
            "packet in most replications. Raise `time_limit`, or simulate slower links."
        )
