"""`simulate`: what a packet-level simulation says of a scenario."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import pandas as pd

from netflow.errors import InputError
from netflow.execution import Progress, all_cores
from netflow.network.analysis import Analysis, ack_assumptions, tabulate
from netflow.network.offered import as_flows, check_permits, permit_groups
from netflow.network.scenario import Scenario
from netflow.network.store_and_forward import Protocol, with_buffers
from netflow.queueing.solution import Cost, Settings
from netflow.simulation import engine
from netflow.simulation.experiment import Experiment
from netflow.simulation.lengths import parse_lengths
from netflow.simulation.measures import estimate
from netflow.simulation.program import Program
from netflow.units import Quantity, whole_number


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Analysis):
    """The answer of `simulate`: an `Analysis` with intervals and delay percentiles.

    Attributes
    ----------
    nodes
        With finite buffers, the share of transit and input packets that each node refused.
    completions, seconds
        Services completed in all, and the time that took.
    warm_up, duration
        Simulated seconds of each replication that were discarded, and that were measured.
    """

    nodes: pd.DataFrame
    lengths: str
    replications: int
    completions: int
    seconds: float
    warm_up: float
    duration: float

    def beside(self, analysis: Analysis) -> pd.DataFrame:
        """Each channel and flow by both, with the analysis's difference as a fraction."""
        simulated, model = (
            pd.concat([t for t in (r.channels, r.flows) if len(t)], ignore_index=True)
            for r in (self, analysis)
        )
        if list(simulated["name"]) != list(model["name"]):
            raise InputError("The analysis and the simulation are of different scenarios.")
        table = simulated[["name"]].copy()
        if len(self.channels) and len(self.flows):
            table["kind"] = ["channel"] * len(self.channels) + ["flow"] * len(self.flows)
        for name in ("throughput", "delay"):
            table[f"analysed_{name}"] = model[name]
            table[f"simulated_{name}"] = simulated[name]
            table[f"simulated_{name}_ci"] = simulated[f"{name}_ci"]
            table[f"{name}_difference"] = model[name] / simulated[name] - 1
        return table


def simulate(
    scenario: Scenario,
    *,
    lengths: str | Mapping[Quantity, float] = "redrawn",
    replications: int = 16,
    buffers: int | None = None,
    input_limit: float | None = None,
    ack_delay: Quantity | None = None,
    timeout: Quantity | None = None,
    sink_rate: Quantity | None = None,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate until every throughput and delay has a relative 95% half-width of ``precision``.

    Parameters
    ----------
    lengths
        "redrawn" at each hop, as the model assumes; "exponential" but kept along the path;
        "fixed"; "imix"; or a mix of sizes and weights such as ``{"64 B": 7, "1500 B": 3}``.
    buffers, input_limit, ack_delay, timeout, sink_rate
        Finite node buffers and their protocol, as in `analyze_buffers`.

    The other parameters are those of `analyze`.

    Raises
    ------
    UnstableError
        Flows overload a link, or finite buffers deadlock.
    """
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress)
    count = whole_number(replications, "--replications", 2, 1000)
    scenario = with_buffers(scenario, buffers, input_limit)
    if scenario.permits and not scenario.flows:
        scenario = as_flows(scenario)
    if not scenario.channels and not scenario.flows:
        raise InputError("The network carries no traffic to simulate. Add a channel or a flow.")
    _require_consistent_controls(scenario)
    sizes = parse_lengths(lengths, scenario.packet_size)
    protocol = Protocol.of(scenario, ack_delay, timeout, sink_rate)
    program = Program(scenario, sizes, protocol)
    if protocol != Protocol() and not program.finite:
        raise InputError(
            "--ack-delay, --timeout and --sink-rate act on finite pools. Give --buffers."
        )
    tokens = sum(channel.window for channel in scenario.channels)
    memory = 2 * count * (90.0 * tokens + 4 * engine.BINS * len(program.chains))
    settings.require(
        Cost(0, 0, memory), "The simulation", "Raise --memory-limit, or lower --replications."
    )

    with all_cores(executor) as pool:
        experiment = Experiment(scenario, program, count, settings, pool)
        experiment.run()
    seconds = experiment.seconds
    tallies = [run.tally for run in experiment.replications]
    measures = estimate(scenario, program.rules, tallies, experiment.duration)
    pools = {
        "name": [n.name for n in scenario.nodes],
        "buffers": [n.buffers for n in scenario.nodes],
    }
    nodes = (
        pd.DataFrame({**pools, **measures["nodes"]})
        .dropna(subset="buffers")
        .astype({"buffers": int})
    )
    assumptions = [*scenario.assumptions, *sizes.assumptions]
    assumptions += (
        ack_assumptions(scenario) * sizes.redrawn + protocol.assumptions() * program.finite
    )
    return Simulation(
        "simulate",
        False,
        "intervals",
        assumptions,
        experiment.warnings,
        *tabulate(scenario, measures),
        nodes=nodes,
        lengths=lengths
        if isinstance(lengths, str)
        else ", ".join(f"{s}:{w:g}" for s, w in lengths.items()),
        replications=count,
        completions=experiment.completions,
        seconds=seconds,
        warm_up=experiment.warm_up,
        duration=experiment.duration,
    )


def _require_consistent_controls(scenario: Scenario) -> None:
    for node in scenario.nodes:
        if node.input_limit and not node.buffers:
            raise InputError(f"Node {node.name!r} has an input_limit but no pool. Give it buffers.")
    if scenario.permits:
        check_permits(*permit_groups(scenario))
