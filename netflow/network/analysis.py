"""Throughput and delay of every channel, flow and link of a scenario."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netflow.errors import UnstableError, counted
from netflow.execution import Progress
from netflow.network.elements import Channel, Flow, Hop
from netflow.network.methods import solve
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import Translation, processor_stations
from netflow.queueing import exact
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings, Solution
from netflow.results import UNLISTED, Result
from netflow.statistics import half_width


@dataclass(frozen=True)
class Totals:
    """The whole network: packets/s, throughput-weighted mean delay, and their ratio.

    Fields ending in ``_ci`` are 95% half-widths, and None unless the figures are estimates.
    """

    throughput: float
    delay: float
    power: float
    throughput_ci: float | None = None
    delay_ci: float | None = None
    power_ci: float | None = None

    @classmethod
    def of(cls, throughputs: Floats, delays: Floats) -> "Totals":
        """The totals over chains with these throughputs and delays; all 0 for no chains."""
        throughput = float(throughputs.sum())
        if not len(throughputs):
            return cls(0.0, 0.0, 0.0)
        delay = float(throughputs @ delays) / throughput
        return cls(throughput, delay, throughput / delay)


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    """The answer of `analyze`.

    Attributes
    ----------
    method
        The method that was used, which for "auto" and "exact" is the one they chose.
    accuracy
        "exact", "intervals" (the ``_ci`` columns hold 95% half-widths) or "unchecked".
    channels, flows, links
        One row each, in the scenario's order; a link has a row per direction.
    processors
        The utilization and queue length of each node's processor; None if there are none.
    distributions
        P(0), P(1), ... packets at each link, by ``(source, target)``, where it was asked for
        and is known exactly.
    """

    method: str
    exact: bool
    accuracy: str
    assumptions: list[str]
    warnings: list[str]
    network: Totals
    channels: pd.DataFrame
    flows: pd.DataFrame
    links: pd.DataFrame
    processors: pd.DataFrame | None = None
    distributions: Mapping[Hop, Floats] = field(default_factory=dict, metadata=UNLISTED, repr=False)


@dataclass(frozen=True, eq=False)
class Explanation(Result):
    """The answer of `explain`: each exact method's estimated cost, and a line on the tree."""

    costs: pd.DataFrame
    tree: str


def analyze(
    scenario: Scenario,
    method: str = "auto",
    *,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    distributions: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Find the throughput and delay of every channel and flow, and the load of every link.

    Parameters
    ----------
    method
        "auto" is exact when that is quick and samples otherwise. "exact" takes the cheapest of
        "tree", "mva" and "convolution". "sample" is unbiased and has intervals. "linearizer",
        "schweitzer", "reiser", "propagation", "single" and "open" are unchecked approximations.
    precision
        Sampling stops once every throughput and delay has this relative 95% half-width.
    time_limit, memory_limit
        Seconds and bytes. An exact plan over either is refused; sampling stops at the time.
    distributions
        Also find the links' queue-length distributions, in the same pass of tree convolution.
    executor
        Runs slices and sampler chains; by default the sampler has a thread per core.
    progress
        Called with a description and the fraction done.

    Raises
    ------
    UnstableError
        Flows overload a link or a processor.
    BudgetError
        An exact method was asked for and is over budget.

    Examples
    --------
    >>> import networkx as nx
    >>> line = Scenario.from_graph(nx.path_graph(3), channels=[(0, 2)], capacity=10, window=4)
    >>> round(analyze(line).network.throughput, 9)
    8.0
    """
    settings = Settings(
        precision, time_limit, memory_limit, seed, distributions, executor, progress
    )
    result = analyze_with(scenario, method, settings)
    if distributions and (missing := len(scenario.links) - len(result.distributions)):
        result.warnings.append(
            f"No queue-length distribution was found for {counted(missing, 'link')}: that takes "
            "tree convolution with no integrated station. Use method 'tree' with higher limits."
        )
    return result


def analyze_with(scenario: Scenario, method: str, settings: Settings) -> Analysis:
    """`analyze`, for callers that already hold their settings."""
    translation = model_of(scenario)
    try:
        solution = solve(translation, method, settings)
    except UnstableError as error:
        raise UnstableError(" ".join([str(error), *_controls_left_out(scenario)])) from None
    measures = _measures(scenario, translation, solution)
    if solution.replicates:
        replicates = [_measures(scenario, translation, r) for r in solution.replicates]
        measures = with_intervals(measures, replicates)
    if solution.accuracy != "unchecked":
        # The true value is at most 1, so any excess is rounding or sampling noise.
        for table in (measures["links"], measures["processors"]):
            table["utilization"] = np.minimum(table["utilization"], 1.0)
    laws, processing = solution.distributions, list(processor_stations(scenario.nodes, 0))
    return Analysis(
        solution.method,
        solution.exact,
        solution.accuracy,
        [*scenario.assumptions, *ack_assumptions(scenario), *_controls_left_out(scenario)],
        list(solution.warnings),
        *tabulate(scenario, measures),
        pd.DataFrame({"name": processing, **measures["processors"]}) if processing else None,
        {hop: laws[m] for hop, m in scenario.link_index.items() if m in laws},
    )


def explain(
    scenario: Scenario, *, time_limit: float = 60.0, memory_limit: float = 2e9
) -> Explanation:
    """Estimate the multiply-adds, seconds and peak bytes of each exact method, running none."""
    settings = Settings(time_limit=time_limit, memory_limit=memory_limit)
    costs, tree = exact.explain(Reduction(model_of(scenario).model).network, settings)
    rows = [(method, *cost, settings.affords(cost)) for method, cost in costs.items()]
    columns = ["method", "multiply_adds", "seconds", "memory", "affordable"]
    return Explanation(pd.DataFrame(rows, columns=columns), tree)


def _controls_left_out(scenario: Scenario) -> list[str]:
    permits = "Permits are not applied here; netflow permits and netflow simulate apply them."
    buffers = "Node buffers are unlimited here; netflow buffers and netflow simulate limit them."
    finite = any(node.buffers for node in scenario.nodes)
    return [permits] * bool(scenario.permits) + [buffers] * finite


def ack_assumptions(scenario: Scenario) -> list[str]:
    """How acknowledgements fit a model in which all packets at a link are alike."""
    if not scenario.ack_size or not scenario.channels:
        return []
    return [
        f"At each reverse link {scenario.ack_size / scenario.packet_size:.1%} of acknowledgements "
        "queue as full packets and the rest ride free, which gives the right load. Set this with "
        "ack_size; netflow simulate --lengths fixed sends real small ones."
    ]


Measures = dict[str, dict[str, Floats]]
"""The numeric columns of the tables "network", "channels", "flows" and "links"."""


def with_intervals(measures: Measures, replicates: Sequence[Measures]) -> Measures:
    """Add after each column its 95% half-width, from its spread over independent replicates."""
    widened: Measures = {table: {} for table in measures}
    for table, columns in measures.items():
        for name, values in columns.items():
            widened[table][name] = values
            if name in replicates[0][table]:
                spread = np.array([replicate[table][name] for replicate in replicates])
                widened[table][f"{name}_ci"] = half_width(spread)
    return widened


def chain_measures(channels: int, throughput: Floats, delay: Floats) -> Measures:
    """The measures that follow from the throughput and delay of the channels and then flows."""
    totals = Totals.of(throughput, delay)
    return {
        "network": {n: np.array(getattr(totals, n)) for n in ("throughput", "delay", "power")},
        "channels": {"throughput": throughput[:channels], "delay": delay[:channels]},
        "flows": {"throughput": throughput[channels:], "delay": delay[channels:]},
    }


def tabulate(
    scenario: Scenario, measures: Measures
) -> tuple[Totals, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The network's totals and the tables of channels, flows and links."""
    channels, links = scenario.channels, scenario.links
    stated = {"window": np.array([channel.window for channel in channels], dtype=np.int64)}
    if any(channel.demand for channel in channels):
        stated["demand"] = np.array([channel.demand or np.nan for channel in channels])
    ends = {
        "source": [link.source for link in links],
        "target": [link.target for link in links],
        "capacity": [link.capacity for link in links],
    }
    return (
        Totals(**{name: float(value) for name, value in measures["network"].items()}),
        _chain_table(channels, {**stated, **measures["channels"]}),
        _chain_table(scenario.flows, measures["flows"]),
        pd.DataFrame({**ends, **measures["links"]}),
    )


def _chain_table(chains: Sequence[Channel | Flow], columns: Mapping[str, object]) -> pd.DataFrame:
    table: dict[str, object] = {
        "name": [chain.name for chain in chains],
        "source": [chain.source for chain in chains],
        "target": [chain.target for chain in chains],
        **columns,
        "route": [list(max(c.routes, key=lambda route: route.share).path) for c in chains],
    }
    if any(len(chain.routes) > 1 for chain in chains):
        table["routes"] = [
            [{"path": list(route.path), "share": route.share} for route in chain.routes]
            for chain in chains
        ]
    return pd.DataFrame(table)


def _measures(scenario: Scenario, translation: Translation, solution: Solution) -> Measures:
    channels, links = len(scenario.channels), len(scenario.links)
    measures = chain_measures(channels, solution.throughput, translation.delays(solution))
    windows = translation.model.population[:channels]
    measures["channels"]["round_trip"] = windows / solution.throughput[:channels]
    load, queues = translation.utilizations(solution), translation.queue_lengths(solution)
    last = links + sum(node.processor_rate is not None for node in scenario.nodes)
    for table, stations in (("links", slice(links)), ("processors", slice(links, last))):
        measures[table] = {"utilization": load[stations], "queue_length": queues[stations]}
    return measures
