"""The two simulations as methods: from a scenario to figures with intervals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netflow.analysis.assumptions import model_assumptions
from netflow.analysis.bottlenecks import explained
from netflow.analysis.figures import Figures, with_bit_rates
from netflow.analysis.timeline import timeline_of
from netflow.analysis.weakness import tcp_regimes, warnings_of_weakness
from netflow.errors import BudgetError
from netflow.execution import all_cores
from netflow.network.scenario import Scenario, default_lengths, packet_sizes
from netflow.network.store_and_forward import Protocol
from netflow.notes import Note
from netflow.settings import Settings

if TYPE_CHECKING:
    from netflow.simulation.experiment import Experiment
    from netflow.simulation.fluid.simulator import FluidSimulator
    from netflow.simulation.simulator import Simulator

REPLICATIONS = 16

_OF_FLUID = Note(
    "approximation",
    "The fluid method follows windows and queues, and not single packets. Its intervals show its "
    "randomness only. Its own error is typically 5 to 10%, and can be far more for one channel.",
)


def run_packets(
    scenario: Scenario,
    settings: Settings,
    count: int = REPLICATIONS,
    protocol: Protocol = Protocol(),  # noqa: B008
    bounds: tuple[float, float] | None = None,
) -> Figures:
    """Simulate a scenario with its permits and buffers. With ``bounds``, the most completions and
    the widest typical interval, a run that cannot keep to both is a BudgetError."""
    from netflow.simulation.packets import PacketSimulator
    from netflow.simulation.singles import time_singles

    simulator = PacketSimulator(scenario, protocol)
    with _experiment(simulator, count, settings) as experiment:
        most_work = bounds[0] if bounds else np.inf
        if trusted := experiment.run(most_work) or not bounds:
            time_singles(experiment, settings.precision, most_work)
    if bounds and not (trusted and np.sqrt(np.mean(experiment.widths**2)) <= bounds[1]):
        raise BudgetError("The simulation does not near the precision within its bounds.")
    completions = sum(int(run.state.counters["completions"][0]) for run in experiment.replications)
    assumptions = protocol.assumptions() if simulator.program.finite else ()
    return _figures("simulation", experiment, assumptions, completions=completions)


def run_fluid(
    simulator: "FluidSimulator",
    settings: Settings,
    count: int,
    most_work: float = np.inf,
    settling: tuple[float, float] = (0.0, 0.0),
) -> tuple[Figures, float]:
    """The fluid method's figures, and the share of the channels that had not settled when it had to
    begin measuring. ``settling`` is as for `Experiment.run`."""
    from netflow.simulation.singles import time_singles

    with _experiment(simulator, count, settings) as experiment:
        experiment.run(most_work, persists=True, settling=settling)
        time_singles(experiment, max(settings.precision, settling[0]), most_work)
    served = sum(run.tally.stations["served"].sum() for run in experiment.replications)
    figures = _figures(
        "fluid", experiment, [_OF_FLUID], completions=round(served), step=simulator.step
    )
    scenario, network = simulator.scenario, simulator.network
    regimes = tcp_regimes(scenario, network, figures.measures)
    weak = warnings_of_weakness(simulator.subject, scenario, network, regimes)
    figures = replace(figures, warnings=(*figures.warnings, *weak))
    return figures, len(experiment.unspanned) / max(len(scenario.channels), 1)


@contextmanager
def _experiment(simulator: "Simulator", count: int, settings: Settings) -> Iterator["Experiment"]:
    from netflow.simulation.experiment import Experiment

    with all_cores(settings.executor) as pool:
        yield Experiment(simulator, count, settings, pool)


def _figures(
    method: str, experiment: "Experiment", assumptions: Sequence[str], **more: Any
) -> Figures:
    from netflow.simulation.measures import estimate

    simulator, seconds = experiment.simulator, experiment.rule.seconds
    scenario = simulator.scenario
    found = estimate(simulator, [run.tally for run in experiment.replications], experiment.duration)
    pools = {
        "name": [n.name for n in scenario.nodes],
        "buffers": [n.buffers for n in scenario.nodes],
    }
    nodes = pd.DataFrame({**pools, **found["nodes"]}).dropna(subset="buffers")
    figures = Figures(
        measures=with_bit_rates(found, packet_sizes(scenario)),
        method=method,
        accuracy="intervals",
        warnings=tuple(experiment.warnings),
        assumptions=(*scenario.assumptions, *model_assumptions(scenario), *assumptions),
        run={
            "nodes": nodes.astype({"buffers": int}),
            "lengths": default_lengths(scenario),
            "replications": len(experiment.replications),
            "seconds": seconds,
            "warm_up": experiment.warm_up,
            "duration": experiment.duration,
            "timeline": timeline_of(experiment, found) if experiment.settings.timeline else None,
            **more,
        },
    )
    return explained(scenario, figures)
