"""Channels for a network that lists none: from its demands, or between its node pairs."""

import random
from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from netflow.errors import InputError, counted, some
from netflow.network.draft import LIMITS, Draft, Options, TrafficDraft
from netflow.network.elements import Route
from netflow.network.paths import Router
from netflow.units import Rate, whole_number

MOST_PAIRS = 2500


def invent_channels(
    draft: Draft, options: Options, router: Router, packet_size: float, assumptions: list[str]
) -> list[TrafficDraft]:
    """A channel per demand or per connected pair; ``options.channels`` takes a seeded sample."""
    rng = random.Random(whole_number(options.seed, "The seed", minimum=0))
    wanted = options.channels
    if wanted is not None:
        wanted = whole_number(wanted, "--channels", 1, LIMITS["channels"])
    if draft.demands:
        assumptions += draft.demand_assumptions
        channels = _from_demands(draft.demands, router, packet_size, assumptions)
        available, origin = len(channels), "demand"
        if wanted is not None and wanted < available:
            channels = [channels[i] for i in sorted(rng.sample(range(available), wanted))]
    else:
        pairs, available = _connected_pairs(router, wanted or MOST_PAIRS, rng)
        channels, origin = [TrafficDraft(*pair) for pair in pairs], "connected node pair"
    if wanted is not None and wanted > available:
        raise InputError(
            f"--channels is {wanted}, but there are only {counted(available, origin)}. "
            "Ask for fewer, or list the channels in a scenario file."
        )
    if len(channels) < available:
        assumptions.append(
            f"The {len(channels):,} channels are a random sample (seed {options.seed}) of "
            f"{counted(available, origin)}. Set the number with --channels and the draw with "
            "--seed, or list channels in a scenario file."
        )
    elif channels and not draft.demands and wanted is None:
        assumptions.append(
            f"No traffic is stated; each of the {counted(available, origin)} has a channel. "
            "Set this with --channels or --demands."
        )
    return channels


def _from_demands(
    demands: list[TrafficDraft], router: Router, packet_size: float, assumptions: list[str]
) -> list[TrafficDraft]:
    paths = router.paths((d.source, d.target) for d in demands)
    merged: dict[tuple[str, str], TrafficDraft] = {}
    faults: dict[str, list[str]] = {}
    for demand in demands:
        pair, fault = (demand.source, demand.target), None
        if demand.demand is None or demand.demand.per_second == 0:
            fault = "Dropped {} of zero"
        elif demand.source == demand.target:
            fault = "Dropped {} from a node to itself"
        elif pair not in paths:
            fault = "Dropped {} between nodes with no path"
        elif pair in merged and (earlier := merged[pair].demand):
            fault = "Merged {} into an earlier one between the same nodes"
            merged[pair].demand = Rate(
                earlier.packets(packet_size) + demand.demand.packets(packet_size)
            )
        else:
            merged[pair] = replace(demand, routes=demand.routes or (Route(paths[pair]),))
        if fault:
            faults.setdefault(fault, []).append(">".join(pair))
    assumptions += [
        f"{fault.format(counted(len(names), 'demand'))} ({some(names, 3)}). "
        "Give other demands with --demands."
        for fault, names in faults.items()
    ]
    return list(merged.values())


def _connected_pairs(
    router: Router, most: int, rng: random.Random
) -> tuple[list[tuple[str, str]], int]:
    """Up to ``most`` ordered pairs with a path, and how many there are, without listing all."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    names, _, tails, heads = router.arcs
    if not names:
        return [], 0
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(names), len(names)))
    count, part_of = connected_components(graph, connection="strong")
    sizes = np.bincount(part_of)
    members = np.split(np.argsort(part_of, kind="stable"), np.cumsum(sizes)[:-1])
    steps = part_of[tails], part_of[heads]
    condensed = csr_array((np.ones(len(tails)), steps), shape=(count, count))
    leads_on = set(steps[0][steps[0] != steps[1]].tolist())

    def reached_from(part: int) -> Any:
        return breadth_first_order(condensed, part, True, False) if part in leads_on else [part]

    parts = sorted(range(count), key=lambda part: members[part][0])
    ends = list(accumulate(int(sizes[p] * (sizes[reached_from(p)].sum() - 1)) for p in parts))
    pairs, current, reached = [], -1, np.empty(0, dtype=np.int64)
    for number in sorted(rng.sample(range(ends[-1]), min(most, ends[-1]))):
        place = bisect_right(ends, number)
        if place != current:
            current, reached = place, np.flatnonzero(np.isin(part_of, reached_from(parts[place])))
        row, column = divmod(number - (ends[place - 1] if place else 0), len(reached) - 1)
        source = members[parts[place]][row]
        pairs.append((names[source], names[reached[column + (reached[column] >= source)]]))
    return pairs, ends[-1]
