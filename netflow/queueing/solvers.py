"""The one front door to every solver."""

from collections.abc import Callable

from netflow.errors import require_choice
from netflow.queueing import convolution, exact, mva
from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Model
from netflow.queueing.solution import Settings, Solution
from netflow.queueing.tree import solver as tree

SOLVERS: dict[str, Callable[[ClosedNetwork, Settings], Solution]] = {
    "auto": exact.solve,
    "exact": exact.solve,
    "tree": tree.solve,
    "mva": mva.solve,
    "convolution": convolution.solve,
}


def solve(model: Model, method: str = "auto", settings: Settings | None = None) -> Solution:
    """Solve a model by one of the methods in `SOLVERS`."""
    require_choice("method", method, SOLVERS)
    settings = settings or Settings()
    reduction = Reduction(model)
    solver = SOLVERS[method] if reduction.network.chains else tree.solve
    return reduction.expand(solver(reduction.network, settings), settings.distributions)
