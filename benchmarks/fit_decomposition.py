"""Fit the decomposition's constants: ``python -m benchmarks.fit_decomposition [STAGE ...]``.

Each stage fits a few constants to the simulator on generated networks, and rewrites them in
netflow/decomposition/constants.py. The published errors are measured on other seeds.
"""

import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.packets.errors import ratios, simulated
from benchmarks.packets.generated import generate
from netflow.arrays import Floats
from netflow.decomposition import constants as source
from netflow.decomposition.constants import Constants
from netflow.decomposition.measures import measure
from netflow.decomposition.solver import solve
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
    "flows": Stage("shaping catching_up catching_up_by_load", _OPEN),
    "windows": Stage("window_pacing window_bunching bunching_room feedback", _WINDOWS),
    "sources": Stage(
        "reno_gain friendly_gain cubic_gain cubic_blend window_offset cap_blend stall small_window",
        "tcp_lossy",
        "throughput",
    ),
    "sawtooth": Stage(
        "tcp_pacing tcp_bunching probing_power reno_swing cubic_swing synchrony "
        "ack_swing ack_crowding reno_events cubic_events events_by_rate events_by_input "
        "events_by_burst events_by_crowd lost_again",
        "tcp_dumbbell tcp_mesh",
        "throughput delay loss",
        seeds=80,
    ),
    "tails": Stage("in_step held_spread", f"{_OPEN} {_WINDOWS}", "delay_p90 delay_p99"),
}
_WEIGHTS = {"loss": 0.2}
_MAY_BE_NEGATIVE = re.compile(r"events_by_.*|.*_by_load|window_offset|in_step")


def fit(stage: Stage, start: Constants) -> Constants:
    """Least squares of the log errors, with each network weighing the same."""
    names = stage.constants.split()
    families = stage.families.split()
    scenarios = [generate(family, seed) for family in families for seed in range(stage.seeds)]
    cases = [(s, network_of(s), simulated(s)) for s in scenarios]

    def errors(values: Floats) -> Floats:
        trial, found = start._replace(**dict(zip(names, values.tolist(), strict=True))), []
        for scenario, network, truth in cases:
            tables = measure(scenario, network, solve(network, constants=trial).point, trial)
            answer = {
                kind: [
                    {"name": row["name"]} | {key: column[k] for key, column in tables[kind].items()}
                    for k, row in enumerate(truth[kind])
                ]
                for kind in ("channels", "flows")
            }
            for key, ratio in ratios(answer, truth).items():
                if key in stage.measures.split():
                    error = np.log(ratio + 1e-3 * (key == "loss"))
                    # Large errors count in proportion, as in the published means, not squared.
                    error /= (1 + (error / _TYPICAL_ERROR) ** 2) ** 0.25
                    found.append(error * np.sqrt(_WEIGHTS.get(key, 1) / len(error)))
        return np.concatenate(found)

    def slopes(values: Floats) -> Floats:
        here, steps = errors(values), _STEP * np.maximum(np.abs(values), 0.3)
        return np.transpose([(errors(values + s) - here) / s.sum() for s in np.diag(steps)])

    first = np.array([getattr(start, name) for name in names])
    least = [-np.inf if _MAY_BE_NEGATIVE.fullmatch(name) else 0.0 for name in names]
    scale = np.maximum(np.abs(first), 0.3)
    best = least_squares(
        errors, first, slopes, (least, np.inf), x_scale=scale, ftol=2e-3, max_nfev=7
    )
    return start._replace(**{n: float(f"{v:.3g}") for n, v in zip(names, best.x, strict=True)})


def main() -> None:
    fitted, path = source.FITTED, Path(source.__file__)
    for name in sys.argv[1:] or STAGES:
        fitted, text = fit(STAGES[name], fitted), path.read_text("utf-8")
        for constant in STAGES[name].constants.split():
            line = f"    {constant}: float = {getattr(fitted, constant)}"
            text = re.sub(rf"^    {constant}: .*", line, text, flags=re.M)
            print(line, flush=True)
        path.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
