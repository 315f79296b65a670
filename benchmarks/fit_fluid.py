"""Fit the fluid method's constants: ``python -m benchmarks.fit_fluid [CONSTANT ...]``.

They move toward the least mean error beside the packet simulator, on generated networks. The
published errors are measured on other seeds.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.packets.errors import Answer, answer_of, ratios, simulated
from benchmarks.packets.fitting import descended, rewrite
from benchmarks.packets.generated import generate
from netflow import Scenario
from netflow.analysis.runs import run_fluid
from netflow.arrays import Floats
from netflow.execution import OneCore, core_count
from netflow.settings import Settings
from netflow.simulation.fluid import constants as source
from netflow.simulation.fluid.constants import FluidConstants
from netflow.simulation.fluid.simulator import FluidSimulator

SEEDS = {
    "tcp_dumbbell": range(24),
    "tcp_mesh": range(16),
    "tcp_chain": range(32),
    "tcp_two_way": range(24),
    "bbr_dumbbell": range(16),
    "tcp_fast": range(100, 122),
}
_WEIGHTS = {"throughput": 1.0, "delay": 1.0, "loss": 0.05}
_WORK = 1e6
_STEP = 0.3
# An error beyond this is of a rhythm in the packets, which no constant could follow.
_MOST_ERROR = 0.4


def log_errors(scenario: Scenario, truth: Answer, constants: FluidConstants) -> Floats:
    settings = Settings(precision=1e-3, executor=OneCore())
    figures, _ = run_fluid(FluidSimulator(scenario, constants), settings, 2, _WORK)
    found = ratios(answer_of(scenario, figures.measures), truth, least_loss=1e-4)
    most = {"throughput": _MOST_ERROR, "delay": _MOST_ERROR, "loss": 2.0}
    return np.concatenate(
        [
            weight * np.clip(np.log(found[key] + 1e-9), -most[key], most[key]) / len(found[key])
            for key, weight in _WEIGHTS.items()
            if key in found
        ]
    )


def main() -> None:
    scenarios = [generate(family, seed) for family, seeds in SEEDS.items() for seed in seeds]
    cases = [(scenario, simulated(scenario)) for scenario in scenarios]
    names = sys.argv[1:] or FluidConstants._fields

    def errors(values: Floats) -> Floats:
        trial = source.FITTED._replace(**dict(zip(names, values.tolist(), strict=True)))
        with ThreadPoolExecutor(core_count()) as pool:
            return np.concatenate(list(pool.map(lambda case: log_errors(*case, trial), cases)))

    start = np.array([getattr(source.FITTED, name) for name in names])
    fitted = dict(zip(names, descended(errors, start, _STEP, rounds=2), strict=True))
    print(fitted)
    rewrite(source, fitted)


if __name__ == "__main__":
    main()
