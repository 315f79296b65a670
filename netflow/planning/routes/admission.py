"""`admit`: route requests in turn, with closed-model checkpoints (Lam and Wong, section 2.6)."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netflow.errors import InfeasibleError, InputError, require_choice
from netflow.execution import Progress
from netflow.network.analysis import Totals, analyze_with
from netflow.network.draft import TrafficDraft
from netflow.network.scenario import Scenario, model_of
from netflow.network.schema import ChannelTable
from netflow.planning.routes.candidates import Network
from netflow.planning.routes.planner import NEARLY_FULL, ROUTE_METHODS, choose_route
from netflow.planning.routes.request import Bounds, new_channel, with_defaults
from netflow.queueing.solution import Settings
from netflow.results import UNLISTED, Result
from netflow.units import Quantity, whole_number
from netflow.validation import validate

_COLUMNS = ["name", "admitted", "route", "method", "delta_t", "delay", "throughput"]


@dataclass(frozen=True, eq=False)
class Admission(Result):
    """The answer of `admit`.

    Attributes
    ----------
    requests
        A row each: its figures when it was routed, its ``final_delay`` and ``final_throughput``
        once all are in, or the ``reason`` that it was refused.
    checkpoints
        How often the closed model corrected the open one's throughputs.
    before, after, method, accuracy
        The network in the closed model, and how ``after`` was solved.
    scenario
        The scenario with the admitted channels.
    """

    requests: pd.DataFrame
    checkpoints: int
    before: Totals
    after: Totals
    method: str
    exact: bool
    accuracy: str
    assumptions: list[str]
    warnings: list[str]
    scenario: Scenario = field(metadata=UNLISTED)


def admit(
    scenario: Scenario,
    requests: Iterable[Mapping[str, Any] | TrafficDraft],
    *,
    method: str = "auto",
    checkpoint: int = 5,
    window: int = 1,
    rate: Quantity | None = None,
    ack_delay: Quantity | None = None,
    max_delay: Quantity | None = None,
    max_increase: Quantity | None = None,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Admission:
    """Route each request in turn, and refuse those that cannot meet the bound.

    Parameters
    ----------
    requests
        Dictionaries with the keys of a scenario file's ``[[channels]]``, but no route.
    window, rate, ack_delay
        For requests that state none.
    method
        "mixed" or "closed" as in `plan_route`. "auto" is "mixed" unless there is a bound to
        keep or a link is over 95% full.
    checkpoint
        The closed model is solved again after this many "mixed" admissions.

    The other parameters are those of `plan_route`.
    """
    require_choice("route method", method, ("auto", *ROUTE_METHODS))
    interval, bounds = whole_number(checkpoint, "--checkpoint"), Bounds.of(max_delay, max_increase)
    drafts = [
        r
        if isinstance(r, TrafficDraft)
        else validate(ChannelTable, dict(r), f"Request {n}").to_draft()
        for n, r in enumerate(requests, 1)
    ]
    drafts = [with_defaults(draft, window, rate, ack_delay) for draft in drafts]
    for draft in drafts:
        name = new_channel(scenario, draft).name
        if draft.routes:
            raise InputError(f"Request {name!r} states a route. Leave it out, to have one planned.")
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, None, {})
    network, unchecked, checkpoints = Network.solved(scenario, settings), 0, 0
    before = network.totals
    rows: list[dict[str, Any]] = []
    bounded = min(bounds) < math.inf
    caution = "The bound was judged in the open model, which errs both ways. Use --method closed."
    warnings = [caution] * (bounded and method == "mixed")
    for draft in drafts:
        crowded = network.open_load.load.max() > NEARLY_FULL
        if unchecked >= interval or (unchecked and crowded):
            network, unchecked = Network.solved(network.scenario, settings), 0
            crowded, checkpoints = network.open_load.load.max() > NEARLY_FULL, checkpoints + 1
        used = method if method != "auto" else "closed" if crowded or bounded else "mixed"
        request = new_channel(network.scenario, draft)
        try:
            plan = choose_route(network, request, used, bounds, settings)
        except InfeasibleError as error:
            rows.append(
                {"name": request.name, "admitted": False, "method": used, "reason": str(error)}
            )
        else:
            figures = [
                request.name,
                True,
                plan.route,
                used,
                plan.delta_t,
                plan.delay,
                plan.throughput,
            ]
            rows.append(dict(zip(_COLUMNS, figures, strict=True)))
            warnings += plan.warnings
            rates = np.insert(network.rates, len(network.scenario.channels), plan.throughput)
            network = network._replace(
                scenario=plan.scenario, translation=model_of(plan.scenario), rates=rates
            )
            unchecked += interval if used == "closed" else 1
        if progress:
            progress("Admitting", len(rows) / len(drafts))

    after = analyze_with(network.scenario, "auto", settings)
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "reason"])
    table.insert(0, "request", np.arange(1, len(table) + 1))
    final = after.channels.set_index("name")
    for column in ("delay", "throughput"):
        values = table["name"].map(final[column]).where(table["admitted"].astype(bool))
        table.insert(len(table.columns) - 1, f"final_{column}", values)
    return Admission(
        table,
        checkpoints,
        before,
        after.network,
        after.method,
        after.exact,
        after.accuracy,
        after.assumptions,
        list(dict.fromkeys(warnings + after.warnings)),
        network.scenario,
    )
