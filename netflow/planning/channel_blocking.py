"""What small link buffers do to one channel, as a network with blocking."""

import math
from dataclasses import replace

import numpy as np

from netflow.analysis.analyze import analyze
from netflow.analysis.tables import Analysis, chain_table
from netflow.arrays import Floats, totals
from netflow.blocking.networks.model import BEFORE_SERVICE, MAX_JOBS, BlockingModel, Station
from netflow.errors import InputError, require_choice
from netflow.network.elements import Channel, Route, label_of, main_route
from netflow.network.scenario import Scenario, model_of, ports_of, require_classic, wiring_of
from netflow.network.translate import processor_stations
from netflow.notes import with_kind
from netflow.units import whole_number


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
    scenario : Scenario
        A network in the classic model.
    channel : str
        The channel's name.
    buffers : int
        The packets that each of its links holds, the one in transmission included.
    blocking : str, default "before-service"
        Or "after-service".
    analysis : Analysis, optional
        The scenario's analysis, if already made. It gives the load of the other traffic.

    Returns
    -------
    BlockingModel
        For `solve_blocking`.

    Raises
    ------
    InputError
        There is no such channel, or the scenario is in the packet model.

    Examples
    --------
    >>> import networkx as nx
    >>> import netflow
    >>> line = netflow.Scenario.from_graph(nx.path_graph(3), channels=[(0, 2)], capacity=10)
    >>> model = netflow.channel_blocking_model(line.with_windows(4), "0>2", buffers=4)
    >>> round(netflow.solve_blocking(model).throughput, 9)
    8.0
    """
    require_classic(scenario, "A channel's blocking model")
    names = [other.name for other in scenario.channels]
    require_choice("channel", channel, names)
    buffers = whole_number(buffers, "The number of buffers", 1, MAX_JOBS)
    index = names.index(channel)
    own = scenario.channels[index]
    assumptions = list(scenario.assumptions)
    spare = _spare(scenario, index, analysis)
    route = Route(main_route(own.routes).path)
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
    way, *other_ways = wiring_of(scenario).ways(bare)
    if other_ways:
        raise InputError(
            f"Channel {channel!r} is split over parallel circuits or a bundle's members, which a "
            "chain of stations cannot show. Choose another channel, or state those as one link."
        )
    labels = [label_of(port) for port in ports_of(scenario)]
    labels += [f"processor {name}" for name in processor_stations(scenario.nodes, len(labels))]
    path = [Station(labels[m], times.pop(m), capacity=buffers) for m in dict.fromkeys(way.ports)]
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
        own.window * own.streams,
        blocking=blocking,
        name=f"Channel {channel}",
        assumptions=tuple(with_kind("model", assumptions)),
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
    throughput = chain_table(analysis)["throughput"].to_numpy()
    if len(throughput) != len(model.population):
        raise InputError("The analysis is of another network. Pass the one of this scenario.")
    load = throughput[model.chain] * model.demand
    others, mine = (totals(model.station, load * part, len(model.servers)) for part in (~own, own))
    # An estimate can put a full link a little over 1; the channel still has what it was given.
    return np.maximum(1 - others, mine)
