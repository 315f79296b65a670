"""`pipe`: what one path gives, what limits it, and the window or the streams that would fill it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netflow.analysis.analyze import figures_of
from netflow.analysis.bottlenecks import FULL
from netflow.analysis.methods import REPERTOIRES, Method
from netflow.analysis.tables import Analysis, tabulate
from netflow.errors import InputError
from netflow.network.controls import CONTROLS
from netflow.network.drafts.windows import SHORTEST_ASSUMED_QUEUE, assumed_queue
from netflow.network.elements import (
    MAX_STREAMS,
    MAX_WINDOW,
    Channel,
    Link,
    Node,
    Route,
    require_known,
)
from netflow.network.scenario import Scenario
from netflow.notes import Note
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Settings
from netflow.units import Quantity, parse_amount, parse_rate, parse_size, parse_time, whole_number

_METHODS = REPERTOIRES["packet"]
_SETTINGS = Settings(precision=0.02, time_limit=3)
_LARGEST_SETTING = 2**31 - 1
# Linux keeps about half of a socket buffer for its own bookkeeping.
_BUFFER_PER_WINDOW = 2
_MORE_STREAMS = (1, 1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 2, 3, 4, 6, 8, 16, 32, 64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipe(SolvedResult):
    """The answer of `pipe`.

    Attributes
    ----------
    capacity, throughput : float
        In packets/s. The throughput is the goodput of all streams together.
    bit_rate, payload_rate : float
        The same in bit/s: with headers, and without them as iperf would show it.
    round_trip, loss : float
        With the queue that the streams build, and the share of their packets that is lost.
    limited_by : str
        "window", "loss" at random, or the "link".
    window_needed_bytes : int
        The window with which each of the streams would fill the path, if it lost nothing.
    streams_needed : int or None
        How many streams fill the path with the window as it is; None if no number does.
    sysctl : dict
        Linux's settings that allow the window that is needed, for both ends.
    curve : pandas.DataFrame
        The ``bit_rate`` and ``round_trip`` at other windows.
    """

    control: str
    streams: int
    window_bytes: int | None
    packet_size: float = field(metadata=UNLISTED)
    capacity: float
    throughput: float
    bit_rate: float
    payload_rate: float | None = None
    round_trip: float
    loss: float
    limited_by: str
    window_needed_bytes: int
    streams_needed: int | None
    sysctl: dict[str, str]
    curve: pd.DataFrame


def pipe(
    capacity: Quantity,
    rtt: Quantity,
    *,
    window: Quantity | None = None,
    streams: int = 1,
    control: str = "cubic",
    loss_rate: float = 0.0,
    queue_limit: Quantity | None = None,
    packet_size: Quantity = "1500 B",
) -> Pipe:
    """Find what long transfers get on one path, and what it would take to fill it.

    Parameters
    ----------
    capacity : str or float
        Of the slowest link, such as "1 Gbit/s"; a plain number is in packets/s.
    rtt : str or float
        The round trip of the idle path, such as "28 ms".
    window : str or int, optional
        The most that each stream may have in flight: packets, or a size such as "4 MB". By default
        TCP has no cap.
    streams : int, default 1
        Parallel connections.
    control : str, default "cubic"
        "cubic", "reno", "bbr" or "fixed".
    loss_rate : float, default 0
        The share of packets that the path loses at random.
    queue_limit : str or int, optional
        The queue of the slowest link: packets, a size or a time. By default one round trip.
    packet_size : str or float, default "1500 B"
        Headers included.

    Returns
    -------
    Pipe
        The rate, its limit, the window and the streams that are needed, and Linux's settings.

    Raises
    ------
    InputError
        A value is out of range, or the control is unknown.

    Examples
    --------
    >>> import netflow
    >>> path = netflow.pipe("1 Gbit/s", "28 ms", window="1 MB")
    >>> round(path.bit_rate / 1e6), path.limited_by, path.streams_needed
    (285, 'window', 4)
    """
    size = parse_size(packet_size, "`packet_size`")
    rate, seconds = parse_rate(capacity, "`capacity`").packets(size), parse_time(rtt, "`rtt`")
    count = whole_number(streams, "`streams`", 1, MAX_STREAMS)
    require_known("The path", "control", control, CONTROLS)
    rules = CONTROLS[control]
    if not (isinstance(loss_rate, int | float) and 0 <= loss_rate < 1):
        raise InputError(f"`loss_rate` is {loss_rate!r}. Give a probability from 0 to below 1.")
    # An acknowledgement's own sending time adds a part of a packet.
    filling = math.ceil((rate * seconds + 1.1) / count)
    assumptions: list[str] = []
    if queue_limit is None:
        limit = assumed_queue(filling * count)
        text = (
            f"The slowest link queues up to {limit:,} packets: a round trip's worth, and at least "
            f"{SHORTEST_ASSUMED_QUEUE}. Set it with `queue_limit`."
        )
        assumptions.append(Note("queue", text))
    else:
        stated = parse_amount(queue_limit, "`queue_limit`", or_time=True)
        limit = stated.packets("`queue_limit`", size, rate)
    cap = MAX_WINDOW if rules.adapts else min(filling, MAX_WINDOW)
    if window is not None:
        packets = parse_amount(window, "`window`").packets("`window`", size)
        cap = whole_number(packets, "`window`, in packets,", 1, MAX_WINDOW)
    elif not rules.adapts:
        text = "The fixed window just fills the path. Set it with `window`."
        assumptions.append(Note("windows", text))

    link = Link("sender", "receiver", rate, seconds / 2, queue_limit=limit, loss_rate=loss_rate)
    asked = Channel("transfer", *link.hop, (Route(link.hop),), cap, control=control, streams=count)
    first = _side_by_side(link, [asked], size, _METHODS.prompt)
    found = first.channels.iloc[0]
    span = np.geomspace(max(min(filling / 30, cap / 2), 1), min(4 * filling + 9, MAX_WINDOW), 30)
    windows = np.unique(np.append(span, min(filling, MAX_WINDOW)).astype(int))
    at_least = (
        1
        if found.limited_by == "link"
        else FULL * rate * (1 - loss_rate) * count / found.throughput
    )
    counts = np.unique(np.ceil(at_least * np.array(_MORE_STREAMS)).clip(1, MAX_STREAMS).astype(int))
    counts = np.union1d(counts, [count]) if found.limited_by == "link" else counts
    variants = [replace(asked, window=packets) for packets in windows.tolist()]
    variants += [replace(asked, streams=number) for number in counts.tolist()]
    others = _side_by_side(link, variants, size, _METHODS.fast).channels
    goal = FULL * rate * (1 - loss_rate)

    def fills(number: int) -> bool:
        confirmed = first
        if number != count:
            confirmed = _side_by_side(link, [replace(asked, streams=number)], size, _METHODS.prompt)
        return bool(confirmed.network.throughput >= goal)

    enough = counts[others.throughput[len(windows) :] >= goal].tolist()

    needed = math.ceil(filling * size / 8)
    warnings = list(first.warnings)
    if needed > rules.largest_window:
        least = math.ceil(needed * count / rules.largest_window)
        text = f"TCP's window cannot exceed 1 GiB, so this path takes at least {least} streams."
        warnings.append(Note("advice", text))
    curve = others[: len(windows)][["bit_rate", "round_trip"]]
    curve.insert(0, "window_bytes", windows * size / 8)
    return Pipe(
        model="packet",
        method=first.method,
        accuracy=first.accuracy,
        assumptions=assumptions,
        warnings=warnings,
        control=control,
        streams=count,
        window_bytes=round(cap * size / 8) if asked.capped else None,
        packet_size=size,
        capacity=rate,
        throughput=float(found.throughput),
        bit_rate=float(found.bit_rate),
        payload_rate=float(found.payload_rate),
        round_trip=float(found.round_trip),
        loss=float(found.loss),
        limited_by=str(found.limited_by),
        window_needed_bytes=needed,
        streams_needed=next(filter(fills, enough), None),
        sysctl=_linux_settings(needed),
        curve=curve,
    )


def _side_by_side(
    link: Link, channels: Sequence[Channel], packet_size: float, method: Method
) -> Analysis:
    """Solve each channel alone on a copy of the link, all in one go."""
    links, placed = [], []
    for number, channel in enumerate(channels):
        a, b = (f"{end} {number}" if number else end for end in link.hop)
        links += [replace(link, source=a, target=b), replace(link, source=b, target=a)]
        name = f"{channel.name} {number}" if number else channel.name
        placed.append(replace(channel, name=name, source=a, target=b, routes=(Route((a, b)),)))
    nodes = tuple(Node(way.source) for way in links)
    scenario = Scenario(nodes, tuple(links), tuple(placed), packet_size=packet_size)
    return tabulate(scenario, figures_of(method, _SETTINGS, scenario))


def _linux_settings(window_bytes: int) -> dict[str, str]:
    most = min(max(_BUFFER_PER_WINDOW * window_bytes, 131_072), _LARGEST_SETTING)
    return {
        "net.core.rmem_max": str(most),
        "net.core.wmem_max": str(most),
        "net.ipv4.tcp_rmem": f"4096 131072 {most}",
        "net.ipv4.tcp_wmem": f"4096 16384 {most}",
    }
