"""Search fast, confirm accurately: the two ways in which a decision may look at a network.

A search compares many variants by one method with no noise, whose error largely cancels, and what
it recommends is then confirmed. `Judge` offers both under one time limit. The table of methods
says which those are, so a decision names none.

Work is planned from estimated costs, so a seed gives the same answer on any executor. The clock
only ends a search that has overrun, and the result then says so.
"""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from netflow import time_shares
from netflow.analysis.analyze import figures_of
from netflow.analysis.figures import Figures, Problem, Slopes
from netflow.analysis.methods import METHODS, REPERTOIRES, Attempt, Method, method_for
from netflow.errors import BudgetError, UnstableError
from netflow.network.scenario import Scenario
from netflow.notes import Note, prefixed
from netflow.planning.variants import spread
from netflow.settings import Settings
from netflow.units import format_time

# Smaller windows can bring an exact solution within reach, but on more channels asking is slow.
_MOST_CHANNELS_TO_RETRY = 500
_SECONDS_PER_BATCH = 0.5
# A first solution also plants a tree, which takes about as long again.
_PLANTING_FACTOR = 2


def fast_method(scenario: Scenario) -> Method:
    """The fastest method of the scenario's model."""
    return REPERTOIRES[scenario.model].fast


def warnings_before(before: Figures, after: Figures) -> list[str]:
    """The warnings that hold only for the state before a change, marked as such."""
    return [prefixed("Before the change: ", w) for w in before.warnings if w not in after.warnings]


class Judge:
    """Solves variants of one scenario, fast or accurately, until the time limit.

    Attributes
    ----------
    named
        The method that the caller asked for in place of the accurate ones, if any.
    fast, finest
        The fastest and the best of the methods that have no noise.
    warnings
        What the time limit has cut short.
    last_seconds
        What the last accurate solution took.
    """

    def __init__(self, scenario: Scenario, method: str, settings: Settings) -> None:
        self.scenario, self._repertoire = scenario, REPERTOIRES[scenario.model]
        self.named = None if method == "auto" else method_for(method, scenario)
        self.fast, self.finest = self._repertoire.fast, self._repertoire.screens[0]
        self.settings = replace(settings, trees={} if settings.trees is None else settings.trees)
        self.deadline = time.monotonic() + settings.time_limit
        self.warnings: list[str] = []
        self.last_seconds = 0.0
        self._out_of_reach: set[str] = set()

    @property
    def seconds_left(self) -> float:
        """The time until the limit."""
        return self.deadline - time.monotonic()

    def has_time(self, seconds: float = 0.0) -> bool:
        """Whether a search may go on with work of this length. If not, the reader is warned."""
        if self.seconds_left > seconds:
            return True
        text = (
            f"The search stopped at the time limit of {format_time(self.settings.time_limit)}, "
            "so a better answer may exist. Raise `time_limit` for more."
        )
        self.warnings = [Note("budget", text)]
        return False

    def report(self, activity: str, fraction: float) -> None:
        """Show progress."""
        if self.settings.progress:
            self.settings.progress(activity, min(fraction, 1.0))

    def seconds(self, method: Method, problem: Problem, share: float = 1.0) -> float:
        """Roughly what one solution takes; infinite if that is unknown, or beyond this share."""
        return method.seconds(problem, self._within(share)) if method.seconds else math.inf

    @cached_property
    def fast_seconds(self) -> float:
        """Roughly what one solution of the scenario by the fast method takes."""
        return self.seconds(self.fast, Problem(self.scenario))

    def finest_seconds(self, scenario: Scenario, planted: bool = False) -> float | None:
        """The same for the finest method; None if that is no better, or is over its share of time.
        The tree may be ``planted`` already, as for other windows."""
        if self.finest is self.fast:
            return None
        seconds = self.seconds(self.finest, Problem(scenario), time_shares.EXACT)
        if seconds == math.inf:
            return None
        return (1 if planted else _PLANTING_FACTOR) * (seconds + self.fast_seconds)

    def screens(self, problem: Problem, solutions: int) -> Iterator[Method]:
        """The methods that could find so many solutions in a search's time, the best first.
        The fast one always ends the list."""
        allowed = time_shares.SCREENING * self.settings.time_limit / solutions
        for method in self._repertoire.screens[:-1]:
            seconds = math.inf
            with suppress(UnstableError):
                seconds = self.seconds(method, problem, time_shares.SCREENING)
            if seconds == math.inf:
                self._out_of_reach.add(method.name)
            elif seconds * (_PLANTING_FACTOR if method is self.finest else 1) <= allowed:
                yield method
        yield self.fast

    def estimate(self, scenario: Scenario) -> Figures:
        """Solve by the fast method."""
        return _solve(self.fast, replace(self.settings, progress=None), scenario)

    def confirm(self, scenario: Scenario, draws: int = 0, precision: float = 0.0) -> Figures:
        """Solve accurately, or else by the fast method with a warning.

        A sampled solution keeps so many ``draws``, and may stop at a looser ``precision``.
        """
        if figures := self.accurate(scenario, draws, precision):
            return figures
        figures = self.estimate(scenario)
        text = (
            "No accurate solution fits the time limit, so these figures are an unchecked "
            "approximation, which can be 15% off on the worst channel. Raise `time_limit`."
        )
        return replace(figures, warnings=(*figures.warnings, Note("approximation", text)))

    def accurate(
        self, network: Scenario | Problem, draws: int = 0, precision: float = 0.0
    ) -> Figures | None:
        """As `confirm`, but None if no accurate solution fits the time limit."""
        started = time.monotonic()
        if self.named:
            share = time_shares.ESTIMATE if self.named.estimates else 1.0
            figures: Figures | None = _solve(self.named, self._within(share), network)
        else:
            figures = self._first_of(self._repertoire.accurate, network, draws, precision)
        self.last_seconds = time.monotonic() - started
        return figures

    def drawn(self, scenario: Scenario, draws: int, precision: float) -> Figures | None:
        """A solution that has draws, if the model has such a method and it fits the time limit."""
        attempts = [attempt for attempt in self._repertoire.accurate if attempt.method.draws]
        return self._first_of(attempts, scenario, draws, precision)

    def slopes(self, problem: Problem, figures: Figures, draws: int) -> Slopes:
        """The derivatives by each capacity: by the figures' own method, or else the fast one."""
        settings = replace(self.settings, progress=None, draws=draws)
        method = METHODS[figures.method]
        if method.slopes:
            with suppress(BudgetError):
                share = time_shares.ESTIMATE if method.estimates else 1.0
                return method.slopes(problem, settings.within(share), figures)
        assert self.fast.slopes
        return self.fast.slopes(problem, settings, figures)

    def solve_all(
        self, method: Method, scenarios: Sequence[Scenario], seconds_each: float
    ) -> list[Figures | UnstableError]:
        """Solve each on the executor, or only the first ones if the time runs out. A scenario
        with no steady state has the reason in its place."""
        settings = replace(self.settings, progress=None)
        batch = max(int(_SECONDS_PER_BATCH / seconds_each), 1) * (8 if settings.executor else 1)
        solved: list[Figures | UnstableError] = []
        while len(solved) < len(scenarios) and (not solved or self.has_time(seconds_each)):
            solved += spread(
                _figures_or_reason, method, scenarios[len(solved) :][:batch], settings, ""
            )
            self.report("Searching", len(solved) / len(scenarios))
        return solved

    def _first_of(
        self, attempts: Sequence[Attempt], network: Scenario | Problem, draws: int, precision: float
    ) -> Figures | None:
        needed = self.last_seconds if attempts and attempts[0].share is None else 0.0
        if self.seconds_left <= needed:
            return None
        for method, share in attempts:
            if method.name in self._out_of_reach:
                continue
            settings = self.settings if share is None else self._within(share)
            if method.draws:
                loosest = max(precision, settings.precision)
                settings = replace(settings, draws=draws, precision=loosest)
            try:
                return _solve(method, settings, network)
            except BudgetError:
                if share is None:
                    raise
                if not method.estimates and len(self.scenario.channels) > _MOST_CHANNELS_TO_RETRY:
                    self._out_of_reach.add(method.name)
        return None

    def _within(self, share: float) -> Settings:
        """The settings for a solution that may take this share of the limit, if so much is left."""
        limit = self.settings.time_limit
        # Rounded up to whole parts, lest the clock's last digits decide between two methods.
        left = math.ceil(24 * max(self.seconds_left / limit, 1e-9)) / 24 if limit < math.inf else 1
        return self.settings.within(min(share, left))


def _solve(method: Method, settings: Settings, network: Scenario | Problem) -> Figures:
    if isinstance(network, Problem):
        return method.solve(network, settings)
    if not (network.channels or network.flows or network.transfers):
        # Before a first channel joins it, a network is idle in any model.
        return REPERTOIRES["classic"].auto.solve(Problem(network), settings)
    return figures_of(method, settings, network)


def _figures_or_reason(
    method: Method, settings: Settings, scenario: Scenario
) -> Figures | UnstableError:
    try:
        return _solve(method, settings, scenario)
    except UnstableError as error:
        return error
