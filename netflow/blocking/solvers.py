"""The one front door to every method for networks."""

from collections.abc import Callable
from dataclasses import replace

from netflow.blocking import akyildiz, product_form, suri_diehl
from netflow.blocking.deadlock import find_deadlock
from netflow.blocking.equivalence import shrink
from netflow.blocking.system import Answer, System
from netflow.errors import BudgetError, ConvergenceError, NoAnswerError, require_choice
from netflow.queueing.solution import Settings

Solver = Callable[[System, Settings], Answer]

# A simulation seldom takes longer than this share of the default time limit.
_EXACT_SHARE = 1 / 2


def _on_equivalent(solver: Solver) -> Solver:
    """Run a solver on the smallest equivalent system."""

    def solve_shrunk(system: System, settings: Settings) -> Answer:
        smaller, removed = shrink(system)
        answer = solver(smaller, settings)
        return replace(answer, queue=answer.queue + removed)

    return solve_shrunk


def _exact(system: System, settings: Settings) -> Answer:
    if product_form.applies(system):
        return product_form.solve(system, settings)
    from netflow.blocking import chain

    return chain.solve(system, settings)


def _simulate(system: System, settings: Settings) -> Answer:
    from netflow.blocking import simulation

    return simulation.solve(system, settings)


def _auto(system: System, settings: Settings) -> Answer:
    try:
        return _exact(system, replace(settings, time_limit=_EXACT_SHARE * settings.time_limit))
    except (BudgetError, ConvergenceError):
        return _simulate(system, settings)


SOLVERS: dict[str, Solver] = {
    "auto": _on_equivalent(_auto),
    "exact": _on_equivalent(_exact),
    "simulate": _on_equivalent(_simulate),
    "suri-diehl": suri_diehl.solve,
    "akyildiz": akyildiz.solve,
    "unlimited": product_form.solve_unlimited,
}


def solve(system: System, method: str, settings: Settings) -> Answer:
    """Solve a system by one of the methods in `SOLVERS`."""
    require_choice("method", method, SOLVERS)
    if not system.after.any() and (cycle := find_deadlock(system)):
        raise NoAnswerError(
            f"The network ends in deadlock: {cycle.capacity:,} jobs fill the cycle {cycle}, and "
            "with blocking before service none of them can then start. Keep the population "
            f"below {cycle.capacity:,}, or raise a capacity on that cycle."
        )
    return SOLVERS[method](system, settings)
