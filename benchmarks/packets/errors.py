"""Answers to measure against, and relative errors beside them."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import netflow
from benchmarks.harness import ROOT
from netflow.analysis.runs import run_packets
from netflow.analysis.tables import tabulate
from netflow.arrays import Floats
from netflow.execution import OneCore
from netflow.formats.saving import scenario_text
from netflow.network.measures import Measures
from netflow.settings import Settings
from netflow.simulation.measures import estimate
from netflow.simulation.packets import PacketSimulator

MEASURES = ("throughput", "delay", "delay_p90", "delay_p99", "loss")
LEAST_LOSS = 0.01
"""Smaller losses are too noisy to judge."""

Answer = dict[str, Any]


def ratios(answer: Answer, truth: Answer, least_loss: float = LEAST_LOSS) -> dict[str, Floats]:
    """Each measure over its true value. A flow's throughput is left out: its loss says the same."""
    found: dict[str, list[float]] = {}
    for table in ("channels", "flows"):
        rows = {row["name"]: row for row in answer.get(table, [])}
        for row in truth.get(table, []):
            for key in MEASURES:
                judged = row.get(key, 0) > (least_loss if key == "loss" else 0)
                if judged and (table, key) != ("flows", "throughput"):
                    found.setdefault(key, []).append(rows[row["name"]][key] / row[key])
    return {key: np.array(values) for key, values in found.items()}


def mean_errors(answer: Answer, truth: Answer, least_loss: float = LEAST_LOSS) -> dict[str, float]:
    """The mean relative error of each measure."""
    found = ratios(answer, truth, least_loss)
    return {key: float(np.abs(values - 1).mean()) for key, values in found.items()}


def summary(found: Sequence[dict[str, Floats]]) -> str:
    """Each measure's mean error over some networks' `ratios`; and in throughput or delay that of
    the worst network and of the worst channel."""
    errors = [{key: np.abs(values - 1) for key, values in own.items()} for own in found]
    means = {
        key: np.mean(those)
        for key in MEASURES
        if (those := [e[key].mean() for e in errors if key in e])
    }
    main = [own[key] for own in errors for key in ("throughput", "delay") if key in own]
    return (
        f"{', '.join(f'{key} {mean:.1%}' for key, mean in means.items())}; worst network "
        f"{max(own.mean() for own in main):.0%}, channel {max(own.max() for own in main):.0%}"
    )


def errors_beside_linux(answer: Answer, truth: Answer) -> dict[str, float]:
    """The channels' mean relative errors in throughput, delay, and loss where that is over 0.1%."""
    errors = mean_errors(answer, {"channels": truth["channels"]}, least_loss=0.001)
    return {key: errors[key] for key in ("throughput", "delay", "loss") if key in errors}


def time_errors(answer: Answer, truth: Answer) -> Floats:
    """For each size of which 100 transfers were seen, the relative errors in its median, its mean
    and its 90th and 99th percentiles."""
    keys = "time_p50", "time", "time_p90", "time_p99"
    pairs = zip(answer["transfer_times"], truth["transfer_times"], strict=True)
    rows = [[own[key] / true[key] for key in keys] for own, true in pairs if true["count"] >= 100]
    return np.abs(np.reshape(rows, (-1, len(keys))) - 1)


def remembered(scenario: netflow.Scenario, maker: str, make: Callable[[], Answer]) -> Answer:
    """A slow answer, kept under build/ by the scenario and the name of its ``maker``.

    Delete that folder after a change to the simulator."""
    key = hashlib.sha256((maker + scenario_text(scenario, ".json")).encode()).hexdigest()[:16]
    path = ROOT / "build" / "answers" / f"{scenario.name}-{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(make()))
    return json.loads(path.read_text())


def simulated(scenario: netflow.Scenario) -> Answer:
    """The simulator's answer, to 1% or so, and for TCP to 3%."""
    settings = Settings(precision=0.015, time_limit=600, executor=OneCore())

    def simulate() -> Answer:
        most = 1.2e7 if any(channel.is_tcp for channel in scenario.channels) else 5e6
        if scenario.name.startswith("tcp_fast"):
            most *= 12
        for allowed in (most, 3 * most):
            with suppress(netflow.BudgetError):
                figures = run_packets(scenario, settings, 4, bounds=(allowed, np.inf))
                return tabulate(scenario, figures).to_dict()
        return netflow.simulate(scenario, precision=0.05, time_limit=15).to_dict()

    return remembered(scenario, "simulator", simulate)


def simulated_at_length(scenario: netflow.Scenario, packets: float) -> Answer:
    """The simulator's channels over the time in which the first link could send so many packets."""
    seconds = packets / scenario.links[0].capacity / 2
    return remembered(
        scenario, f"{packets:g} packets", lambda: over_spans(scenario, seconds / 5, seconds, 2)
    )


def over_spans(scenario: netflow.Scenario, warm_up: float, seconds: float, runs: int) -> Answer:
    """The simulator's channels over fixed spans of time, with no rule for when to stop. Its seeds
    are not those of a default run."""
    simulator, tallies = PacketSimulator(scenario), []
    for number in range(runs):
        run = simulator.task(0.0, warm_up)(simulator.start((1_000, number)))
        run = run.keeping_time(warm_up).cleared()
        tallies.append(simulator.task(warm_up, warm_up + seconds)(run).tally)
    return answer_of(scenario, estimate(simulator, tallies, seconds))


def answer_of(scenario: netflow.Scenario, measures: Measures) -> Answer:
    """The rows of the channels and of the flows."""
    return {
        table: [
            {"name": chain.name} | {key: float(own[k]) for key, own in measures[table].items()}
            for k, chain in enumerate(getattr(scenario, table))
        ]
        for table in ("channels", "flows")
    }
