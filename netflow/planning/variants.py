"""Solve a network and its variants by one method, so that their differences mean something.

Sampling noise would swamp the effect of one link or one channel, so where exact solutions
cost too much the choice falls to an approximation, whose error largely cancels.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from netflow.errors import BudgetError
from netflow.execution import OneCore, run_tasks
from netflow.network import methods
from netflow.network.analysis import Totals
from netflow.network.translate import Translation
from netflow.queueing import exact, linearizer
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings

Variant = TypeVar("Variant")
Answer = TypeVar("Answer")

_BUDGET_SHARE = 1 / 4
_PLANTING_FACTOR = 2


class Outcome(NamedTuple):
    """The throughput and delay of each channel and then each flow, and how they were found."""

    throughput: Floats
    delay: Floats
    method: str
    accuracy: str
    warnings: tuple[str, ...]

    @property
    def totals(self) -> Totals:
        """The whole network's figures."""
        return Totals.of(self.throughput, self.delay)


def outcome(translation: Translation, method: str, settings: Settings) -> Outcome:
    """Solve one network."""
    solution = methods.solve(translation, method, settings)
    delay = translation.delays(solution)
    return Outcome(
        solution.throughput, delay, solution.method, solution.accuracy, solution.warnings
    )


def solve_variants(
    base: Translation,
    solve: Callable[[str, Settings, Variant], Answer],
    variants: Sequence[Variant],
    method: str,
    settings: Settings,
    activity: str,
) -> tuple[Outcome, list[Answer]]:
    """The base's outcome, and ``solve(method, settings, variant)`` for each variant."""
    settings = replace(settings, trees={} if settings.trees is None else settings.trees)

    def run(name: str) -> tuple[Outcome, list[Answer]]:
        return outcome(base, name, settings), spread(solve, name, variants, settings, activity)

    if method != "auto":
        return run(method)
    network = Reduction(base.model).network
    each = _BUDGET_SHARE * settings.time_limit / (len(variants) + 1)
    generous = replace(settings, time_limit=_BUDGET_SHARE * settings.time_limit)
    cost = exact.choose(network, generous).cost
    if _PLANTING_FACTOR * cost.seconds <= each and settings.affords(cost):
        try:
            return run("exact")
        except BudgetError:
            pass  # A variant was far dearer than its base; the result names the method used.
    return run("linearizer" if linearizer.estimate(network).seconds <= each else "schweitzer")


def spread(
    solve: Callable[[str, Settings, Variant], Answer],
    method: str,
    variants: Sequence[Variant],
    settings: Settings,
    activity: str,
) -> list[Answer]:
    """Run ``solve`` for each variant on the executor, each from the trees planted so far."""
    inner = replace(settings, executor=settings.executor and OneCore(), progress=None)
    task = partial(_isolated, solve, method, inner)
    return run_tasks(task, variants, settings.executor, settings.progress, activity)


def _isolated(
    solve: Callable[[str, Settings, Variant], Answer],
    method: str,
    settings: Settings,
    variant: Variant,
) -> Answer:
    # With its own copy of the trees, a task's answer cannot depend on which ran before it.
    return solve(method, replace(settings, trees=dict(settings.trees or {})), variant)
