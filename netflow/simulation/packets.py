"""The simulator of packets, as an experiment runs it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from netflow.errors import UnstableError, first_few
from netflow.network.scenario import Scenario, flows_of
from netflow.network.store_and_forward import Protocol
from netflow.settings import Cost, Settings
from netflow.simulation import records, replication
from netflow.simulation.program import Program
from netflow.simulation.simulator import Replication, Simulator, Task
from netflow.simulation.stations import processor_name
from netflow.simulation.tcp.connection import CONNECTION, SEGMENT
from netflow.units import format_time

_LEAST_PACKET_COMPLETIONS = 3e6
_REMEDY = "Raise `memory_limit`, or use smaller windows and queues."


class PacketSimulator(Simulator):
    """Its work is the services completed, and the packets dropped, which cost as much."""

    subject = "The simulation"
    work_per_task = 600_000

    def __init__(self, scenario: Scenario, protocol: Protocol = Protocol()) -> None:  # noqa: B008
        self.scenario = scenario
        self.program = program = Program(scenario, protocol)
        self.pace = program.pace
        self.loss_rates = program.loss_rates
        self.sizes = program.rules.transfer_sizes
        self.laws = program.rules.chains
        names = [processor_name(node.name) for node in scenario.nodes if node.processor_rate]
        self.processors = np.array([*map(program.stations.find, names)], dtype=np.int64)
        chains = np.array([own.chain for own in program.streams], dtype=np.int64)
        self.connection_chain = np.repeat(chains, [own.number for own in program.streams])
        self.refuses = bool(scenario.permits or program.finite)
        self.least_work = _LEAST_PACKET_COMPLETIONS if scenario.model == "packet" else 0

    def start(self, seed: tuple[int, int]) -> Replication:
        return replication.start(self.scenario, self.program, seed)

    def with_singles(self, replications: Sequence[Replication], now: float) -> list[Replication]:
        return [replication.with_singles(self.program, run, now) for run in replications]

    def task(self, since: float, until: float, in_place: bool = False) -> Task:
        return partial(replication.advance, self.program.rules, since, until, in_place=in_place)

    def work(self, replication: Replication) -> float:
        completed = replication.state.counters["completions"][0]
        return float(completed + replication.tally.stations["dropped"].sum())

    def span(self, expected: float | None) -> float:
        if expected is not None:
            return expected
        scenario, steps = self.scenario, self.program.rules.program
        queues = steps[steps["code"] <= records.QUEUE_FIXED]
        _, first = np.unique(queues["index"], return_index=True)
        offered = sum(flow.rate for flow in flows_of(scenario)) + sum(
            c.window * c.streams / pace
            for c, pace in zip(scenario.channels, self.pace.tolist(), strict=False)
            if not c.is_tcp
        )
        return self.work_per_task / 8 / float(offered + (1 / queues["value"][first]).sum())

    def require_memory(
        self, settings: Settings, count: int, replications: Sequence[Replication] = ()
    ) -> None:
        tokens = sum(c.streams * (8 if c.is_tcp else c.window) for c in self.scenario.channels)
        packets = sum(len(run.state.packets) for run in replications) or count * tokens
        histograms = 4 * records.BINS * len(self.program.chains) * count
        streams = max(
            (len(run.state.connections) for run in replications), default=len(self.connection_chain)
        )
        each = records.PACKET.itemsize + 16 + (SEGMENT.itemsize if streams else 0)
        memory = 2 * (each * packets + CONNECTION.itemsize * streams * count + histograms)
        settings.require(Cost(0, 0, memory), self.subject, _REMEDY)

    def require_progress(self, replications: Sequence[Replication], now: float) -> None:
        for run in replications if self.program.finite else ():
            if stuck := replication.deadlocked_nodes(self.program, run.state):
                names = first_few(self.scenario.nodes[i].name for i in stuck)
                raise UnstableError(
                    f"Congestion collapse: within {format_time(now)} of simulated time the "
                    f"nodes {names} deadlocked, each full of packets for another. Add buffers, "
                    "set `input_limit`, or lower the load."
                )
