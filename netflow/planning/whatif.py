"""What each single link failure would cost, and what each link upgrade would gain."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from netflow.errors import InputError, UnstableError
from netflow.execution import Progress
from netflow.network import methods
from netflow.network.analysis import Totals
from netflow.network.elements import Channel, Flow, Hop, Route
from netflow.network.paths import Router
from netflow.network.scenario import Scenario, model_of
from netflow.planning.variants import Outcome, outcome, solve_variants
from netflow.queueing.solution import Settings
from netflow.results import Result
from netflow.units import whole_number

Chain = TypeVar("Chain", Channel, Flow)

_CHANGES = ["throughput", "delay", "throughput_change", "delay_change"]


@dataclass(frozen=True, eq=False)
class WhatIf(Result):
    """The answer of `what_if`. Changes are fractions of the figures in ``before``.

    Attributes
    ----------
    failures
        Worst first: those that leave flows ``overloaded`` (with no steady state, so no figures),
        then by how many channels and flows are ``cut_off``, then by throughput and delay.
        ``hardest_hit`` is the channel that keeps a route and loses most.
    upgrades
        Greatest gain in throughput first, then in delay.
    """

    method: str
    exact: bool
    accuracy: str
    before: Totals
    factor: float
    failures: pd.DataFrame
    upgrades: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


def what_if(
    scenario: Scenario,
    method: str = "auto",
    *,
    factor: float = 2.0,
    busiest: int | None = None,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> WhatIf:
    """Fail each link in turn and reroute, then multiply each link's capacity by ``factor``.

    Both directions fail or grow together, and windows stay as they are. ``busiest`` tries only
    so many links, the most loaded. "auto" is exact if all the cases fit in a quarter of
    ``time_limit``, and otherwise Linearizer or Schweitzer. The other parameters are those of
    `analyze`.
    """
    if not 1 < factor < math.inf:
        raise InputError(f"The upgrade factor is {factor}. Give one above 1, such as 2.")
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress)
    chains: list[Channel | Flow] = [*scenario.channels, *scenario.flows]
    used = {frozenset(hop) for chain in chains for route in chain.routes for hop in route.hops}
    pairs = {frozenset(link.hop): link.hop for link in reversed(scenario.links)}
    hops = [hop for pair, hop in reversed(pairs.items()) if pair in used]
    translation = model_of(scenario)
    if busiest is not None and whole_number(busiest, "--busiest") < len(hops):
        load = translation.utilizations(methods.solve(translation, "schweitzer", settings))
        order = np.argsort(-load[: len(scenario.links)], kind="stable")
        ranking = dict.fromkeys(frozenset(scenario.links[m].hop) for m in order)
        hops = [pairs[pair] for pair in ranking if pair in used][:busiest]
    cases = [(hop, scale) for scale in (0.0, factor) for hop in hops]
    base, answers = solve_variants(
        translation, partial(_solve_case, scenario), cases, method, settings, "What-ifs"
    )
    idle = [{"source": a, "target": b} for pair, (a, b) in pairs.items() if pair not in used]
    rows = [
        _row(scenario, base, case[0], *answer) for case, answer in zip(cases, answers, strict=True)
    ]
    unchanged = _row(scenario, base, hops[0], [chain.name for chain in scenario.channels], [], base)
    spare = [unchanged | ends for ends in idle]

    def ranked(rows: list[dict[str, Any]], sign: int) -> pd.DataFrame:
        def severity(row: dict[str, Any]) -> tuple[float, ...]:
            change = round(row.get("throughput_change", 0), 9), -row.get("delay_change", 0)
            return -row["overloaded"], -len(row["cut_off"]), sign * change[0], sign * change[1]

        columns = ["source", "target", *_CHANGES]
        if sign > 0:
            columns += ["hardest_hit", "hardest_hit_change", "cut_off", "overloaded"]
        ordered = sorted(rows + spare, key=severity)
        return pd.DataFrame(ordered, columns=columns)

    warnings = {w: None for _, _, after in answers if after for w in after.warnings}
    return WhatIf(
        base.method,
        base.accuracy == "exact",
        base.accuracy,
        base.totals,
        factor,
        ranked(rows[: len(hops)], 1),
        ranked(rows[len(hops) :], -1),
        list(scenario.assumptions),
        list(dict.fromkeys(base.warnings) | warnings),
    )


def without_link(scenario: Scenario, hop: Hop) -> tuple[Scenario, list[str]]:
    """The scenario after both directions fail, and the names of what is then cut off.

    Traffic with a surviving route moves to it; other traffic takes a new shortest path.
    """
    failed = {hop, hop[::-1]}
    links = tuple(link for link in scenario.links if link.hop not in failed)
    usable = [
        link for link in links if not scenario.ack_size or link.hop[::-1] in scenario.link_index
    ]
    router = Router(usable, scenario.routing)
    cut_off: list[str] = []

    def rerouted(chains: Sequence[Chain]) -> tuple[Chain, ...]:
        intact = [[r for r in chain.routes if failed.isdisjoint(r.hops)] for chain in chains]
        broken = [chain for chain, routes in zip(chains, intact, strict=True) if not routes]
        paths = router.paths((chain.source, chain.target) for chain in broken)
        kept = []
        for chain, routes in zip(chains, intact, strict=True):
            if len(routes) == len(chain.routes):
                kept.append(chain)
            elif routes:
                total = sum(route.share for route in routes)
                kept.append(
                    replace(chain, routes=tuple(Route(r.path, r.share / total) for r in routes))
                )
            elif path := paths.get((chain.source, chain.target)):
                kept.append(replace(chain, routes=(Route(path),)))
            else:
                cut_off.append(chain.name)
        return tuple(kept)

    channels, flows = rerouted(scenario.channels), rerouted(scenario.flows)
    return replace(scenario, links=links, channels=channels, flows=flows, permits=None), cut_off


def _solve_case(
    scenario: Scenario, method: str, settings: Settings, case: tuple[Hop, float]
) -> tuple[list[str], list[str], Outcome | None]:
    """The channels left, the names cut off, and the outcome unless nothing is steady or left."""
    hop, scale = case
    cut_off: list[str] = []
    if scale == 0:
        scenario, cut_off = without_link(scenario, hop)
    else:
        links = [
            replace(link, capacity=scale * link.capacity) if link.hop in (hop, hop[::-1]) else link
            for link in scenario.links
        ]
        scenario = replace(scenario, links=tuple(links))
    names = [channel.name for channel in scenario.channels]
    if not names and not scenario.flows:
        return names, cut_off, None
    try:
        return names, cut_off, outcome(model_of(scenario), method, settings)
    except UnstableError:
        return names, cut_off, None


def _row(
    scenario: Scenario,
    base: Outcome,
    hop: Hop,
    names: list[str],
    cut_off: list[str],
    after: Outcome | None,
) -> dict[str, Any]:
    row: dict[str, Any] = {"source": hop[0], "target": hop[1], "cut_off": cut_off}
    nothing_left = len(cut_off) == len(base.throughput)
    row["overloaded"] = after is None and not nothing_left
    if after is None:
        return row | ({"throughput": 0.0, "throughput_change": -1.0} if nothing_left else {})
    was, now = base.totals, after.totals
    changes = now.throughput / was.throughput - 1, now.delay / was.delay - 1
    row |= dict(zip(_CHANGES, (now.throughput, now.delay, *changes), strict=True))
    earlier = {c.name: rate for c, rate in zip(scenario.channels, base.throughput, strict=False)}
    ratios = {
        name: rate / earlier[name] for name, rate in zip(names, after.throughput, strict=False)
    }
    worst = min(ratios, key=ratios.__getitem__, default=None)
    if worst is not None and ratios[worst] < 1 - 1e-9:
        row |= {"hardest_hit": worst, "hardest_hit_change": ratios[worst] - 1}
    return row
