"""Fit the fluid method's constants: ``python -m benchmarks.fit_fluid [CONSTANT ...]``.

Each in turn is tried lower and higher on generated networks, and moves toward the least mean error
beside the packet simulator. The published errors are measured on other seeds.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

import numpy as np

from benchmarks.packets.errors import Answer, answer_of, ratios, simulated
from benchmarks.packets.fitting import rewrite
from benchmarks.packets.generated import generate
from netflow import Scenario
from netflow.analysis.runs import run_fluid
from netflow.execution import OneCore, core_count
from netflow.settings import Settings
from netflow.simulation.fluid import constants as source
from netflow.simulation.fluid.constants import FluidConstants
from netflow.simulation.fluid.simulator import FluidSimulator

SEEDS = {
    "tcp_dumbbell": range(24),
    "tcp_mesh": range(16),
    "tcp_chain": range(12),
    "tcp_two_way": range(24),
    "bbr_dumbbell": range(16),
    "tcp_fast": range(100, 122),
}
_WEIGHTS = {"throughput": 1.0, "delay": 1.0, "loss": 0.05}
_WORK = 1.2e6
_FACTOR = 1.5
# An error beyond this is of a rhythm in the packets, which no constant could follow.
_MOST_ERROR = 0.4


def error(scenario: Scenario, truth: Answer, constants: FluidConstants) -> float:
    settings = Settings(precision=1e-3, executor=OneCore())
    figures, _ = run_fluid(FluidSimulator(scenario, constants), settings, 2, _WORK)
    found = ratios(answer_of(scenario, figures.measures), truth, least_loss=1e-4)
    most = {"throughput": _MOST_ERROR, "delay": _MOST_ERROR, "loss": 2.0}
    return sum(
        weight * np.minimum(np.abs(np.log(found[key] + 1e-9)), most[key]).mean()
        for key, weight in _WEIGHTS.items()
        if key in found
    )


def main() -> None:
    scenarios = [generate(family, seed) for family, seeds in SEEDS.items() for seed in seeds]
    cases = [(scenario, simulated(scenario)) for scenario in scenarios]

    def mean_error(constants: FluidConstants) -> float:
        with ThreadPoolExecutor(core_count()) as pool:
            return fmean(pool.map(lambda case: error(*case, constants), cases))

    fitted = source.FITTED
    here = mean_error(fitted)
    for name in sys.argv[1:] or fitted._fields:
        value = getattr(fitted, name)
        lower, higher = (
            mean_error(fitted._replace(**{name: value * _FACTOR**power})) for power in (-1, 1)
        )
        # The lowest point of the parabola through the three, between its ends.
        powers = np.linspace(-1, 1, 21)
        curve = np.polyval(np.polyfit([-1, 0, 1], [lower, here, higher], 2), powers)
        best = float(f"{value * _FACTOR ** powers[curve.argmin()]:.2g}")
        print(f"{name}: {lower:.4f} {here:.4f} {higher:.4f}, so {value} becomes {best}", flush=True)
        fitted = fitted._replace(**{name: best})
        here = mean_error(fitted)
        rewrite(source, {name: best})


if __name__ == "__main__":
    main()
