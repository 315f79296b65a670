"""Every method of `analyze`: the solvers, and two open models that start from their answer."""

from dataclasses import replace

import numpy as np

from netflow.errors import UnstableError, require_choice
from netflow.network.translate import Translation
from netflow.queueing import single_chain, solvers
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import totals
from netflow.queueing.solution import Settings, Solution


def solve(
    translation: Translation, method: str, settings: Settings, closed: Solution | None = None
) -> Solution:
    """Solve by any method. "single" and "open" take their throughputs from ``closed``, which
    by default is the answer of "auto"."""
    require_choice("method", method, METHODS)
    settings = replace(settings, watch=translation.delays)
    if method in solvers.SOLVERS:
        return solvers.solve(translation.model, method, settings)
    closed = closed or solvers.solve(translation.model, "auto", settings)
    if not translation.channels:
        return closed
    return replace(_OPEN_MODELS[method](translation, closed, settings), warnings=closed.warnings)


def _single(translation: Translation, closed: Solution, settings: Settings) -> Solution:
    """Each channel keeps its window while all others are open (Lam and Wong, section 2.3)."""
    reduction = Reduction(translation.model)
    settings.require(single_chain.estimate(reduction.network), "The single-channel model")
    rates = closed.throughput[: translation.channels]
    throughput, queue, _ = single_chain.alone(reduction.network, rates)
    return reduction.expand(Solution("single", False, throughput, queue))


def _open(translation: Translation, closed: Solution, settings: Settings) -> Solution:
    """Every link is an M/M/1 queue at the closed model's load (Lam and Wong, section 2.6)."""
    model = translation.model
    load = translation.utilizations(closed)
    inside = totals(model.station, translation.forward, len(load)) > 0
    full = inside & (load > 1 - 1e-9)
    if full.any():
        raise UnstableError(
            f"{model.name_of(int(full.argmax()))} is full, so the open model's delay there is "
            "infinite. Use --method auto, or smaller windows."
        )
    own = closed.throughput[model.chain] * model.demand
    stretch = 1 / (1 - np.where(inside, load, 0.0))
    queue = np.where(inside[model.station], own * stretch[model.station], closed.queue)
    return Solution("open", False, closed.throughput, queue)


_OPEN_MODELS = {"single": _single, "open": _open}
METHODS = (*solvers.SOLVERS, *_OPEN_MODELS)
