"""The fluid method, as an experiment runs it."""

import math
from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.errors import NoAnswerError
from netflow.network.controls import control_law
from netflow.network.inputs import inputs_of
from netflow.network.scenario import Scenario, laid_out_chains, packet_size_of, ports_of, wiring_of
from netflow.network.visits import network_of
from netflow.settings import Cost, Settings
from netflow.simulation import records as tallies
from netflow.simulation.controls import hooks
from netflow.simulation.fluid import engine, records
from netflow.simulation.fluid.constants import FITTED, FluidConstants
from netflow.simulation.fluid.draws import exponential
from netflow.simulation.fluid.layout import rules_of
from netflow.simulation.fluid.records import FIXED, Fluid, Plumbing
from netflow.simulation.fluid.tuning import Means, Tuner
from netflow.simulation.primitives import uniform
from netflow.simulation.records import NONE, Records
from netflow.simulation.simulator import (
    FASTEST_CLOCK,
    ROUND_TRIPS_OF_STARTS,
    Replication,
    Simulator,
    Task,
    empty_tally,
)
from netflow.simulation.transfers import size_records
from netflow.units import format_time

_METHOD = "fluid method"
_ALGORITHMS = {"fixed": FIXED, **hooks.ALGORITHMS}
_CYCLE_SECONDS = {"fixed": None, **hooks.CYCLE_SECONDS}
# What a step costs, in updates of a connection.
_WORK_PER_QUEUE, _WORK_PER_VISIT = 0.5, 0.1
_LEAST_STEPS = 16_000
_SUMS = ("sum_sent", "sum_round_trip", "sum_burst", "sum_growth", "sum_limited")


class FluidSimulator(Simulator):
    """Its work is counted in steps of one connection. ``step`` is their present length."""

    subject = "The fluid method"
    queues_wander = False
    work_per_task = 3e5

    def __init__(self, scenario: Scenario, constants: FluidConstants = FITTED) -> None:
        self.scenario = scenario
        self.network = network = network_of(scenario, _METHOD, as_connections=True)
        inputs = inputs_of(network)
        self.rules, order = rules_of(network, inputs, constants)
        offered = self.rules.sources["load"][network.source] * network.arrivals
        load = network.per_queue(offered * network.visits.work)
        self._overloaded = (load + network.more_urgent(load) > 1)[order]
        chain, controls = network.sources.chain, network.controls
        algorithms = [control_law(_ALGORITHMS, c, _METHOD) if c else FIXED for c in controls]
        self._algorithm = np.array(algorithms)[network.sources.control]
        cycles = [bool(c and control_law(_CYCLE_SECONDS, c, _METHOD)) for c in controls]
        self._tuner = Tuner(
            network, inputs, order, np.array(cycles)[network.sources.control], constants
        )

        self.laws = self.rules.chains
        self.pace, loss_rates = np.zeros((2, len(self.laws)))
        np.maximum.at(self.pace, chain, network.idle_round_trip)
        np.maximum.at(loss_rates, chain[network.ways.source], self.rules.ways["random_loss"])
        self.loss_rates = loss_rates.tolist()
        self.sizes = size_records(scenario, self.pace[len(self.pace) - len(scenario.transfers) :])
        self.rules = self._with_transfers(self.rules)
        processors = sum(bool(node.processor_rate) for node in scenario.nodes)
        self.processors = len(ports_of(scenario)) + np.arange(processors)
        self.connection_chain = np.repeat(chain, self.rules.sources["streams"])
        self._streams = len(self.connection_chain)
        self.work_per_step = self._streams + _WORK_PER_QUEUE * network.queues
        self.work_per_step += _WORK_PER_VISIT * len(network.source)
        self.least_work = _LEAST_STEPS * self.work_per_step

        self._sums: dict[str, Any] = dict.fromkeys((*_SUMS, "time"), 0.0)
        self._tune(self._tuner.at_first(), ROUND_TRIPS_OF_STARTS * float(self.pace.max()), True)

    def start(self, seed: tuple[int, int]) -> Replication:
        rng, sources = np.random.default_rng(seed), self.rules.sources
        paths = np.zeros(len(sources), records.PATH)
        paths["sent"] = sources["load"]
        paths["offered"] = paths["next_arrival"] = np.inf
        paths["round_trip"] = sources["idle_trip"]
        paths["burst"] = paths["rate"] = 1
        paths["random_clock"] = rng.exponential(size=len(paths))
        levels = np.zeros(len(self.rules.queues), records.LEVEL)
        levels["passes"] = levels["left"] = levels["carried"] = 1
        levels["step"] = self.step
        levels["excess"] = -1
        levels["ripple_clock"] = rng.exponential(size=len(levels))

        source = np.repeat(np.arange(len(sources)), sources["streams"])
        connections = self._connections(source)
        starts = np.where(self._algorithm == FIXED, 1, ROUND_TRIPS_OF_STARTS) * sources["idle_trip"]
        connections["opens_at"] = rng.random(len(source)) * starts[source]
        streams = np.zeros(len(self.rules.visits), records.STREAM)
        streams["weight"] = streams["clump"] = 1
        state = Fluid(
            paths=paths,
            streams=streams,
            levels=levels,
            connections=connections,
            parcels=np.zeros((len(source), records.PARCELS), records.PARCEL),
            clock=np.zeros(1, records.CLOCK),
            random=np.random.SFC64(rng.integers(1 << 63)).state["state"]["state"],
        )
        state.clock["open"] = len(source)
        stations, nodes = len(self.network.stations.names), len(self.scenario.nodes)
        tally = empty_tally(len(self.laws), stations, nodes, len(self.sizes), np.float32)
        speed = (
            rng.uniform(1, FASTEST_CLOCK) if any(c.is_tcp for c in self.scenario.channels) else 1.0
        )
        return Replication(
            _with_room(state) if self.scenario.transfers else state, tally, speed
        ).cleared()

    def _connections(self, source: Integers) -> Records:
        """One of each of these sources, before it opens."""
        sources, chains = self.rules.sources, laid_out_chains(self.scenario)
        sizes = np.array([packet_size_of(self.scenario, chain) for chain in chains])
        connections = np.zeros(len(source), records.CONNECTION)
        connections["source"] = source
        connections["algorithm"] = self._algorithm[source]
        connections["packet_size"] = sizes[sources["chain"][source]] / 8
        connections["unsent"] = np.where(np.isinf(sources["rate"]), np.inf, 0)[source]
        return connections

    def _with_transfers(self, rules: Plumbing) -> Plumbing:
        sources, sizes = rules.sources.copy(), self.sizes
        own = np.flatnonzero(sources["template"] != NONE)
        transfer = sources["template"][own]
        templates = self._connections(own[np.unique(transfer, return_index=True)[1]])
        templates["size"] = np.searchsorted(sizes["transfer"], np.arange(len(templates)))
        # Arrivals split among a transfer's ways as its load does.
        loads, rates = (
            totals(transfer, sources["load"][own], 0),
            totals(sizes["transfer"], sizes["rate"], 0),
        )
        sources["arrivals"][own] = (
            sources["load"][own] * (rates / np.maximum(loads, 1e-300))[transfer]
        )
        return rules._replace(sources=sources, templates=templates, transfer_sizes=sizes)

    def with_singles(self, replications: Sequence[Replication], now: float) -> list[Replication]:
        sources = self.network.sources
        singles = (sources.transfer >= 0) & ~sources.arrives
        copies = [run._replace(state=deepcopy(run.state)).cleared() for run in replications]
        chains, wiring = laid_out_chains(self.scenario), wiring_of(self.scenario)
        for chain in np.unique(sources.chain[singles]).tolist():
            shares = np.cumsum([way.share for way in wiring.ways(chains[chain])])
            for run in copies:
                way = int(np.searchsorted(shares[:-1], uniform(run.state.random)))
                # A time of 0 would mark a connection as endless.
                run.state.paths["next_arrival"][np.argmax(sources.chain == chain) + way] = (
                    run.clock(now) + 1e-12
                )
        self._sums = self._sums_of(copies)
        means = (
            np.where(singles, *pair)
            for pair in zip(self._tuner.at_first(), self._means, strict=True)
        )
        self._tune(
            Means(*means),
            ROUND_TRIPS_OF_STARTS * float(self.pace[self.steady_chains :].min()),
            False,
        )
        return copies

    def follow_arrivals(self, replications: Sequence[Replication], now: float, each: bool) -> bool:
        arrivals = self.rules.sources["arrivals"]
        if each == self.rules.follows_arrivals or not arrivals.any():
            return False
        self.rules = self.rules._replace(follows_arrivals=each)
        for run in replications if each else ():
            for source in np.flatnonzero(arrivals):
                pause = exponential(run.state.random) / arrivals[source]
                run.state.paths["next_arrival"][source] = run.clock(now) + pause
        self._tune(self._means, np.inf if each else now, False)
        return True

    def task(self, since: float, until: float, in_place: bool = False) -> Task:
        return partial(_advance, self.rules, self.step, since, until, in_place=in_place)

    def backlogs(self, replication: Replication) -> Floats:
        # Their ripple already spans the room while the fluid is still rising.
        return np.array(replication.state.levels["count"][self._overloaded])

    def work(self, replication: Replication) -> float:
        clock = replication.state.clock[0]
        return float(clock["steps"] * self.work_per_step + clock["transfer_steps"])

    def span(self, expected: float | None) -> float:
        # Copying a replication costs as much as some tens of steps.
        steps = self.work_per_task / self.work_per_step
        if expected is not None and self.rules.follows_arrivals:
            steps = min(steps, expected / self.step)
        return self.step * max(steps, 200)

    def require_memory(
        self, settings: Settings, count: int, replications: Sequence[Replication] = ()
    ) -> None:
        streams = max((len(run.state.connections) for run in replications), default=self._streams)
        each = streams * (records.CONNECTION.itemsize + records.PARCELS * records.PARCEL.itemsize)
        each += len(self.rules.visits) * records.STREAM.itemsize
        each += len(self.laws) * 4 * tallies.BINS
        remedy = "Raise `memory_limit`, or use `method='decomposition'`."
        settings.require(Cost(0, 0, 2 * count * each), self.subject, remedy)

    def require_progress(self, replications: Sequence[Replication], now: float) -> None:
        if not all(np.isfinite(run.state.levels["wait"]).all() for run in replications):
            raise NoAnswerError(
                f"The fluid method lost its footing after {format_time(now)} of simulated time. "
                "Use `method='decomposition'` or `method='simulation'`."
            )

    def adapt(self, replications: Sequence[Replication], period: float, hurried: bool) -> None:
        sums = self._sums_of(replications)
        last = {name: total - self._sums[name] for name, total in sums.items()}
        self._sums, time = sums, last["time"]
        flows, sources = self.network.sources.is_flow, self.rules.sources
        # A window that has not been in use would grow no slower for that.
        growth = last["sum_growth"] / np.maximum(last["sum_limited"], time / 100)
        means = Means(
            rate=np.where(flows, sources["rate"], last["sum_sent"] / time),
            round_trip=np.maximum(last["sum_round_trip"] / time, sources["idle_trip"]),
            burst=np.maximum(last["sum_burst"] / (last["sum_sent"] + 1e-300), 1),
            growth=growth,
        )
        self._tune(means, period, hurried)

    @staticmethod
    def _sums_of(replications: Sequence[Replication]) -> dict[str, Any]:
        sums = {name: sum(run.state.paths[name] for run in replications) for name in _SUMS}
        return sums | {"time": sum(run.state.clock["now"][0] for run in replications)}

    def _tune(self, means: Means, period: float, hurried: bool) -> None:
        self.hurried = hurried and any(c.is_tcp for c in self.scenario.channels)
        self._means = means
        self.step = self._tuner.step(means, period, hurried, self.rules.follows_arrivals)
        self.rules = self._tuner.tuned(self.rules, means, self.step)


def _advance(
    rules: Plumbing,
    step: float,
    since: float,
    until: float,
    replication: Replication,
    in_place: bool,
) -> Replication:
    state, tally = replication[:2] if in_place else deepcopy(replication[:2])
    since, until = replication.clock(since), replication.clock(until)
    steps = math.ceil((until - since) / step)
    step, done = (until - since) / max(steps, 1), 0
    while True:
        done += engine.run(rules, state, tally, since + done * step, step, steps - done)
        if state.clock["crowded"][0]:
            state = _with_room(state)
        if done == steps:
            break
    state.clock["now"] = until
    return replication._replace(state=state, tally=tally)


def _with_room(state: Fluid) -> Fluid:
    state.clock["crowded"] = False
    more = len(state.connections) // 2 + 16
    connections, parcels = (
        np.zeros(more, records.CONNECTION),
        np.zeros((more, records.PARCELS), records.PARCEL),
    )
    return state._replace(
        connections=np.concatenate([state.connections, connections]),
        parcels=np.concatenate([state.parcels, parcels]),
    )
