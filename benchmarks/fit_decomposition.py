"""Fit the decomposition's constants: ``python -m benchmarks.fit_decomposition [STAGE ...]``.

Each stage fits a few constants to the simulator on generated networks, and rewrites them in
netflow/decomposition/constants.py. It then shows, on the seeds of the published errors, what each
gains over its textbook value.
"""

import sys
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.packets.errors import Answer, answer_of, ratios, simulated
from benchmarks.packets.fitting import descended, rewrite
from benchmarks.packets.generated import HELD_OUT, generate
from netflow import Scenario
from netflow.arrays import Floats
from netflow.decomposition import constants as source
from netflow.decomposition.constants import TEXTBOOK, Constants
from netflow.decomposition.measures import measure
from netflow.decomposition.solver import solve, with_planned_windows
from netflow.network.visits import network_of

_OPEN, _WINDOWS = "flows lossy_flows", "small_windows small_uneven_windows large_windows"
_STEP = 0.1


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
        "cubic_swing ack_swing clumping clocking growing",
        "tcp_dumbbell tcp_mesh tcp_chain tcp_two_way",
        "throughput delay loss",
    ),
    "bbr": Stage("bbr_queue", "bbr_dumbbell", "throughput delay loss", 40),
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
    """The least mean log errors, with each network weighing the same."""
    names, cases = stage.constants.split(), cases_of(stage, range(stage.seeds))

    def trial(values: Sequence[float]) -> Constants:
        return start._replace(**dict(zip(names, values, strict=True)))

    def errors(values: Floats) -> Floats:
        found = (log_errors(stage, case, trial(values.tolist())) for case in cases)
        return np.concatenate(
            [_WEIGHTS.get(key, 1) * own / len(own) for logs in found for key, own in logs.items()]
        )

    return trial(descended(errors, np.array([getattr(start, n) for n in names]), _STEP, rounds=2))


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
