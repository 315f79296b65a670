"""`admit`: route requests in turn, with closed-model checkpoints (Lam and Wong, section 2.6)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netflow import time_shares
from netflow.errors import BudgetError, InfeasibleError, InputError, UnstableError, require_choice
from netflow.network.drafts.draft import TrafficDraft
from netflow.network.drafts.schema import ChannelTable
from netflow.network.measures import Totals
from netflow.network.scenario import Scenario, require_traffic
from netflow.notes import Note
from netflow.planning.judging import Judge
from netflow.planning.routes.candidates import SolvedNetwork
from netflow.planning.routes.planner import (
    NEARLY_FULL,
    ROUTE_METHODS,
    choose_route,
    in_model_of,
)
from netflow.planning.routes.request import Bounds, new_channel, with_defaults
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Limits, Settings, spelled_out
from netflow.units import Quantity, whole_number
from netflow.validation import validate

_PLAN_COLUMNS = ["route", "method", "accuracy", "delta_t", "delay", "throughput"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Admission(SolvedResult):
    """The answer of `admit`. Its ``method`` and ``accuracy`` are those of the final figures.

    Attributes
    ----------
    requests : pandas.DataFrame
        A row each: its figures and their ``accuracy`` when it was routed, its ``final_delay`` and
        ``final_throughput`` once all are in, or the ``reason`` that it was refused.
    checkpoints : int
        How often the network was solved again between two requests.
    before, after : Totals
        The network with every window in force.
    exact : bool
        Whether the final figures are exact.
    scenario : Scenario
        The scenario with the admitted channels.
    """

    requests: pd.DataFrame
    checkpoints: int
    before: Totals
    after: Totals
    exact: bool
    scenario: Scenario = field(metadata=UNLISTED)


@spelled_out
def admit(
    scenario: Scenario,
    requests: Iterable[Mapping[str, Any] | TrafficDraft],
    *,
    method: str = "auto",
    objective: str | None = None,
    checkpoint: int = 5,
    window: Quantity | None = None,
    rate: Quantity | None = None,
    ack_delay: Quantity | None = None,
    control: str | None = None,
    max_delay: Quantity | None = None,
    percentile: float | None = None,
    max_increase: Quantity | None = None,
    **limits: Unpack[Limits],
) -> Admission:
    """Route each request in turn, and refuse those for which no route meets the bound.

    The requests share the time limit. Those that come after it is spent are routed by the fast
    method, and their rows say "unchecked".

    Parameters
    ----------
    scenario : Scenario
        The network and its present traffic, in either model.
    requests : iterable of dict
        Each has the keys of a scenario file's ``[[channels]]``, but no route.
    method : str, default "auto"
        "mixed" or "closed" as in `plan_route`. "auto" is "mixed" unless there is a bound to
        keep, a link is over 95% full, or the model is the packet model.
    objective : str, optional
        As in `plan_route`; by default it follows each request's control.
    checkpoint : int, default 5
        The closed model is solved again after this many "mixed" admissions.
    window, rate, ack_delay, control : optional
        As in `plan_route`, for requests that state none.
    max_delay, percentile, max_increase : optional
        As in `plan_route`. The bound holds for each request when it is admitted.

    Returns
    -------
    Admission
        Each request's fate, and the network before and after.

    Raises
    ------
    InputError
        A request is malformed, or states a route.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> line = netflow.Scenario.from_graph(nx.path_graph(2), channels=[(1, 0)], capacity=10)
    >>> admission = netflow.admit(line, [{"source": 0, "target": 1}] * 3, max_delay=0.25)
    >>> admission.requests["admitted"].tolist()
    [True, True, False]
    """
    require_choice("route method", method, ("auto", *ROUTE_METHODS))
    interval = whole_number(checkpoint, "`checkpoint`")
    drafts = [
        with_defaults(scenario, _draft(request, number), window, rate, ack_delay, control)
        for number, request in enumerate(requests, 1)
    ]
    scenario = in_model_of(scenario, [new_channel(scenario, draft) for draft in drafts], method)
    bounds = Bounds.of(scenario, max_delay, max_increase, percentile, objective)
    final = Judge(scenario, "auto", Settings(**limits))
    network = SolvedNetwork.solved(scenario, final)
    before, warnings = network.figures.totals, list(network.figures.warnings)
    if bounds.stated and method == "mixed":
        text = (
            "The bound was judged in the open model, which errs both ways. Use `method='closed'`."
        )
        warnings.append(Note("approximation", text))

    # With no bound to keep, simulating each step would only confirm figures that do not last.
    unconfirmed = scenario.model == "packet" and not bounds.stated
    each_by = final.fast.name if unconfirmed else "auto"
    judge = Judge(scenario, each_by, replace(final.settings, progress=None))
    judge.deadline = final.deadline - time_shares.FINAL_ADMISSION * min(
        final.settings.time_limit, 1e9
    )
    if unconfirmed:
        network = SolvedNetwork.solved(scenario, judge)
    allowance = time_shares.SCREENING * final.settings.time_limit / max(len(drafts), 1)

    def method_for(network: SolvedNetwork) -> str:
        crowded = network.open_load.load.max(initial=0.0) > NEARLY_FULL
        closed = crowded or bounds.stated or scenario.model == "packet"
        return method if method != "auto" else "closed" if closed else "mixed"

    rows: list[dict[str, Any]] = []
    checkpoints = 0
    for draft in drafts:
        if _is_stale(network, method_for(network), interval):
            network, checkpoints = SolvedNetwork.solved(network.scenario, judge), checkpoints + 1
        request, used = new_channel(network.scenario, draft), method_for(network)
        row: dict[str, Any] = {"name": request.name, "admitted": False, "method": used}
        try:
            plan, increment, figures = choose_route(
                network, request, used, bounds.for_request(request), judge, allowance
            )
        except (InfeasibleError, BudgetError, UnstableError) as error:
            if used == "mixed" and isinstance(error, UnstableError):
                raise
            row["reason"] = str(error)
        else:
            row |= {"admitted": True} | {name: getattr(plan, name) for name in _PLAN_COLUMNS}
            if not unconfirmed:
                warnings += plan.warnings
            if figures:
                network = SolvedNetwork.of(plan.scenario, figures, judge.settings.seed)
            else:
                network = network.joined(increment, tuple(plan.route), plan.throughput)
        rows.append(row)
        final.report("Admitting", len(rows) / len(drafts))

    scenario = network.scenario
    require_traffic(scenario)
    after = final.confirm(scenario)
    table = pd.DataFrame(rows, columns=["name", "admitted", *_PLAN_COLUMNS, "reason"])
    table.insert(0, "request", np.arange(1, len(table) + 1))
    names = [channel.name for channel in scenario.channels]
    lasting = ["delay", "throughput", *([f"delay_p{bounds.percentile}"] if percentile else [])]
    for column in (name + end for name in lasting for end in ("", "_ci")):
        if column in after.chains:
            by_name = dict(zip(names, after.chains[column], strict=False))
            values = table["name"].map(by_name).where(table["admitted"].astype(bool))
            table.insert(len(table.columns) - 1, f"final_{column}", values)
    return Admission(
        model=scenario.model,
        method=after.method,
        accuracy=after.accuracy,
        requests=table,
        checkpoints=checkpoints,
        before=before,
        after=after.totals,
        exact=after.accuracy == "exact",
        assumptions=list(after.assumptions),
        warnings=list(dict.fromkeys([*warnings, *after.warnings, *judge.warnings])),
        scenario=scenario,
    )


def _draft(request: Mapping[str, Any] | TrafficDraft, number: int) -> TrafficDraft:
    if not isinstance(request, TrafficDraft):
        request = validate(ChannelTable, dict(request), f"Request {number}").to_draft()
    if request.routes or request.via:
        stated = "a route" if request.routes else "a via"
        raise InputError(
            f"Request {number} states {stated}. Leave it out, to have a route planned."
        )
    return request


def _is_stale(network: SolvedNetwork, method: str, interval: int) -> bool:
    """Whether the network must be solved again before this method routes the next request."""
    if method == "mixed":
        crowded = network.open_load.load.max(initial=0.0) > NEARLY_FULL
        return network.unsolved >= (1 if crowded else interval)
    draws = network.reweighting
    return network.unsolved > 0 and not (draws and draws.fresh)
