"""From drafted channels and flows to complete ones: names, routes, demands and windows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from netflow.errors import InputError, suggest
from netflow.network.draft import TrafficDraft
from netflow.network.elements import Channel, Flow, Hop, Link, Route
from netflow.network.paths import Router
from netflow.queueing.model import Floats, Model, totals
from netflow.units import Rate, format_number

_LIGHT_LOAD = 0.05


def require_node(name: str, nodes: Collection[str], what: str) -> None:
    """Refuse a node that the network lacks."""
    if name not in nodes:
        raise InputError(f"{what}: there is no node {name!r}. {suggest(name, nodes)}")


def check_routes(
    chains: Sequence[Channel | Flow],
    nodes: Collection[str],
    links: Mapping[Hop, object],
    acks: bool,
) -> None:
    """Refuse a route over a missing link, or with no way back if ``acks`` load the links."""
    for chain in chains:
        acknowledged = acks and isinstance(chain, Channel)
        for hop in (hop for route in chain.routes for hop in route.hops):
            if hop in links and (not acknowledged or hop[::-1] in links):
                continue
            what = f"{type(chain).__name__} {chain.name!r}"
            for name in hop:
                require_node(name, nodes, f"{what}, route")
            if hop not in links:
                raise InputError(
                    f"{what}: its route steps from {hop[0]!r} to {hop[1]!r}, but no link goes that "
                    "way. Add the link, correct the route, or leave it out for a shortest path."
                )
            raise InputError(
                f"{what}: its acknowledgements need a link from {hop[1]!r} back to {hop[0]!r}. "
                "Make that link duplex, or remove ack_size."
            )


def named_and_routed(
    drafts: Sequence[TrafficDraft], kind: str, nodes: Collection[str], router: Router
) -> list[TrafficDraft]:
    """Give a name to those without one, and a shortest path to those without a route."""
    taken = {draft.name for draft in drafts}
    paths = router.paths((draft.source, draft.target) for draft in drafts if not draft.routes)
    repeats: dict[str, int] = {}
    complete = []
    for draft in drafts:
        name, routes = draft.name, draft.routes
        if name is None:
            name = base = f"{draft.source}>{draft.target}"
            while name in taken:
                repeats[base] = repeats.get(base, 1) + 1
                name = f"{base} #{repeats[base]}"
            taken.add(name)
        require_node(draft.source, nodes, f"{kind} {name!r}, source")
        require_node(draft.target, nodes, f"{kind} {name!r}, target")
        if not routes:
            if (draft.source, draft.target) not in paths:
                raise InputError(
                    f"{kind} {name!r}: no path leads from {draft.source!r} to {draft.target!r}. "
                    "Add a link that connects them, or remove it."
                )
            routes = (Route(paths[draft.source, draft.target]),)
        unchanged = name == draft.name and routes is draft.routes
        complete.append(draft if unchanged else replace(draft, name=name, routes=routes))
    return complete


def to_channel(draft: TrafficDraft, window: int, packet_size: float) -> Channel:
    """The channel of a named and routed draft."""

    def packets(rate: Rate | None) -> float | None:
        return rate.packets(packet_size) if rate else None

    return Channel(
        str(draft.name),
        draft.source,
        draft.target,
        draft.routes,
        window,
        rate=packets(draft.rate),
        sink_rate=packets(draft.sink_rate),
        ack_delay=draft.ack_delay,
        demand=packets(draft.demand),
        group=draft.group,
    )


def to_flow(draft: TrafficDraft, packet_size: float) -> Flow:
    """The flow of a named and routed draft."""
    if draft.rate is None:
        raise InputError(f"Flow {draft.name!r} has no rate. Give one such as '2 packets/s'.")
    rate = draft.rate.packets(packet_size)
    return Flow(str(draft.name), draft.source, draft.target, draft.routes, rate, draft.group)


def demand_scale(
    model: Model, channels: Sequence[Channel], links: Sequence[Link], utilization: float
) -> float:
    """The factor on all demands at which they and the flows load the busiest link that much."""
    if not 0 < utilization <= 10:
        raise InputError(f"--utilization is {utilization}. Give a fraction such as 0.7 for 70%.")
    asked, fixed = _link_loads(model, channels, links)
    if not asked.any():
        raise InputError("--utilization scales demands, but there are none. Give --demands.")
    scale = float(((utilization - fixed[asked > 0]) / asked[asked > 0]).min())
    if scale <= 0:
        raise InputError(f"Flows alone load a link beyond --utilization {utilization}. Raise it.")
    return scale


def demand_assumptions(
    model: Model, channels: Sequence[Channel], links: Sequence[Link]
) -> list[str]:
    """A sentence if the demands are out of all proportion to the links."""
    asked, _ = _link_loads(model, channels, links)
    if not asked.any() or _LIGHT_LOAD <= asked.max() <= 1 + 1e-9:
        return []
    busiest = links[int(asked.argmax())]
    effect = (
        "windows hold channels to their fair rates"
        if asked.max() > 1
        else "even a window of 1 may send far more than its demand"
    )
    return [
        f"The demands are not scaled, though they ask for {format_number(100 * asked.max(), 2)}% "
        f"of the busiest link ({busiest.source} → {busiest.target}); {effect}. "
        "Scale them with --utilization."
    ]


def _link_loads(
    model: Model, channels: Sequence[Channel], links: Sequence[Link]
) -> tuple[Floats, Floats]:
    """The share of each link that the demands ask for, and that the flows take."""
    rates = np.zeros(len(model.population))
    rates[: len(channels)] = [channel.demand or 0.0 for channel in channels]
    asked, fixed = (
        totals(model.station, values[model.chain] * model.demand, len(model.servers))[: len(links)]
        for values in (rates, model.arrival_rate)
    )
    return asked, fixed
