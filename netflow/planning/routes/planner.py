"""`plan_route`: the route for one new channel, beside its alternatives."""

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple, Unpack

import pandas as pd

from netflow import time_shares
from netflow.analysis.figures import Figures
from netflow.errors import (
    BudgetError,
    InfeasibleError,
    InputError,
    NoAnswerError,
    UnstableError,
    counted,
    require_choice,
)
from netflow.network.drafts.draft import TrafficDraft
from netflow.network.drafts.windows import with_queues_for_tcp
from netflow.network.elements import Channel, control_of
from netflow.network.routing.igp import routes_through
from netflow.network.scenario import Scenario, ports_of, require_classic, router_of, wiring_of
from netflow.notes import Note
from netflow.planning.judging import Judge
from netflow.planning.routes.branch_and_bound import SEARCH_LIMIT, Found, PathSearch
from netflow.planning.routes.candidates import ROUGH, SolvedNetwork, candidates
from netflow.planning.routes.closed import ClosedSearch
from netflow.planning.routes.graph import Path
from netflow.planning.routes.increment import FULL, Effect, Increment
from netflow.planning.routes.request import Bounds, new_channel, with_defaults
from netflow.ranking import ROUNDING, ranked
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Cost, Limits, Settings, spelled_out
from netflow.units import Quantity, format_time, whole_number

ROUTE_METHODS = ("closed", "mixed")
NEARLY_FULL = 0.95
_RUNNERS_UP_SHOWN = 5
# The open model takes a step of MVA for each packet of the window, on each of a dozen routes.
_OPEN_SECONDS_PER_PACKET = 5e-5
_MOST_PACKETS_FOR_NOMINATION = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutePlan(SolvedResult):
    """The answer of `plan_route`.

    Fields that end in ``_ci`` are 95% half-widths, and None unless the figures are estimates.

    Attributes
    ----------
    method : str
        "closed" or "mixed".
    objective : str
        "throughput" or "delay".
    window : int or None
        The new channel's, in packets; None for TCP with no cap.
    delta_t : float
        The change in the network's mean delay.
    delay, throughput : float
        The new channel's.
    delay_percentile : float or None
        The percentile of its delay that was bounded.
    throughput_loss : float or None
        The packets/s that existing channels lose; None for "mixed", which holds them fixed.
    bit_rate_loss : float or None
        The same in bit/s, where some have packets of their own size.
    solver : str
        The method of `analyze` behind the figures.
    exact : bool
        Whether the figures are exact. Those of "mixed" never are.
    optimal : bool
        Whether it is proved that no simple path is better; for "mixed", in the open model.
    routes_tried, exhaustive
        How many routes "closed" looked at, and whether all other simple paths were ruled out.
    bound : float or None
        For a "mixed" search that stopped early, the value of the objective that none can beat.
    alternatives : pandas.DataFrame
        The recommended route, the runners-up, and the usual choices, each named as its ``kind``.
    scenario : Scenario
        The scenario with the new channel last.
    """

    route: list[str]
    objective: str = "delay"
    window: int | None
    delta_t: float
    delta_t_ci: float | None
    delay: float
    delay_ci: float | None
    delay_percentile: float | None
    delay_percentile_ci: float | None
    throughput: float
    throughput_ci: float | None
    throughput_loss: float | None
    throughput_loss_ci: float | None
    bit_rate_loss: float | None
    solver: str
    exact: bool
    optimal: bool
    routes_tried: int | None
    exhaustive: bool
    bound: float | None
    alternatives: pd.DataFrame
    scenario: Scenario = field(metadata=UNLISTED)


class RouteChoice(NamedTuple):
    """A plan, and what the next request can start from: the whole network's ``figures`` with the
    new channel, if they were found."""

    plan: RoutePlan
    increment: Increment
    figures: Figures | None


@spelled_out
def plan_route(
    scenario: Scenario,
    source: str,
    target: str,
    *,
    method: str = "closed",
    objective: str | None = None,
    name: str | None = None,
    window: Quantity | None = None,
    rate: Quantity | None = None,
    ack_delay: Quantity | None = None,
    control: str | None = None,
    max_delay: Quantity | None = None,
    percentile: float | None = None,
    max_increase: Quantity | None = None,
    search_limit: int = SEARCH_LIMIT,
    **limits: Unpack[Limits],
) -> RoutePlan:
    """Route a new channel: TCP for throughput, and any other so that the mean delay rises least.

    Parameters
    ----------
    scenario : Scenario
        The network and its present traffic, in either model.
    source, target : str
        The nodes at which the new channel starts and ends.
    method : str, default "closed"
        "closed" keeps every window in force, and tries all simple paths if they fit the time
        limit. "mixed", for the classic model, answers from Lam and Wong's eq. 2.34, with existing
        channels as open flows at their solved throughputs.
    objective : str, optional
        "delay" is the least rise in the network's mean delay. "throughput", the default for TCP,
        is the greatest product of all throughputs, the new channel's included.
    name : str, optional
        The new channel's.
    window : int or str, optional
        In packets, or a size such as "4 MB". By default 1, or under TCP no cap.
    rate, ack_delay : float or str, optional
        The new channel's, as in a scenario file.
    control : str, optional
        "fixed", "reno", "cubic" or "bbr". By default the one that most channels have.
    max_delay : float or str, optional
        A bound on the new channel's mean delay.
    percentile : {50, 90, 99}, optional
        In the packet model, let ``max_delay`` bound this percentile instead.
    max_increase : float or str, optional
        Instead minimise the new channel's delay, under this bound on the network's increase.
    search_limit : int, default 1,000,000
        The most steps of the open model's branch and bound.

    Returns
    -------
    RoutePlan
        The route, its figures and their accuracy, and the alternatives.

    Raises
    ------
    InfeasibleError
        It is proved that no route meets the bound; the message has the best value reached.
    BudgetError
        No route that was tried meets the bound, but another may.
    UnstableError
        Some traffic would starve on every route tried, or for "mixed", a link is full.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> ring = netflow.Scenario.from_graph(nx.cycle_graph(3), channels=[(0, 1)], capacity=10)
    >>> plan = netflow.plan_route(ring.with_windows(5), "0", "1")
    >>> plan.route, plan.optimal
    (['0', '2', '1'], True)
    """
    require_choice("route method", method, ROUTE_METHODS)
    draft = TrafficDraft(str(source), str(target), name)
    request = new_channel(
        scenario, with_defaults(scenario, draft, window, rate, ack_delay, control)
    )
    scenario = in_model_of(scenario, [request], method)
    bounds = Bounds.of(scenario, max_delay, max_increase, percentile, objective).for_request(
        request
    )
    limit = whole_number(search_limit, "`search_limit`")
    judge = Judge(scenario, "auto", Settings(**limits))
    network = SolvedNetwork.solved(scenario, judge, ROUGH if method == "closed" else 0.0)
    allowance = time_shares.SCREENING * judge.settings.time_limit
    return choose_route(network, request, method, bounds, judge, allowance, limit).plan


def in_model_of(scenario: Scenario, requests: list[Channel], method: str) -> Scenario:
    """The scenario in the model that it will have with the requests, so that the figures before
    and after can be compared, and with a queue that stops any TCP window from growing for ever."""
    if scenario.model == "classic" and any(map(_needs_packet_model, requests)):
        note = (
            "The new traffic needs the packet model, so the state before is solved in it too, "
            "with packets of fixed length. Set this with `lengths`."
        )
        scenario = replace(
            scenario, lengths="fixed", assumptions=(*scenario.assumptions, Note("model", note))
        )
    if method == "mixed":
        require_classic(scenario, "`method='mixed'`")
    unlimited = [port for port in ports_of(scenario) if not port.queue_limit]
    growing = [request for request in requests if not request.capped and not request.rate]
    if not (growing and unlimited):
        return scenario
    if link := next((port for port in unlimited if not port.loss_rate), None):
        raise InputError(
            f"Channel {growing[0].name!r} is TCP with no cap, and link {link.source} → "
            f"{link.target} has no queue limit, so a window could grow for ever there. Give "
            "`window`, or load the scenario with `queue_limit`."
        )
    # Random loss alone may let a window grow to a queue of minutes.
    assumptions = list(scenario.assumptions)
    pairs = [(request.source, request.target) for request in growing]
    found = routes_through(router_of(scenario), pairs)
    wiring = wiring_of(scenario)
    routed = [
        replace(r, routes=found[p]) for r, p in zip(growing, pairs, strict=True) if found.get(p)
    ]
    links = with_queues_for_tcp(wiring, routed, assumptions)
    return replace(scenario, links=tuple(links), assumptions=tuple(assumptions))


def _needs_packet_model(request: Channel) -> bool:
    """Whether the channel states anything that the classic model cannot express."""
    return bool(
        control_of(request).adapts
        or request.packet_size
        or request.lengths not in (None, "redrawn")
    )


def choose_route(
    network: SolvedNetwork,
    request: Channel,
    method: str,
    bounds: Bounds,
    judge: Judge,
    allowance: float,
    limit: int = SEARCH_LIMIT,
) -> RouteChoice:
    """`plan_route` after the base solution, screening routes for about ``allowance`` seconds."""
    increment = Increment(network.scenario, network.open_load, request)
    kinds = candidates(network, increment, method)
    warnings, tried, bound, figures = list(network.figures.warnings), None, None, None
    if method == "mixed":
        warnings += _check_open_model(network, increment, judge)
        found = _open_optimum(increment, bounds, kinds, judge, limit)
        effects = {p: increment.effect(p)._replace(solver=network.figures.method) for p in kinds}
        finalists, exhaustive, proved = list(effects), found.proven, found.proven
        if not found.proven:
            bound = found.bound
            text = (
                f"The search stopped at its limit; a better route may exist, but none below "
                f"{format_time(bound)}. Raise `search_limit`, or bound the delay."
            )
            warnings.append(Note("budget", text))
    else:
        if network.scenario.model == "classic" and increment.packets < _MOST_PACKETS_FOR_NOMINATION:
            # Here the open model only nominates a route, which is not worth a long search.
            _open_optimum(increment, bounds, kinds, judge, limit // 50)
        search = ClosedSearch(network, increment, bounds, judge, allowance)
        search.run(list(kinds), [path for path in kinds if kinds[path]])
        effects, finalists, exhaustive = search.effects, search.finalists, search.complete
        tried = len(effects)
        proved = exhaustive and all(effect.accuracy == "exact" for effect in effects.values())

    allowed = {path: effects[path] for path in finalists if bounds.met_by(effects[path])}
    if not allowed:
        proved = proved or (method == "closed" and search.proves_infeasible())
        raise _refusal(bounds, [effects[path] for path in finalists], method, proved, len(effects))
    path = _recommended(allowed, bounds)
    effect = effects[path]
    if method == "closed" and (figures := search.solutions.get(path)):
        warnings += figures.warnings
    plan = RoutePlan(
        model=network.scenario.model,
        method=method,
        route=list(path),
        objective=bounds.aim or "delay",
        window=request.window if request.capped else None,
        **effect.figures(),
        exact=effect.accuracy == "exact",
        optimal=proved,
        routes_tried=tried,
        exhaustive=exhaustive,
        bound=bound,
        alternatives=_alternatives(path, effects, finalists, kinds, bounds),
        assumptions=list((figures or network.figures).assumptions),
        warnings=list(
            dict.fromkeys([*warnings, *_cautions(effect, bounds, method), *judge.warnings])
        ),
        scenario=network.scenario_with(request, path),
    )
    return RouteChoice(plan, increment, figures)


def _check_open_model(network: SolvedNetwork, increment: Increment, judge: Judge) -> list[str]:
    """Refuse what the open model cannot do, and warn of what it does badly."""
    busiest, load = network.open_load.busiest, network.open_load.load.max()
    if load >= FULL:
        raise UnstableError(
            f"{busiest} is full, so the open model has no delay. Use `method='closed'`."
        )
    judge.settings.require(
        Cost(0, _OPEN_SECONDS_PER_PACKET * increment.packets, 0),
        "The open model at this window",
        "Raise `time_limit`, or use `method='closed'`.",
    )
    if load <= NEARLY_FULL:
        return []
    text = (
        f"{busiest} is {load:.2%} full, where the open model's delays, and so ΔT, mean little. "
        "Use `method='closed'`."
    )
    return [Note("approximation", text)]


def _open_optimum(
    increment: Increment, bounds: Bounds, kinds: dict[Path, list[str]], judge: Judge, limit: int
) -> Found:
    """Add to ``kinds`` the open model's best route, or else the one that misses the bound least."""
    search = PathSearch(increment, judge.has_time)
    found = search.best(bounds.objective, bounds.delta_t, bounds.delay, kinds, limit)
    if found.path is None:
        nearest = search.best(bounds.subject, math.inf, math.inf, kinds, limit)
        found = Found(nearest.path, found.proven and nearest.proven, found.bound)
    assert found.path is not None
    kinds.setdefault(found.path, []).insert(0, "open-model optimum")
    return found


def _recommended(allowed: dict[Path, Effect], bounds: Bounds) -> Path:
    """The best route. Where noise cannot tell several apart, the one that gives the new channel
    the least delay: a detour must earn its length."""
    name = bounds.objective
    best = min(allowed.values(), key=attrgetter(name))
    tied = [
        path
        for path, effect in allowed.items()
        if getattr(effect, name) - getattr(best, name)
        <= effect.noise_beside(best, name) + ROUNDING * best.delay
    ]
    return tied[ranked([-allowed[p].delay for p in tied], [-len(p) for p in tied], names=tied)[0]]


def _cautions(effect: Effect, bounds: Bounds, method: str) -> list[str]:
    if method == "closed" and effect.accuracy == "unchecked":
        text = (
            "No accurate solution fits the time limit, so the route's figures are unchecked: its "
            "delay can be 10% off, and a small ΔT can have the wrong sign. Raise `time_limit`."
        )
        return [Note("approximation", text)]
    if bounds.bounded(effect) + bounds.doubt(effect) > bounds.limit:
        text = "The route meets the bound by less than its interval. Lower `precision` to be sure."
        return [Note("precision", text)]
    return []


def _alternatives(
    chosen: Path,
    effects: dict[Path, Effect],
    finalists: list[Path],
    kinds: dict[Path, list[str]],
    bounds: Bounds,
) -> pd.DataFrame:
    named = [path for path in kinds if kinds[path] and path in effects]
    others = {*bounds.in_order(effects, finalists)[:_RUNNERS_UP_SHOWN], *named} - {chosen}
    rows = [
        {
            "route": list(path),
            "kind": ", ".join(kinds.get(path, []))
            or ("near-shortest" if path in kinds else "search"),
            **effects[path].figures(),
            "feasible": bounds.met_by(effects[path]),
        }
        for path in (chosen, *bounds.in_order(effects, others))
    ]
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _refusal(
    bounds: Bounds, effects: list[Effect], method: str, proved: bool, tried: int
) -> NoAnswerError:
    what, option = {
        "delta_t": ("the network's increase in delay", "`max_increase`"),
        "delay": ("the new channel's delay", "`max_delay`"),
        "delay_percentile": (f"the new channel's {bounds.percentile}th percentile", "`max_delay`"),
    }[bounds.subject]
    keeps = f"keeps {what} within {format_time(bounds.limit)}"
    least = format_time(min(map(bounds.bounded, effects)))
    if proved:
        scope = "that the open model can reach" if method == "mixed" else "found"
        return InfeasibleError(f"No route {keeps}; the best {scope} is {least}. Raise {option}.")
    effort = "`search_limit`" if method == "mixed" else "`time_limit`"
    return BudgetError(
        f"Of {counted(tried, 'route')} tried, none {keeps}; the best is {least}. That does not "
        f"prove that no route can. Raise {option}, or {effort} to search further."
    )
