"""What holds each channel back, read from the measures of any method."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from netflow.analysis.figures import Figures
from netflow.arrays import Floats, Integers, totals
from netflow.errors import counted, first_few
from netflow.network.elements import control_of
from netflow.network.loads import ack_bits_per_packet
from netflow.network.measures import Measures
from netflow.network.scenario import Scenario, ports_of, wiring_of
from netflow.notes import Note
from netflow.ranking import highest, levelled, ranked

FULL = 0.95
"""The share of a link, a source or a cap from which it counts as used up."""
MET = 0.98
"""The share of a demand from which it counts as carried."""
_WELL_BELOW_CAP = 0.85


def explained(scenario: Scenario, figures: Figures) -> Figures:
    """The figures with what limits each channel, and with a warning of any unmet demand."""
    if figures.limits is not None:
        return figures
    limits = _limits_of(scenario, figures.measures)
    warnings = (*figures.warnings, *_unmet_demands(scenario, figures.measures, limits))
    return replace(figures, limits=limits, warnings=warnings)


def _limits_of(scenario: Scenario, measures: Measures) -> dict[str, Any]:
    """The channels' columns ``limited_by``, ``bottleneck`` and, if need be, ``bottleneck_node``."""
    wiring = wiring_of(scenario)
    channels, links, found = scenario.channels, wiring.ports, measures["channels"]
    if not channels:
        return {"limited_by": [], "bottleneck": []}
    channel, link, share = wiring.crossings(dict(enumerate(channels)))
    order = np.argsort(channel, kind="stable")
    channel, link, share = channel[order], link[order], share[order]
    starts = np.searchsorted(channel, np.arange(len(channels)))

    busy, queue = measures["links"]["utilization"], measures["links"]["queue_length"]
    loss = measures["links"].get("loss", np.zeros(len(links)))
    random = np.array([way.loss_rate for way in links])
    dropping = np.where([bool(way.queue_limit) for way in links], np.maximum(loss - random, 0), 0)
    waiting = np.maximum(queue - busy, 0) / np.array([way.capacity for way in links])
    dropped, lost = (np.add.reduceat(share * values[link], starts) for values in (dropping, random))
    full = np.maximum.reduceat(busy[link], starts) >= FULL
    # A return link holds a channel back if acknowledgements are most of what fills it.
    back = wiring.reverse[link]
    acks = ack_bits_per_packet(channels, scenario.ack_size, scenario.delayed_acks)
    acks *= found["throughput"]
    bit_rates = np.array([way.capacity for way in links]) * scenario.packet_size
    of_acks = totals(back % len(links), share * acks[channel], len(links)) / bit_rates
    choked = (acks[channel] > 0) & ((of_acks > 0.5) & (busy >= FULL))[back]
    by_acks = np.maximum.reduceat(choked, starts) & ~full
    nodes = _full_processors(scenario, measures, channel, link)

    tcp = np.array([control_of(c).adapts for c in channels])
    caps = np.array([c.window * c.streams for c in channels], dtype=float)
    probing = tcp & (found["throughput"] * found["round_trip"] < _WELL_BELOW_CAP * caps)
    probing &= dropped + lost > 0
    # A source that offers just its demand is the limit only once that demand is carried.
    enough = [(MET if c.rate == c.demand else FULL) * (c.rate or np.inf) for c in channels]
    enough_for_sink = [FULL * (c.sink_rate or np.inf) for c in channels]
    processed = np.isin(np.arange(len(channels)), list(nodes))
    reasons = {
        "source": _reached(found) >= np.minimum(enough, enough_for_sink),
        "loss": probing & (lost > dropped) & ~full & ~by_acks & ~processed,
        "link": full | by_acks | (probing & (dropped > 0)) | (dropped > 1 - FULL),
        "processor": processed,
    }
    limited_by = np.select([*reasons.values()], [*reasons], "window")

    # Where a link is full, the loss that another adds at random is not what limits the channel.
    by_loss = (probing & ((dropped > lost) | ~full)) | (dropped > 1 - FULL)
    blame = np.where(by_loss[channel], (dropping + random)[link], (waiting * (busy >= FULL))[link])
    blame = np.where(by_acks[channel], choked, blame)
    link = np.where(by_acks[channel] & choked, back, link)
    by_name = np.argsort(sorted(range(len(links)), key=lambda m: links[m].hop))
    order = np.lexsort(
        (by_name[link], -levelled(busy).round(6)[link], -levelled(share * blame), channel)
    )
    worst = link[order[starts]]
    columns: dict[str, Any] = {
        "limited_by": limited_by.tolist(),
        "bottleneck": [list(links[m].hop) for m in worst.tolist()],
    }
    if (by_processor := limited_by == "processor").any():
        columns["bottleneck_node"] = [
            nodes[k] if own else None for k, own in enumerate(by_processor)
        ]
    return columns


def _full_processors(
    scenario: Scenario, measures: Measures, channel: Integers, link: Integers
) -> dict[int, str]:
    """The first node with a full processor that each channel meets, if there is one."""
    names = [node.name for node in scenario.nodes if node.processor_rate]
    loads = measures["processors"]["utilization"]
    if not (full := {name for name, load in zip(names, loads, strict=True) if load >= FULL}):
        return {}
    ports, found = ports_of(scenario), dict[int, str]()
    for k, port in zip(channel.tolist(), link.tolist(), strict=True):
        for node in filter(full.__contains__, ports[port].hop):
            found.setdefault(k, node)
    return found


def _reached(channels: dict[str, Floats]) -> Floats:
    """The throughputs, with the benefit of any doubt."""
    return channels["throughput"] + channels.get("throughput_ci", 0.0)


def _unmet_demands(scenario: Scenario, measures: Measures, limits: dict[str, Any]) -> list[str]:
    """A warning if channels that offer no more than their demand do not get it across."""
    found = measures["channels"]
    offers = np.array(
        [c.demand if c.demand and c.rate == c.demand else 0.0 for c in scenario.channels]
    )
    short = np.flatnonzero(_reached(found) < MET * offers)
    if not len(short):
        return []
    missing = offers - found["throughput"]
    causes: Counter[str] = Counter()
    for k in short.tolist():
        link = "link " + " → ".join(limits["bottleneck"][k])
        cause = {"window": "their windows", "source": "their sinks", "processor": "processors"}.get(
            limits["limited_by"][k], link
        )
        causes[cause] += missing[k]
    worst = short[
        highest(missing[short] / offers[short], [scenario.channels[k].name for k in short])
    ]
    names = list(causes)
    most_first = [names[place] for place in ranked(list(causes.values()), names=names)]
    text = (
        f"Demand is unmet on {counted(len(short), 'channel')}: "
        f"{missing[short].sum() / offers.sum():.1%} of all demand is not carried, and "
        f"{scenario.channels[worst].name!r} gets "
        f"{found['throughput'][worst] / offers[worst]:.0%} of its own. Most is held back by "
        f"{first_few(most_first, 3)}."
    )
    return [Note("unmet-demand", text)]
