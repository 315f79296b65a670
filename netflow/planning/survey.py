"""A survey of a whole scenario, which is everything that a report computes.

The scenario is solved accurately once. Failures and upgrades rest on loads, which need no queue
solved, on derivatives by capacity, and on as many solutions by a fast method as fit a small share
of the time limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from netflow import time_shares
from netflow.analysis.analyze import figures_of
from netflow.analysis.figures import weakest
from netflow.analysis.loads import ranked_ports
from netflow.analysis.methods import method_for
from netflow.analysis.tables import Analysis, chain_table, port_table, tabulate
from netflow.arrays import Floats, totals
from netflow.network.elements import control_of
from netflow.network.scenario import Scenario, model_of, with_transfers_as_load
from netflow.network.wiring import Crossings
from netflow.planning.failures.comparison import RankedCases, compare_cases
from netflow.planning.failures.events import Failure, failures_of
from netflow.planning.failures.pooled import cases_of
from netflow.planning.failures.rerouting import Rerouter
from netflow.planning.failures.sweep import LoadSweep, affordable_failures, sweep_with
from netflow.planning.failures.tables import FAILURE_COLUMNS, UPGRADE_COLUMNS, table_of
from netflow.planning.judging import Judge, fast_method
from netflow.planning.link_buffers import size_link_buffers
from netflow.planning.upgrades import UPGRADE_FACTOR, capacity_plan, promising_links
from netflow.planning.windows.advice import Tuning, held_back, is_matrix, tuning_of
from netflow.ranking import ranked
from netflow.settings import Settings

BUFFER_TARGET = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """The results behind a report.

    Attributes
    ----------
    by_load
        Whether most traffic states a rate, so that loads describe the network. Otherwise channels
        take what room there is, and only solving tells how full a link runs.
    failures, upgrades
        As in `WhatIf`, each indexed by its place in the sweep's failures or the wiring's ports.
    utilizations
        Each port's utilization under the failures that were solved, by the failure's place.
    what_if_method, what_if_accuracy
        How they were solved.
    held_back, tuning, buffers
        The channels that get less than they want; better windows; the classic model's buffer sizes.
    """

    scenario: Scenario
    analysis: Analysis
    crossings: Crossings
    sweep: LoadSweep
    by_load: bool
    failures: pd.DataFrame
    upgrades: pd.DataFrame
    utilizations: dict[int, Floats]
    what_if_method: str
    what_if_accuracy: str
    held_back: pd.DataFrame
    tuning: Tuning | None
    buffers: pd.DataFrame | None
    warnings: list[str]

    @property
    def loads_matter(self) -> bool:
        """Whether the traffic that states a rate is most of it, or could half fill some link."""
        return self.by_load or self.sweep.headroom.failed < 2

    @cached_property
    def links(self) -> pd.DataFrame:
        """The analysis's row for each port, the worst bottleneck first."""
        return ranked_ports(self.scenario, self.analysis)

    @cached_property
    def chains(self) -> pd.DataFrame:
        """The `chain_table`, with the part of each delay that is ``queueing``."""
        chains, translation = chain_table(self.analysis), model_of(self.scenario)
        model = translation.model
        sending = totals(model.chain, translation.forward * model.demand, len(chains))
        queueing = (chains["delay"] - translation.propagation - sending).clip(lower=0)
        return chains.assign(queueing_delay=queueing)

    @cached_property
    def classes(self) -> pd.DataFrame:
        """Each traffic class's rate, mean delay and loss, and its worst 99th percentile."""
        rows = []
        for number, own in self.chains.groupby(self.chains.get("traffic_class", lambda _: 0)):
            carried = own["throughput"].sum()
            row = {
                "traffic_class": number,
                "throughput": carried,
                "bit_rate": own["bit_rate"].sum(),
            }
            for name in ("delay", "queueing_delay"):
                row[name] = own["throughput"] @ own[name] / carried
            if "loss" in own:
                sent = (own["throughput"] / (1 - own["loss"])).sum()
                row["delay_p99_at_worst"] = own["delay_p99"].max()
                row |= {"loss": 1 - carried / sent, "worst_loss": own["loss"].max()}
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def capacity_plan(self) -> pd.DataFrame:
        """The circuits to upgrade, by their loads."""
        return capacity_plan(self.sweep)


def survey_of(scenario: Scenario, method: str, kinds: str | None, settings: Settings) -> Survey:
    """Run the analyses. ``kinds`` of failure are by default links, and any members and groups."""
    events = failures_of(scenario, "links,members,groups" if kinds is None else kinds)
    sizes_buffers = scenario.model == "classic"
    # Distributions size the buffers of windows. A matrix's links see Poisson traffic instead.
    wanted = replace(settings, distributions=sizes_buffers and not is_matrix(scenario))
    wanted = replace(wanted, timeline=any(control_of(c).adapts for c in scenario.channels))
    figures = figures_of(method_for(method, scenario), wanted, scenario)
    analysis = tabulate(scenario, figures)
    warnings = list(analysis.warnings)
    loaded = with_transfers_as_load(scenario)
    rerouter = Rerouter(loaded)
    events = affordable_failures(rerouter, events, settings, warnings)
    sweep = sweep_with(rerouter, events, settings.progress)
    carried = figures.chains["bit_rate"]
    by_load = bool(sweep.offered.sum() >= carried[sweep.offered == 0].sum())

    share = time_shares.WHAT_IFS_BESIDE_LOADS if by_load else time_shares.WHAT_IFS_WITHOUT_LOADS
    compare_by = "auto" if analysis.exact and not by_load else fast_method(scenario).name
    judge = Judge(loaded, compare_by, settings.within(share))
    cases = cases_of(rerouter, sweep, settings)
    found = compare_cases(sweep, cases, judge, promising_links(sweep, cases, judge), UPGRADE_FACTOR)
    upgrades = table_of(found.upgrades.values(), UPGRADE_COLUMNS)
    upgrades.index = pd.Index([case.ports[0] for case in found.upgrades if case])

    buffers = None
    if analysis.model == "classic":
        buffers = port_table(size_link_buffers(scenario, BUFFER_TARGET, analysis=analysis))
    steady = found.screening.steady
    return Survey(
        scenario=scenario,
        analysis=analysis,
        crossings=rerouter.crossings,
        sweep=sweep,
        by_load=by_load,
        failures=_failure_table(sweep, found, by_load),
        upgrades=upgrades,
        utilizations={
            sweep.place_of[case]: cases.utilizations(case, own)
            for case, own in found.screening.figures.items()
            if own and isinstance(case, Failure)
        },
        what_if_method=steady[0].method if steady else judge.fast.name,
        what_if_accuracy=weakest("exact", *(own.accuracy for own in steady)),
        held_back=held_back(scenario, analysis, figures, settings),
        tuning=tuning_of(scenario, figures, settings),
        buffers=buffers,
        warnings=warnings,
    )


def _failure_table(sweep: LoadSweep, found: RankedCases, by_load: bool) -> pd.DataFrame:
    table = table_of(found.failures.values(), FAILURE_COLUMNS)
    table.index = pd.Index([sweep.place_of[c] for c in found.failures if isinstance(c, Failure)])
    return table.iloc[ranked(table["load"], table["cut_off_bit_rate"])] if by_load else table
