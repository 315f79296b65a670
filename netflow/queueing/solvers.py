"""The one front door to every solver."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from netflow.errors import BudgetError, require_choice
from netflow.queueing import convolution, exact, linearizer, mva, reiser, schweitzer
from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Model
from netflow.queueing.solution import Settings, Solution
from netflow.queueing.threads import one_blas_thread
from netflow.queueing.tree import solver as tree

Solver = Callable[[ClosedNetwork, Settings], Solution]

# Sampling seldom takes longer than this share of the default time limit.
_EXACT_SHARE = 1 / 6


def _on_demand(module: str) -> Solver:
    """A solver whose libraries are too slow to import for every run."""
    return lambda network, settings: import_module(module).solve(network, settings)


def _auto(network: ClosedNetwork, settings: Settings) -> Solution:
    if network.speeds:
        return exact.solve(network, settings)
    brief = replace(settings, time_limit=_EXACT_SHARE * settings.time_limit)
    try:
        return exact.solve(network, brief)
    except BudgetError:
        pass
    try:
        return SOLVERS["sample"](network, settings)
    except BudgetError as error:
        warning = f"{error} This answer is Schweitzer's, which can be 15% off on the worst channel."
        return replace(schweitzer.solve(network, settings), warnings=(warning,))


SOLVERS: dict[str, Solver] = {
    "auto": _auto,
    "exact": exact.solve,
    "tree": tree.solve,
    "mva": mva.solve,
    "convolution": convolution.solve,
    "sample": _on_demand("netflow.queueing.sampling.solver"),
    "propagation": _on_demand("netflow.queueing.propagation"),
    "linearizer": linearizer.solve,
    "reiser": reiser.solve,
    "schweitzer": schweitzer.solve,
}


@one_blas_thread()
def solve(model: Model, method: str = "auto", settings: Settings | None = None) -> Solution:
    """Solve a model by one of the methods in `SOLVERS`. Open chains alone are always exact."""
    require_choice("method", method, SOLVERS)
    settings = settings or Settings()
    reduction = Reduction(model)
    if watch := settings.watch:
        settings = replace(settings, watch=lambda closed: watch(reduction.expand(closed)))
    solver = SOLVERS[method] if reduction.network.chains else tree.solve
    return reduction.expand(solver(reduction.network, settings), settings.distributions)
