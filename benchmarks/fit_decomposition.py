"""Fit the decomposition's constants: ``python -m benchmarks.fit_decomposition [STAGE ...]``.

Each stage fits a few constants to the simulator on generated networks, and rewrites them in
netflow/decomposition/constants.py. It then shows, on the seeds of the published errors, what each
gains over its textbook value.
"""

import sys
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.packets.errors import Answer, answer_of, ratios, simulated
from benchmarks.packets.fitting import rewrite
from benchmarks.packets.generated import HELD_OUT, generate
from netflow import Scenario
from netflow.arrays import Floats
from netflow.decomposition import constants as source
from netflow.decomposition.constants import TEXTBOOK, Constants
from netflow.decomposition.measures import measure
from netflow.decomposition.solver import solve, with_planned_windows
from netflow.network.visits import network_of

_OPEN, _WINDOWS = "flows lossy_flows", "small_windows small_uneven_windows large_windows"
_TYPICAL_ERROR = 0.03
_STEP = 0.03


class Stage(NamedTuple):
    """Constants, and the families, measures and number of seeds that decide them."""

    constants: str
    families: str
    measures: str = "throughput delay"
    seeds: int = 20


STAGES = {
    "links": Stage("shaping pacing bunching feedback", f"{_OPEN} {_WINDOWS}"),
    "sources": Stage("reno_gain cubic_gain", "tcp_lossy", "throughput"),
    "sawtooth": Stage(
        "reno_swing cubic_swing synchrony ack_swing clumping clocking growing",
        "tcp_dumbbell tcp_mesh tcp_chain tcp_two_way",
        "throughput delay loss",
    ),
    "bbr": Stage("bbr_queue bbr_loss bbr_share", "bbr_dumbbell", "throughput delay loss", 40),
}
_WEIGHTS = {"loss": 0.2}

Case = tuple[Scenario, Answer]


def cases_of(stage: Stage, seeds: range) -> list[Case]:
    scenarios = [generate(family, seed) for family in stage.families.split() for seed in seeds]
    return [(scenario, simulated(scenario)) for scenario in scenarios]


def log_errors(stage: Stage, case: Case, constants: Constants) -> dict[str, Floats]:
    scenario, truth = case
    network = with_planned_windows(network_of(scenario), constants)
    tables = measure(scenario, network, solve(network, constants=constants).point, constants)
    return {
        key: np.log(ratio + 1e-3 * (key == "loss"))
        for key, ratio in ratios(answer_of(scenario, tables), truth).items()
        if key in stage.measures.split()
    }


def fit(stage: Stage, start: Constants) -> Constants:
    """Least squares of the log errors, with each network weighing the same."""
    names, cases = stage.constants.split(), cases_of(stage, range(stage.seeds))

    def errors(values: Floats) -> Floats:
        trial, found = start._replace(**dict(zip(names, values.tolist(), strict=True))), []
        for case in cases:
            for key, error in log_errors(stage, case, trial).items():
                # Large errors count in proportion, as in the published means, not squared.
                error /= (1 + (error / _TYPICAL_ERROR) ** 2) ** 0.25
                found.append(error * np.sqrt(_WEIGHTS.get(key, 1) / len(error)))
        return np.concatenate(found)

    def slopes(values: Floats) -> Floats:
        here, steps = errors(values), _STEP * np.maximum(np.abs(values), 0.3)
        return np.transpose([(errors(values + s) - here) / s.sum() for s in np.diag(steps)])

    first = np.array([getattr(start, name) for name in names])
    scale = np.maximum(np.abs(first), 0.3)
    best = least_squares(errors, first, slopes, (0, np.inf), x_scale=scale, ftol=2e-3, max_nfev=5)
    return start._replace(**{n: float(f"{v:.3g}") for n, v in zip(names, best.x, strict=True)})


def held_out_error(stage: Stage, constants: Constants) -> float:
    """The stage's mean log errors, weighted and added up, over other networks than its own."""
    return fmean(
        sum(_WEIGHTS.get(key, 1) * np.abs(error).mean() for key, error in found.items())
        for found in (log_errors(stage, case, constants) for case in cases_of(stage, HELD_OUT))
    )


def main() -> None:
    fitted = source.FITTED
    for stage in (STAGES[name] for name in sys.argv[1:] or STAGES):
        fitted = fit(stage, fitted)
        values = {name: getattr(fitted, name) for name in stage.constants.split()}
        rewrite(source, values)
        print(f"Held-out error {held_out_error(stage, fitted):.4f}")
        for name, value in values.items():
            plain = getattr(TEXTBOOK, name)
            error = held_out_error(stage, fitted._replace(**{name: plain}))
            print(f"  {name} = {value}; with {plain:.3g} the error is {error:.4f}", flush=True)


if __name__ == "__main__":
    main()
