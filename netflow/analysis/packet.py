"""The packet model's methods, and the choice between them.

Work is bounded by counts and not by the clock, so that the choice is the same on any machine.
"""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netflow import time_shares
from netflow.analysis.assumptions import controls_left_out, model_assumptions, without_controls
from netflow.analysis.bottlenecks import explained
from netflow.analysis.figures import Figures, Problem, Slopes, with_bit_rates
from netflow.analysis.runs import REPLICATIONS, run_fluid, run_packets
from netflow.analysis.transfers import BY_FORMULA, require_room, times_by_formula
from netflow.analysis.weakness import tcp_regimes, warnings_of_weakness
from netflow.decomposition import measures
from netflow.decomposition.regimes import weak_regimes
from netflow.decomposition.sensitivity import by_capacity
from netflow.decomposition.solver import Equilibrium
from netflow.decomposition.trust import StarvedByTcpError, lack_of_convergence, settled
from netflow.errors import BudgetError
from netflow.network.controls import NoLawError
from netflow.network.elements import main_route
from netflow.network.scenario import (
    Scenario,
    chains_of,
    first_transfer,
    has_tcp,
    packet_sizes,
    ports_of,
)
from netflow.network.store_and_forward import Protocol
from netflow.network.transfers import sizes_of
from netflow.network.visits import QueueingNetwork
from netflow.settings import Cost, Settings

if TYPE_CHECKING:
    from netflow.simulation.fluid.simulator import FluidSimulator

Solved = tuple[QueueingNetwork, Equilibrium]

_BOUNDED_REPLICATIONS, _FEWEST_REPLICATIONS = 8, 4
# What two cores do in a second: the packet simulator's services, and the fluid's steps of a stream.
_COMPLETIONS_PER_SECOND, _UPDATES_PER_SECOND = 1.2e7, 1e7
_NEAR_PRECISION = 4
"""A simulation stands if its typical interval is within this many times the precision."""
_FLUID_ERROR = 0.05
"""`auto` does not narrow the fluid's intervals beyond its own error, once that takes a while."""
_A_WHILE = 0.3
# Simulated time that an answer takes at least, warm-up included.
_LEAST_ROUND_TRIPS, _LEAST_PACKETS, _LEAST_LOSS_CYCLES = 80, 60, 60
_LEAST_TRANSFERS = 20
_LEAST_FLUID_STEPS = 4000
_MOST_UNSETTLED = 0.25
_OUT_OF_REACH = 30
"""Packets that would take this many times the time limit, or the default one, are not tried."""
# Of a decomposition with TCP, whose sawtooth takes several times as many steps as other traffic.
_SECONDS_AT_LEAST, _SECONDS_PER_CROSSING, _SHARE_WITHOUT_TCP = 0.08, 2e-5, 0.4


def first_affordable(problem: Problem, settings: Settings) -> Figures:
    """Packets where they near the precision in a share of the time limit; or else the fluid, if
    there is TCP and it settles in such a share; or else the decomposition."""
    scenario = without_controls(problem.scenario)
    try:
        solved = _settled(scenario, settings)
    except NoLawError:
        return simulated(problem, settings)
    except StarvedByTcpError:
        return fluid(problem, settings)
    found = _packets_if_affordable(scenario, solved, settings)
    if not found and has_tcp(scenario):
        found = _fluid_if_affordable(scenario, solved, settings)
    return _with_controls_left_out(problem, found or _of_equilibrium(scenario, solved))


def promptly(problem: Problem, settings: Settings) -> Figures:
    """As `first_affordable`, but with no thought of packets."""
    scenario = without_controls(problem.scenario)
    solved = _settled(scenario, settings)
    found = _fluid_if_affordable(scenario, solved, settings) if has_tcp(scenario) else None
    return _with_controls_left_out(problem, found or _of_equilibrium(scenario, solved))


def decomposed(problem: Problem, settings: Settings) -> Figures:
    """The answer by formula."""
    scenario = problem.scenario
    return _with_controls_left_out(problem, _of_equilibrium(scenario, _settled(scenario, settings)))


def decomposition_seconds(problem: Problem, settings: Settings) -> float:
    """Roughly what `decomposed` takes."""
    seconds = _SECONDS_AT_LEAST + _SECONDS_PER_CROSSING * len(problem.translation.forward)
    return seconds if has_tcp(problem.base) else _SHARE_WITHOUT_TCP * seconds


def decomposition_slopes(problem: Problem, settings: Settings, figures: Figures) -> Slopes:
    """From the Jacobian of the fixed point."""
    throughput, bit_rate, delay = by_capacity(problem.scenario, settings)
    capacity = np.array([[port.capacity for port in ports_of(problem.scenario)]])
    return Slopes(throughput * capacity, delay * capacity, "unchecked", bit_rate * capacity)


def simulated(problem: Problem, settings: Settings) -> Figures:
    """The packet simulator's answer."""
    return _with_controls_left_out(
        problem, by_packets(without_controls(problem.scenario), settings)
    )


def fluid(problem: Problem, settings: Settings) -> Figures:
    """The fluid method's answer, in a share of the time limit."""
    scenario = without_controls(problem.scenario)
    _foreseen(scenario, settings)
    simulator = _fluid_simulator(scenario)
    work = _fluid_work(settings)
    found, _ = run_fluid(simulator, settings, _fluid_replications(simulator, work), work)
    return _with_controls_left_out(problem, found)


def by_packets(
    scenario: Scenario,
    settings: Settings,
    count: int = REPLICATIONS,
    protocol: Protocol = Protocol(),  # noqa: B008
) -> Figures:
    """Simulate packets, with any permits and buffers, until the precision or the time limit."""
    controlled = scenario.permits or any(node.buffers for node in scenario.nodes)
    if scenario.model == "packet" and not controlled and (solved := _foreseen(scenario, settings)):
        seconds = least_completions(scenario, *solved) / _COMPLETIONS_PER_SECOND
        if seconds > _OUT_OF_REACH * max(settings.time_limit, Settings.time_limit):
            raise BudgetError(
                f"Packets are out of reach here: simulating each would need {Cost(0, seconds, 0)}. "
                "Use `method='fluid'`, whose cost does not depend on the links' speeds."
            )
    return run_packets(scenario, settings, count, protocol)


def by_fluid(scenario: Scenario, settings: Settings, count: int = REPLICATIONS) -> Figures:
    """Step the fluid until the precision or the time limit."""
    _foreseen(scenario, settings)
    return run_fluid(_fluid_simulator(scenario), settings, count)[0]


def _settled(scenario: Scenario, settings: Settings) -> Solved:
    require_room(scenario)
    return settled(scenario, settings)


def _foreseen(scenario: Scenario, settings: Settings) -> Solved | None:
    """The formulas refuse at once what a simulation would meet only at its time limit."""
    with suppress(StarvedByTcpError, NoLawError):
        return _settled(scenario, settings)
    return None


def _packets_if_affordable(
    scenario: Scenario, solved: Solved, settings: Settings
) -> Figures | None:
    allowed = time_shares.SIMULATION * settings.time_limit * _COMPLETIONS_PER_SECOND
    if least_completions(scenario, *solved) <= allowed:
        bounds = allowed, _NEAR_PRECISION * settings.precision
        with suppress(BudgetError):
            return run_packets(scenario, settings, _BOUNDED_REPLICATIONS, bounds=bounds)
    return None


def _fluid_if_affordable(scenario: Scenario, solved: Solved, settings: Settings) -> Figures | None:
    sources, work = solved[0].sources, _fluid_work(settings)
    # The streams alone may tell, before anything is laid out for them.
    if _FEWEST_REPLICATIONS * _LEAST_FLUID_STEPS * sources.streams[sources.adapts].sum() > work:
        return None
    simulator = _fluid_simulator(scenario)
    if _FEWEST_REPLICATIONS * _LEAST_FLUID_STEPS * simulator.work_per_step > work:
        return None
    tolerated = min(settings.precision / Settings.precision * _FLUID_ERROR, _FLUID_ERROR)
    with suppress(BudgetError):
        count = _fluid_replications(simulator, work)
        settling = tolerated, _A_WHILE * _UPDATES_PER_SECOND
        found, unsettled = run_fluid(simulator, settings, count, work, settling)
        if unsettled <= _MOST_UNSETTLED:
            return found
    return None


def _fluid_simulator(scenario: Scenario) -> "FluidSimulator":
    from netflow.simulation.fluid.simulator import FluidSimulator

    return FluidSimulator(scenario)


def _fluid_work(settings: Settings) -> float:
    return time_shares.FLUID * settings.time_limit * _UPDATES_PER_SECOND


def _fluid_replications(simulator: "FluidSimulator", work: float) -> int:
    """Fewer where each would hardly get through its warm-up."""
    ample = work / simulator.work_per_step >= 20 * _BOUNDED_REPLICATIONS * _LEAST_FLUID_STEPS
    return _BOUNDED_REPLICATIONS if ample else _FEWEST_REPLICATIONS


def _of_equilibrium(scenario: Scenario, solved: Solved) -> Figures:
    network, equilibrium = solved
    own_model = [*model_assumptions(scenario)] if scenario.model == "packet" else []
    found = measures.measure(scenario, network, equilibrium.point)
    if scenario.transfers:
        found["times"] = times_by_formula(scenario, found["links"])
        own_model.append(BY_FORMULA)
    of_transfers = network.sources.chain >= first_transfer(scenario)
    regimes = [*tcp_regimes(scenario, network, found)]
    regimes += weak_regimes(network, equilibrium.point, of_transfers)
    weak = warnings_of_weakness("The decomposition", scenario, network, regimes)
    figures = Figures(
        measures=with_bit_rates(found, packet_sizes(scenario)),
        model="packet",
        method="decomposition",
        accuracy="unchecked",
        warnings=(*lack_of_convergence(equilibrium), *weak),
        assumptions=(*scenario.assumptions, *own_model),
    )
    return explained(scenario, figures)


def _with_controls_left_out(problem: Problem, figures: Figures) -> Figures:
    return replace(figures, assumptions=(*figures.assumptions, *controls_left_out(problem.base)))


def least_completions(
    scenario: Scenario, network: QueueingNetwork, equilibrium: Equilibrium
) -> float:
    """The services that a packet simulation of some use must complete."""
    state, sources = equilibrium.point.state, network.sources
    goodput = np.bincount(sources.chain, state.rate * (1 - state.loss))
    cycle = sources.streams / (state.rate * np.maximum(state.loss, 1e-30))
    seconds = max(
        _LEAST_ROUND_TRIPS * state.round_trip.max(),
        _LEAST_PACKETS / max(goodput[: len(chains_of(scenario))].min(initial=np.inf), 1e-30),
        _LEAST_LOSS_CYCLES * cycle[state.probing > 0.5].max(initial=0),
    )
    once = 0.0
    for transfer in scenario.transfers:
        sizes = sizes_of(transfer, scenario.packet_size)
        if transfer.rate:
            seconds = max(seconds, _LEAST_TRANSFERS / transfer.rate / min(s.share for s in sizes))
        else:
            # It is no faster than its slowest link, and the other traffic runs meanwhile.
            hops = main_route(transfer.routes).hops
            slowest = min(scenario.links[scenario.link_index[hop]].capacity for hop in hops)
            once += sizes[0].packets * (2 * len(hops) + state.arrivals.sum() / slowest)
    return float(_BOUNDED_REPLICATIONS * (seconds * state.arrivals.sum() + once))
