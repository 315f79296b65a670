"""A hunt for large disagreements between the packet model's three methods, on wild networks."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from statistics import median
from typing import NamedTuple

import numpy as np

import netflow
from benchmarks.harness import Figure
from benchmarks.packets.errors import Answer, answer_of, ratios, remembered
from benchmarks.packets.generated import generate
from netflow.analysis.packet import least_completions
from netflow.analysis.runs import run_fluid, run_packets
from netflow.decomposition.trust import settled
from netflow.execution import OneCore, core_count
from netflow.settings import Settings
from netflow.simulation.fluid.simulator import FluidSimulator

SEEDS = range(2000)
LARGE = 0.3
"""A mean error over a network's channels, in throughput or in delay."""
_SETTINGS = Settings(precision=0.05, executor=OneCore())
_MOST_COMPLETIONS, _FLUID_WORK = 4e6, 1.5e6


class Verdict(NamedTuple):
    """A method's larger mean error on one network, that of its worst channel, and if it warned."""

    error: float
    worst: float
    warned: bool


def by_packets(scenario: netflow.Scenario) -> Answer:
    """Empty where a short simulation is not good enough to judge by."""

    def simulate() -> Answer:
        if least_completions(scenario, *settled(scenario, _SETTINGS)) <= 4 * _MOST_COMPLETIONS:
            with suppress(netflow.BudgetError):
                found = run_packets(scenario, _SETTINGS, 4, bounds=(_MOST_COMPLETIONS, 0.15))
                return answer_of(scenario, found.measures)
        return {}

    return remembered(scenario, "hunt", simulate)


def answers(seed: int) -> dict[str, tuple[Answer, bool]]:
    """Each method's answer, and whether it warned of its own weakness."""
    scenario = generate("wild", seed)
    try:
        formula = netflow.analyze(scenario, "decomposition")
        fluid, _ = run_fluid(FluidSimulator(scenario), _SETTINGS, 4, _FLUID_WORK)
    except (netflow.UnstableError, netflow.BudgetError):
        return {}  # A channel is starved, or in a time-out throughout.
    doubts = "approximation", "convergence", "budget"
    return {
        "packets": (by_packets(scenario), False),
        "fluid": (
            answer_of(scenario, fluid.measures),
            any(w.kind in doubts for w in fluid.warnings),
        ),
        "decomposition": (formula.to_dict(), any(w.kind in doubts for w in formula.warnings)),
    }


def verdict(found: dict[str, tuple[Answer, bool]], method: str, judge: str) -> Verdict:
    (answer, warned), truth = found[method], found[judge][0]
    errors = ratios(answer, {"channels": truth["channels"]})
    off = [np.abs(errors[key] - 1) for key in ("throughput", "delay")]
    return Verdict(max(own.mean() for own in off), max(own.max() for own in off), warned)


def run() -> Iterator[Figure]:
    with ProcessPoolExecutor(core_count()) as pool:
        found = [own for own in pool.map(answers, SEEDS, chunksize=10) if own]
    yield Figure("Wild networks that were refused", f"{len(SEEDS) - len(found)} of {len(SEEDS):,}")
    judged = [own for own in found if own["packets"][0]]
    beyond = [own for own in found if not own["packets"][0]]
    for method, judge, cases in (
        ("fluid", "packets", judged),
        ("decomposition", "packets", judged),
        ("decomposition", "fluid", beyond),
    ):
        verdicts = [verdict(own, method, judge) for own in cases]
        for warned in (False, True):
            own = [v for v in verdicts if v.warned == warned]
            yield Figure(
                f"{method} beside {judge}, {len(own)} networks {'with' if warned else 'without'} "
                "a warning",
                f"median {median(v.error for v in own):.1%}, "
                f"worst {max(v.error for v in own):.0%}, "
                f"worst channel {max(v.worst for v in own):.0%}; "
                f"{sum(v.error > LARGE for v in own)} over {LARGE:.0%}",
            )
