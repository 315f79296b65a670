"""`plan_route`: the route for one new channel, beside its alternatives."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import networkx as nx
import pandas as pd

from netflow.errors import InfeasibleError, InputError, UnstableError, require_choice
from netflow.execution import Progress
from netflow.network import methods
from netflow.network.draft import TrafficDraft
from netflow.network.elements import Channel, Hop, Route
from netflow.network.scenario import Scenario, model_of
from netflow.network.traffic import require_node, to_channel
from netflow.network.translate import Translation
from netflow.planning.routes.branch_and_bound import SEARCH_LIMIT, Found, PathSearch
from netflow.planning.routes.increment import FULL, Effect, Increment, OpenLoad, Path
from netflow.planning.variants import Outcome, outcome, solve_variants
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.results import UNLISTED, Result
from netflow.units import Quantity, format_time, parse_rate, parse_time, whole_number

ROUTE_METHODS = ("closed", "mixed")
NEARLY_FULL = 0.95
_RUNNERS_UP = 4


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


class Bounds(NamedTuple):
    """Problem 2.35 minimises delta T under ``delay``; 2.36, the delay under ``delta_t``."""

    delta_t: float
    delay: float

    @classmethod
    def of(cls, max_delay: Quantity | None, max_increase: Quantity | None) -> "Bounds":
        """Read the bounds as users give them."""
        if max_delay is not None and max_increase is not None:
            raise InputError("--max-delay and --max-increase pose different problems. Give one.")
        if max_increase is not None:
            return cls(parse_time(max_increase, "--max-increase", signed=True), math.inf)
        return cls(
            math.inf, math.inf if max_delay is None else parse_time(max_delay, "--max-delay")
        )

    @property
    def objective(self) -> str:
        """The field of `Effect` to minimise."""
        return "delay" if self.delta_t < math.inf else "delta_t"

    def met_by(self, effect: Effect) -> bool:
        """Whether a route is allowed."""
        return effect.delta_t <= self.delta_t and effect.delay <= self.delay


class Network(NamedTuple):
    """A scenario, each chain's rate in it, and each station's queue when last solved."""

    scenario: Scenario
    translation: Translation
    rates: Floats
    queues: Floats
    solver: str
    warnings: tuple[str, ...]

    @classmethod
    def solved(cls, scenario: Scenario, settings: Settings) -> "Network":
        """Solve the closed model."""
        translation = model_of(scenario)
        solution = methods.solve(translation, "auto", settings)
        queues = translation.queue_lengths(solution)
        return cls(
            scenario, translation, solution.throughput, queues, solution.method, solution.warnings
        )

    @property
    def open_load(self) -> OpenLoad:
        """The traffic as open flows at these rates."""
        return OpenLoad.of(self.scenario, self.translation, self.rates)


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


def with_defaults(
    draft: TrafficDraft, window: int, rate: Quantity | None, ack_delay: Quantity | None
) -> TrafficDraft:
    """A copy of the request, with these for what it does not state."""
    draft = replace(draft, window=window if draft.window is None else draft.window)
    if draft.rate is None and rate is not None:
        draft.rate = parse_rate(rate, "--rate")
    if draft.ack_delay is None and ack_delay is not None:
        draft.ack_delay = parse_time(ack_delay, "--ack-delay")
    return draft


def new_channel(scenario: Scenario, draft: TrafficDraft) -> Channel:
    """The requested channel, checked and named, on a placeholder route."""
    require_node(draft.source, scenario.node_index, "The new channel's source")
    require_node(draft.target, scenario.node_index, "The new channel's target")
    taken = {channel.name for channel in scenario.channels}
    if draft.name in taken:
        raise InputError(f"There is already a channel {draft.name!r}. Choose another name.")
    base = f"{draft.source}>{draft.target}"
    free = (base if number == 1 else f"{base} #{number}" for number in range(1, len(taken) + 2))
    name = draft.name or next(name for name in free if name not in taken)
    named = replace(draft, name=name, routes=(Route((draft.source, draft.target)),))
    return to_channel(
        named, whole_number(draft.window, f"Channel {name!r}: window"), scenario.packet_size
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
    kinds = _candidates(network, increment, method)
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


def _candidates(network: Network, increment: Increment, method: str) -> dict[Path, list[str]]:
    """The classic routes and some runners-up, each with its kinds."""
    request, scenario = increment.request, network.scenario
    graph: nx.DiGraph[str] = nx.DiGraph(list(increment.legs))
    graph.add_nodes_from((request.source, request.target))
    if not nx.has_path(graph, request.source, request.target):
        raise InfeasibleError(
            f"No path leads from {request.source!r} to {request.target!r}. Add a link between them."
        )
    sums = {hop: leg.sums() for hop, leg in increment.legs.items()}

    def delay(hop: Hop) -> float:
        if method == "mixed":
            return sums[hop][1]
        # By the arrival theorem, a first packet meets exactly the present mean queues.
        link = scenario.links[scenario.link_index[hop]]
        return link.attempts * (
            (1 + network.queues[scenario.link_index[hop]]) / link.capacity + link.delay
        )

    def shortest(weight: Callable[[Hop], float]) -> Iterator[Path]:
        ends = request.source, request.target
        return map(tuple, nx.shortest_simple_paths(graph, *ends, lambda u, v, _: weight((u, v))))

    total = sum(map(delay, sums))
    kinds: dict[Path, list[str]] = {}
    kinds.setdefault(next(shortest(lambda hop: 1 + delay(hop) / total)), []).append("fewest hops")
    for kind, weight in (("least delay", delay), ("flow deviation", lambda hop: sums[hop][0])):
        for place, path in enumerate(islice(shortest(weight), _RUNNERS_UP)):
            kinds.setdefault(path, []).extend([kind] * (place == 0))
    return kinds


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
    scope = "that can be reached" if proven else "of the routes tried"
    return InfeasibleError(
        f"No route keeps {what} within {format_time(bound)}; the best {scope} is "
        f"{format_time(least)}. Raise {option}."
    )
