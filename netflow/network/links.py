"""From drafted links to one complete link per direction, with every assumption stated."""

import math
from dataclasses import replace
from statistics import median_low

from netflow.errors import counted, some
from netflow.network.draft import Draft, LinkDraft, Options
from netflow.network.elements import Hop, Link, Node
from netflow.units import Rate, format_bit_rate, parse_rate, parse_time

_KM_PER_SECOND = 200_000
_EARTH_RADIUS_KM = 6371.0088
_FALLBACK_CAPACITY = Rate(1e9, in_bits=True)


def complete_links(
    draft: Draft, options: Options, packet_size: float, assumptions: list[str]
) -> list[Link]:
    """Apply overrides, fill in capacities and delays, and merge parallel links."""
    bundles = _by_direction(draft, assumptions)
    drafts = [link for bundle in bundles.values() for link in bundle]
    capacity = _default_capacity(drafts, options, packet_size, assumptions)
    delay = None if options.delay is None else parse_time(options.delay, "The default delay")
    measured: list[Hop] = []
    unplaced: list[Hop] = []
    links = []
    for hop, bundle in bundles.items():
        stated = [_capacity(link, options) for link in bundle]
        rates = [rate.packets(packet_size) if rate else capacity for rate in stated]
        delays = [delay if link.delay is None else link.delay for link in bundle]
        if None in delays:
            lengths = [link.length_km for link in bundle if link.length_km is not None]
            ends = draft.nodes[hop[0]], draft.nodes[hop[1]]
            flight = distance_delay(*ends, max(lengths, default=None))
            (unplaced if flight is None else measured).append(hop)
            delays = [flight if d is None else d for d in delays]
        weights = [link.weight for link in bundle if link.weight is not None]
        error_rate = max(link.error_rate or 0.0 for link in bundle)
        longest = max(d or 0.0 for d in delays)
        links.append(Link(*hop, sum(rates), longest, error_rate, min(weights, default=None)))

    if parallel := [hop for hop, bundle in bundles.items() if len(bundle) > 1]:
        assumptions.append(
            f"Parallel links are merged into {_describe(parallel)}, with their summed capacity "
            "and longest delay. Override them under [[links]] in a scenario file."
        )
    if measured and draft.from_topology:
        assumptions.append(
            f"No delay is stated for {_describe(measured)}; it follows from the distance at "
            "200 km/ms. Set it with --delay."
        )
    if unplaced and draft.from_topology:
        assumptions.append(
            f"Neither delay nor distance is known for {_describe(unplaced)}; the delay is 0. "
            "Set it with --delay."
        )
    return links


def _by_direction(draft: Draft, assumptions: list[str]) -> dict[Hop, list[LinkDraft]]:
    bundles: dict[Hop, list[LinkDraft]] = {}
    loops = []
    for link in draft.links:
        if link.source == link.target and not link.overrides:
            loops.append(link.source)
            continue
        for hop in [(link.source, link.target), (link.target, link.source)][: 1 + link.duplex]:
            if link.overrides and hop in bundles:
                stated = {
                    name: value
                    for name in ("capacity", "delay", "error_rate", "weight")
                    if (value := getattr(link, name)) is not None
                }
                # A stated capacity is that of the whole bundle.
                kept = bundles[hop][:1] if link.capacity else bundles[hop]
                bundles[hop] = [replace(earlier, **stated) for earlier in kept]
            else:
                bundles.setdefault(hop, []).append(link)
    if loops:
        assumptions.append(
            f"Dropped {counted(len(loops), 'link')} from a node to itself ({some(loops)}), which "
            "no route can use. Remove them from the file to silence this."
        )
    return bundles


def _capacity(link: LinkDraft, options: Options) -> Rate | None:
    return link.capacity or (link.largest_module if options.capacity is None else None)


def _default_capacity(
    links: list[LinkDraft], options: Options, packet_size: float, assumptions: list[str]
) -> float:
    if options.capacity is not None:
        return parse_rate(options.capacity, "The default capacity").packets(packet_size)
    known = [rate.packets(packet_size) for link in links if (rate := _capacity(link, options))]
    capacity = median_low(known) if known else _FALLBACK_CAPACITY.packets(packet_size)
    if modular := [link for link in links if not link.capacity and link.largest_module]:
        sizes = [rate.packets(packet_size) for link in modular if (rate := link.largest_module)]
        span = dict.fromkeys(format_bit_rate(end(sizes) * packet_size) for end in (min, max))
        assumptions.append(
            f"No capacity is installed on {_describe([(m.source, m.target) for m in modular])}; "
            f"each has the largest module on offer ({' to '.join(span)}). Set it with --capacity."
        )
    if missing := [(link.source, link.target) for link in links if not _capacity(link, options)]:
        basis = ", the median of the others" if known else ""
        assumptions.append(
            f"No capacity is stated for {_describe(missing)}; it is "
            f"{format_bit_rate(capacity * packet_size)}{basis}. Set it with --capacity."
        )
    return capacity


def _describe(hops: list[Hop]) -> str:
    """Count and name links, both directions as one."""
    pairs: dict[Hop, None] = {}
    for source, target in hops:
        if (target, source) not in pairs:
            pairs[source, target] = None
    names = [f"{source} - {target}" for source, target in pairs]
    return f"{counted(len(names), 'link')} ({some(names, 2)})"


def distance_delay(a: Node, b: Node, length_km: float | None = None) -> float | None:
    """The delay over a stated length, or else the great circle if both nodes have coordinates."""
    if length_km is not None:
        return length_km / _KM_PER_SECOND
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north, south = math.radians(a.latitude), math.radians(b.latitude)
    east = math.radians(a.longitude - b.longitude)
    haversine = math.sin((north - south) / 2) ** 2
    haversine += math.cos(north) * math.cos(south) * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))) / _KM_PER_SECOND
