"""Finite link buffers: how large each must be, and what small ones do to a channel."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netflow.blocking import embedded, ranges
from netflow.blocking.curves import fewest_places
from netflow.blocking.model import BEFORE_SERVICE, MAX_JOBS, BlockingModel, Station
from netflow.blocking.queue_formulas import smith_capacity
from netflow.blocking.service import Service
from netflow.errors import BudgetError, InputError, counted, require_choice
from netflow.execution import Progress
from netflow.network.analysis import Analysis, analyze
from netflow.network.elements import Channel, Route
from netflow.network.scenario import Scenario, model_of
from netflow.network.translate import processor_stations
from netflow.queueing.model import Floats, Model, totals
from netflow.results import Result
from netflow.units import whole_number

_EXACT, _OPEN, _WINDOWS, _IDLE = "exact distribution", "M/G/1/K", "window limit", "no traffic"
# Distributions leave out tails of 1e-18, which must be negligible beside the target.
_LEAST_TARGET = 1e-15


@dataclass(frozen=True, eq=False)
class LinkBuffers(Result):
    """The answer of `size_link_buffers`.

    Attributes
    ----------
    method
        The method that solved the network.
    exact
        Whether every size comes from an exact distribution.
    links
        A row per direction. ``buffers`` counts packets, the one in transmission included.
        ``basis`` is "exact distribution", "M/G/1/K", "window limit" or "no traffic".
    """

    method: str
    exact: bool
    target: float
    links: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]


def size_link_buffers(
    scenario: Scenario,
    target: float,
    *,
    scv: float = 1.0,
    analysis: Analysis | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> LinkBuffers:
    """Find each link's least buffer that at most the share ``target`` of its packets find full.

    A size comes from the link's exact queue-length distribution where that is known. Otherwise
    it is that of M/G/1/K at the link's load, or what the windows allow to queue if that is less.

    Parameters
    ----------
    scv
        The squared coefficient of variation of packet lengths. Distributions are known only
        for 1, which is exponential.
    analysis
        The scenario's analysis, if already made; with ``distributions=True`` for exact sizes.

    The other parameters are those of `analyze`.

    Examples
    --------
    >>> import networkx as nx
    >>> flow = {"source": 0, "target": 1, "rate": 5}
    >>> link = Scenario.from_graph(nx.path_graph(2), channels=[], flows=[flow], capacity=10)
    >>> size_link_buffers(link, 0.001).links["buffers"].tolist()
    [10, 0]
    """
    target = float(ranges.within(target, "The target", _LEAST_TARGET, 1))
    service = Service.of(float(ranges.within(scv, "The scv", 0, 1e6)))
    analysis = analysis or analyze(
        scenario, distributions=scv == 1, seed=seed, executor=executor, progress=progress
    )
    links = analysis.links[["source", "target", "utilization"]].copy()
    if list(zip(links["source"], links["target"], strict=True)) != list(scenario.link_index):
        raise InputError("The analysis is of another network. Pass the one of this scenario.")
    loads = links["utilization"].clip(upper=1.0).to_numpy()
    limits = _window_limits(model_of(scenario).model, loads, target, scv)
    laws = analysis.distributions if scv == 1 else {}
    sized = [
        _size(laws.get(hop), load, limit, target, service)
        for hop, load, limit in zip(scenario.link_index, loads, limits, strict=True)
    ]
    links["buffers"], links["basis"] = zip(*sized, strict=True)
    bases = links["basis"].value_counts()
    notes = {
        _OPEN: "sized as M/G/1/K, as if arrivals were Poisson. That usually overstates what "
        "window-controlled traffic needs.",
        _WINDOWS: "sized by the window limit: a link holds no more than the windows that cross "
        "it, and the packets of flows that arrive behind them.",
    }
    assumptions = [
        f"{counted(bases[b], 'link')} {'is' if bases[b] == 1 else 'are'} {note}"
        for b, note in notes.items()
        if b in bases
    ]
    return LinkBuffers(
        analysis.method,
        not assumptions,
        target,
        links,
        [*analysis.assumptions, *assumptions],
        list(analysis.warnings),
    )


def channel_blocking_model(
    scenario: Scenario,
    channel: str,
    buffers: int,
    *,
    blocking: str = BEFORE_SERVICE,
    analysis: Analysis | None = None,
) -> BlockingModel:
    """The cycle of one channel's window, when each link on its path holds ``buffers`` packets.

    A link waits until the next one has room, so nothing is lost. The first station's
    throughput is the channel's.

    Parameters
    ----------
    analysis
        The scenario's analysis, if already made. It gives the load of the other traffic.
    """
    names = [each.name for each in scenario.channels]
    require_choice("channel", channel, names)
    buffers = whole_number(buffers, "The number of buffers", 1, MAX_JOBS)
    index = names.index(channel)
    own = scenario.channels[index]
    assumptions = list(scenario.assumptions)
    spare = _spare(scenario, index, analysis)
    route = Route(max(own.routes, key=lambda route: route.share).path)
    if len(own.routes) > 1:
        assumptions.append(f"All of {channel!r} takes its main route, {' → '.join(route.path)}.")

    # Without its two end queues, the channel alone has the scenario's first stations.
    bare = replace(own, routes=(route,), rate=None, sink_rate=None)
    alone = model_of(replace(scenario, channels=(bare,), flows=(), permits=None)).model
    times = dict(zip(alone.station.tolist(), alone.demand / spare[alone.station], strict=True))
    if shared := bool(spare[alone.station].min() < 1):
        assumptions.append(
            "Other traffic is approximated: it slows each link by the load that it has with "
            "unlimited buffers, and takes none of this channel's buffers."
        )
    labels = [f"{link.source} → {link.target}" for link in scenario.links]
    labels += [f"processor {name}" for name in processor_stations(scenario.nodes, len(labels))]
    path = [
        Station(labels[m], times.pop(m), capacity=buffers)
        for m in dict.fromkeys(scenario.link_index[hop] for hop in route.hops)
    ]
    rest = [Station(labels[m], time) for m, time in times.items()]
    if alone.delay[0] > 0:
        rest.append(Station("in flight", alone.delay[0], servers=math.inf))
    if rest and len(path) > 1:
        assumptions.append(
            "A link sees at once whether the next has room; propagation and any processing "
            "count after the last link."
        )
    if not own.rate:
        assumptions.append(
            f"The source always has data, so {path[0].name} has no limit: its queue includes "
            "the packets that wait at the source. Give the channel a rate to separate them."
        )
    return BlockingModel(
        [*_with_ends(own, path), *rest],
        own.window,
        blocking=blocking,
        name=f"Channel {channel}",
        assumptions=tuple(assumptions),
        approximate=shared or len(own.routes) > 1,
    )


def _with_ends(channel: Channel, path: list[Station]) -> list[Station]:
    sink = [Station("sink", 1 / channel.sink_rate)] if channel.sink_rate else []
    if channel.rate:
        return [Station("source", 1 / channel.rate), *path, *sink]
    return [replace(path[0], capacity=None), *path[1:], *sink]


def _spare(scenario: Scenario, channel: int, analysis: Analysis | None) -> Floats:
    """The share of each station that the other traffic leaves to a channel."""
    model = model_of(scenario).model
    own = model.chain == channel
    if not np.isin(model.station[~own], model.station[own]).any():
        return np.ones(len(model.servers))
    analysis = analysis or analyze(scenario)
    throughput = np.append(analysis.channels["throughput"], analysis.flows["throughput"])
    if len(throughput) != len(model.population):
        raise InputError("The analysis is of another network. Pass the one of this scenario.")
    load = throughput[model.chain] * model.demand
    others, mine = (totals(model.station, load * part, len(model.servers)) for part in (~own, own))
    # An estimate can put a full link a little over 1; the channel still has what it was given.
    return np.maximum(1 - others, mine)


def _window_limits(model: Model, loads: Floats, target: float, scv: float) -> Floats:
    """A size that suffices for each link at any load; infinite where no window crosses it.

    Behind n closed packets, the open ones are negative binomial with n + 1 stages.
    """
    windows, open_loads = (
        totals(model.station, values.astype(float), len(model.servers))[: len(loads)]
        for values in (
            model.population[model.chain],
            model.arrival_rate[model.chain] * model.demand,
        )
    )
    if (mixed := (windows > 0) & (open_loads > 0)).any():
        from scipy.stats import nbinom

        behind = nbinom.isf(target * loads[mixed], windows[mixed] + 1, 1 - open_loads[mixed])
        windows[mixed] += np.ceil(np.maximum(behind, 0) * max(1, (1 + scv) / 2))
    return np.where(windows > 0, windows, np.inf)


def _size(
    law: Floats | None, load: float, limit: float, target: float, service: Service
) -> tuple[int, str]:
    if load == 0:
        return 0, _IDLE
    if law is not None:
        # Packets arrive to find n as often as they leave n behind, so the share that find B or
        # more is P(more than B) / P(more than 0).
        beyond = np.append(np.cumsum(law[:0:-1])[::-1], 0.0)
        return max(int(np.argmax(beyond <= target * beyond[0])), 1), _EXACT
    load = max(load, 1e-12)
    size = float(ranges.round_up(smith_capacity(load, target, scv=service.scv)))
    # Smith's size is exact for exponential service, and otherwise within a factor of 2.
    if service.scv != 1 and size < 2 * limit + 10:
        try:
            size = 1 + fewest_places(embedded.curve(load, 1, service), target)[0]
        except BudgetError:
            raise BudgetError(
                f"A link at load {load:.6g} needs about {size:,.0f} buffers, too many to size "
                "exactly. Leave out --scv, or raise the target."
            ) from None
    return (int(size), _OPEN) if size <= limit else (int(limit), _WINDOWS)
