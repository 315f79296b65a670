"""`plan_route`: the route for one new channel, beside its alternatives."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from netflow.errors import InfeasibleError, UnstableError, require_choice
from netflow.execution import Progress
from netflow.network.draft import TrafficDraft
from netflow.network.elements import Channel, Route
from netflow.network.scenario import Scenario, model_of
from netflow.planning.routes.branch_and_bound import SEARCH_LIMIT, Found, PathSearch
from netflow.planning.routes.candidates import Network, candidates
from netflow.planning.routes.increment import FULL, Effect, Increment, Path
from netflow.planning.routes.request import Bounds, new_channel, with_defaults
from netflow.planning.variants import Outcome, outcome, solve_variants
from netflow.queueing.solution import Settings
from netflow.results import UNLISTED, Result
from netflow.units import Quantity, format_time, whole_number

ROUTE_METHODS = ("closed", "mixed")
NEARLY_FULL = 0.95


@dataclass(frozen=True, eq=False)
class RoutePlan(Result):
    """The answer of `plan_route`.

    Attributes
    ----------
    delta_t
        The change in the network's mean delay.
    delay, throughput
        The new channel's.
    throughput_loss
        The packets/s that existing channels lose; None for "mixed", which holds them fixed.
    solver, exact
        What solved the closed model, and whether the figures are exact. "mixed" never is.
    optimal, bound
        For "mixed": whether no simple path is better, and if that is not proven, the value of
        the objective that none can beat. "closed" takes the best of its alternatives.
    alternatives
        Every candidate, best first, with the reason that it was tried as its ``kind``.
    scenario
        The scenario with the new channel last.
    """

    method: str
    route: list[str]
    window: int
    delta_t: float
    delay: float
    throughput: float
    throughput_loss: float | None
    solver: str
    exact: bool
    optimal: bool
    bound: float | None
    alternatives: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]
    scenario: Scenario = field(metadata=UNLISTED)


def plan_route(
    scenario: Scenario,
    source: str,
    target: str,
    *,
    method: str = "closed",
    name: str | None = None,
    window: int = 1,
    rate: Quantity | None = None,
    ack_delay: Quantity | None = None,
    max_delay: Quantity | None = None,
    max_increase: Quantity | None = None,
    search_limit: int = SEARCH_LIMIT,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RoutePlan:
    """Route a new channel so that the network's mean delay rises least.

    Parameters
    ----------
    method
        "mixed" answers from Lam and Wong's eq. 2.34, with existing channels as open flows at
        their solved throughputs. "closed" solves the best candidates again with every window
        in force, and ranks by that.
    name, window, rate, ack_delay
        The new channel's, as in a scenario file.
    max_delay
        A bound on the new channel's delay.
    max_increase
        Instead minimise the new channel's delay, under this bound on the network's increase.
    search_limit
        The most steps of branch and bound. The other parameters are those of `analyze`.

    Raises
    ------
    InfeasibleError
        No route meets the bound; the message has the best value that can be reached.
    """
    require_choice("route method", method, ROUTE_METHODS)
    draft = with_defaults(TrafficDraft(str(source), str(target), name), window, rate, ack_delay)
    request, bounds = new_channel(scenario, draft), Bounds.of(max_delay, max_increase)
    limit = whole_number(search_limit, "--search-limit")
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress, {})
    return choose_route(
        Network.solved(scenario, settings), request, method, bounds, settings, limit
    )


def choose_route(
    network: Network,
    request: Channel,
    method: str,
    bounds: Bounds,
    settings: Settings,
    limit: int = SEARCH_LIMIT,
) -> RoutePlan:
    """`plan_route` after the base solution."""
    scenario, existing = network.scenario, network.open_load
    warnings = list(network.warnings)
    busiest, load = (
        network.translation.model.name_of(int(existing.load.argmax())),
        existing.load.max(),
    )
    if method == "mixed" and load >= FULL:
        raise UnstableError(
            f"{busiest} is full, so the open model has no delay. Use --method closed."
        )
    if method == "mixed" and load > NEARLY_FULL:
        warnings.append(
            f"{busiest} is {load:.2%} full, where the open model's delays, and so ΔT, mean little. "
            "Use --method closed."
        )
    increment = Increment(scenario, existing, request)
    kinds = candidates(network, increment, method)
    search = PathSearch(increment)
    # For "closed" the open model only nominates a route, which is not worth a long search.
    found = search.best(
        bounds.objective, *bounds, kinds, limit if method == "mixed" else limit // 20
    )
    if found.path is None:
        other = "delay" if bounds.objective == "delta_t" else "delta_t"
        nearest = search.best(
            other, math.inf, math.inf, kinds, limit if method == "mixed" else limit // 20
        )
        found = Found(nearest.path, found.proven and nearest.proven, found.bound)
    assert found.path is not None
    kinds.setdefault(found.path, []).insert(0, "open-model optimum")

    table = pd.DataFrame({"route": [list(path) for path in kinds]})
    table["kind"] = [", ".join(names) or "near-shortest" for names in kinds.values()]
    solver, exact, losses = network.solver, False, None
    if method == "mixed":
        effects = [increment.effect(path) for path in kinds]
    else:
        solve = partial(_solve_closed, scenario, request)
        base, after = solve_variants(
            network.translation, solve, list(kinds), "auto", settings, "Routes"
        )
        solver, exact, new = base.method, base.accuracy == "exact", len(scenario.channels)
        effects = [
            Effect(a.totals.delay - base.totals.delay, a.delay[new], a.throughput[new])
            for a in after
        ]
        losses = [float(base.throughput[:new].sum() - a.throughput[:new].sum()) for a in after]
    table[list(Effect._fields)] = effects
    if losses is not None:
        table["throughput_loss"] = losses
    table["feasible"] = [bool(bounds.met_by(effect)) for effect in effects]
    proven = method == "mixed" and found.proven
    if not table["feasible"].any():
        raise _infeasible(bounds, effects, proven)
    table = table.sort_values(
        ["feasible", bounds.objective], ascending=[False, True], kind="stable", ignore_index=True
    )
    best = table.iloc[0]
    unproven = method == "mixed" and not proven
    if unproven:
        warnings.append(
            f"The search stopped at its limit; a better route may exist, but none below "
            f"{format_time(found.bound)}. Raise --search-limit, or bound the delay."
        )
    return RoutePlan(
        method,
        best["route"],
        request.window,
        float(best["delta_t"]),
        float(best["delay"]),
        float(best["throughput"]),
        None if losses is None else float(best["throughput_loss"]),
        solver,
        exact,
        proven,
        found.bound if unproven else None,
        table,
        list(scenario.assumptions),
        warnings,
        _with_channel(scenario, request, tuple(best["route"])),
    )


def _with_channel(scenario: Scenario, request: Channel, path: Path) -> Scenario:
    return replace(scenario, channels=(*scenario.channels, replace(request, routes=(Route(path),))))


def _solve_closed(
    scenario: Scenario, request: Channel, method: str, settings: Settings, path: Path
) -> Outcome:
    return outcome(model_of(_with_channel(scenario, request, path)), method, settings)


def _infeasible(bounds: Bounds, effects: list[Effect], proven: bool) -> InfeasibleError:
    if bounds.objective == "delay":
        what, option = "the network's increase in delay", "--max-increase"
        bound, least = bounds.delta_t, min(effect.delta_t for effect in effects)
    else:
        what, option = "the new channel's delay", "--max-delay"
        bound, least = bounds.delay, min(effect.delay for effect in effects)
    scope = "that the open model can reach" if proven else "of the routes tried"
    return InfeasibleError(
        f"No route keeps {what} within {format_time(bound)}; the best {scope} is "
        f"{format_time(least)}. Raise {option}."
    )
