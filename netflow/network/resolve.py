"""From a draft and options to everything that a scenario holds."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from netflow.errors import InputError, counted
from netflow.network import traffic
from netflow.network.draft import Draft, Options, require_within_limits
from netflow.network.elements import MAX_WINDOW, Channel, Node
from netflow.network.links import complete_links
from netflow.network.pairs import invent_channels
from netflow.network.paths import Router
from netflow.network.pipes import pipe_windows
from netflow.network.translate import translate
from netflow.queueing.model import Model
from netflow.units import parse_rate, parse_size, whole_number

DEFAULT_PACKET_SIZE = 8000.0


def resolve(draft: Draft, given: Options) -> dict[str, Any]:
    """The fields of a `Scenario`. The ``given`` options come before the draft's own defaults."""
    stated = {f.name: getattr(given, f.name) for f in fields(given)}
    options = replace(draft.defaults, **{k: v for k, v in stated.items() if v is not None})
    if options.window is not None:
        whole_number(options.window, "The window", 1, MAX_WINDOW)
    assumptions = list(draft.assumptions)
    packet_size = _packet_size(draft, options, assumptions)
    ack_size = 0.0 if options.ack_size is None else parse_size(options.ack_size, "ack_size")

    names = draft.node_names()
    chains = len(draft.channels) + len(draft.flows) + len(draft.demands)
    require_within_limits(nodes=len(names), links=len(draft.links), channels=chains)
    nodes = {name: draft.nodes.get(name) or Node(name) for name in names}
    for name, rate in draft.processor_rates.items():
        nodes[name] = replace(nodes[name], processor_rate=rate.packets(packet_size))
    links = complete_links(replace(draft, nodes=nodes), options, packet_size, assumptions)
    if given.capacity is not None and all(link.capacity for link in draft.links):
        assumptions.append("--capacity has no effect: every link states its own capacity.")
    routing = options.routing or "hops"
    router = Router(links, routing)

    drafts = draft.channels
    if not (drafts or draft.lists_traffic) and (draft.demands or not draft.flows):
        for demand in draft.demands:
            for name in (demand.source, demand.target):
                traffic.require_node(name, nodes, f"Demand {demand.source}>{demand.target}")
        drafts = invent_channels(draft, options, router, packet_size, assumptions)
    elif options.channels is not None:
        raise InputError("--channels picks channels for a network that lists no traffic. Drop it.")
    drafts = traffic.named_and_routed(drafts, "Channel", nodes, router)
    windows = [given.window or (options.window if d.window is None else d.window) for d in drafts]
    channels = [
        traffic.to_channel(d, 1 if window is None else window, packet_size)
        for d, window in zip(drafts, windows, strict=True)
    ]
    flows = [
        traffic.to_flow(d, packet_size)
        for d in traffic.named_and_routed(draft.flows, "Flow", nodes, router)
    ]

    if options.utilization is not None or None in windows:
        hops = {link.hop: link for link in links}
        traffic.check_routes([*channels, *flows], nodes, hops, ack_size > 0)
        model = translate([*nodes.values()], links, channels, flows, ack_size / packet_size).model
        if options.utilization is not None:
            scale = traffic.demand_scale(model, channels, links, options.utilization)
            channels = [replace(c, demand=c.demand and c.demand * scale) for c in channels]
        elif draft.demands and not draft.channels:
            assumptions += traffic.demand_assumptions(model, channels, links)
        if None in windows:
            channels = _with_pipe_windows(model, channels, windows, assumptions)

    if options.strict and assumptions:
        listed = "".join(f"\n- {assumption}" for assumption in assumptions)
        raise InputError(f"--strict refuses to assume the following.{listed}")
    return {
        "nodes": tuple(nodes.values()),
        "links": tuple(links),
        "channels": tuple(channels),
        "flows": tuple(flows),
        "permits": draft.permits,
        "packet_size": packet_size,
        "ack_size": ack_size,
        "routing": routing,
        "name": draft.name or "",
        "assumptions": tuple(assumptions),
    }


def _packet_size(draft: Draft, options: Options, assumptions: list[str]) -> float:
    if options.packet_size is not None:
        return parse_size(options.packet_size, "packet_size")
    default = None if options.capacity is None else parse_rate(options.capacity, "The capacity")
    rates = [link.capacity or default or link.largest_module for link in draft.links]
    for chain in (*draft.channels, *draft.flows, *draft.demands):
        rates += filter(None, (chain.rate, chain.sink_rate, chain.demand))
    rates += draft.processor_rates.values()
    if (
        options.ack_size is not None
        or any(rate and rate.in_bits for rate in rates)
        or not any(rates)
    ):
        assumptions.append(
            "No packet size is stated; the mean is 1000 B. Set it with --packet-size."
        )
    return DEFAULT_PACKET_SIZE


def _with_pipe_windows(
    model: Model, channels: list[Channel], stated: list[int | None], assumptions: list[str]
) -> list[Channel]:
    pipes = pipe_windows(model, np.array([channel.demand or np.inf for channel in channels]))
    chosen = pipes[[window is None for window in stated]]
    span = f"{chosen.min():,}" + (f" to {chosen.max():,}" if chosen.max() > chosen.min() else "")
    assumptions.append(
        f"No window is stated for {counted(len(chosen), 'channel')}; each just fills its pipe at "
        f"its fair rate ({span} packet{'' if span == '1' else 's'}). Set it with --window."
    )
    return [
        replace(channel, window=pipe) if window is None else channel
        for channel, window, pipe in zip(channels, stated, pipes.tolist(), strict=True)
    ]
