"""`pipe`: what one path gives, what limits it, and what would help."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netflow.errors import InputError
from netflow.formats.files import PathLike
from netflow.formats.iperf import read_iperf
from netflow.network.elements import MAX_WINDOW
from netflow.notes import Note, first_of, kind_of, prefixed
from netflow.planning.pipe import hosts, measurement
from netflow.planning.pipe.path import Path, estimate, solve, time_of
from netflow.planning.pipe.remedies import (
    Remedy,
    link_limit,
    queue_needed,
    remedies_for,
    streams_needed,
)
from netflow.planning.pipe.stated import Stated, path_of
from netflow.results import UNLISTED, SolvedResult
from netflow.units import Quantity, parse_rate, parse_size, with_bytes

_REMEDY_COLUMNS = [
    *("remedy", "if_limited_by", "window_bytes", "streams", "queue_bytes"),
    *("bit_rate", "payload_rate", "round_trip", "accuracy"),
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipe(SolvedResult):
    """The answer of `pipe`. With a measurement, its figures are of the path that explains that.

    Attributes
    ----------
    capacity, throughput : float
        In packets/s. The throughput is the goodput of all streams together.
    bit_rate, payload_rate : float
        The same in bit/s: with headers, and without them as iperf would show it.
    round_trip, loss : float
        With the queue that the streams build, and the share of their packets that is lost.
    limited_by : str
        "window", "loss" at random, or the "link". A measurement may also be limited by its
        "source", by "slow start", or by what is "unknown".
    link_limit : str or None
        What it is about the link: its "capacity", a short "queue", the "way back", or a "member".
    window_needed_bytes : int
        The window with which each of the streams would fill the path, if it lost nothing.
    streams_needed : int or None
        How many streams fill the path with the window as it is; None if no number was found to.
    queue_needed_bytes : int or None
        The least queue with which they keep the link in use, given ample windows and no loss.
    remedies : pandas.DataFrame
        Those that bring something, the one that addresses the limit first: a "window", "streams", a
        "longer queue", a "shorter queue" or "bbr". Each has the settings and the figures with it.
    settings : list of str
        How to allow the window of the remedies, where the window is the limit.
    sysctl : dict
        Linux's settings that allow the window that is needed, for both ends.
    curve : pandas.DataFrame
        The ``bit_rate`` and ``round_trip`` at other windows.
    time, time_limited_by
        With a size: its mean seconds, and what most of those go on, as for any transfer.
    measured_rate, evidence
        With a measurement: its payload in bit/s, and the sentences that support ``limited_by``.
    explaining_window_bytes, explaining_loss_rate
        The window, and the random loss, that would each explain it.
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
    link_limit: str | None = None
    window_needed_bytes: int
    streams_needed: int | None
    queue_needed_bytes: int | None = None
    sysctl: dict[str, str]
    curve: pd.DataFrame
    remedies: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_REMEDY_COLUMNS))
    settings: list[str] = field(default_factory=list)
    time: float | None = None
    time_limited_by: str | None = None
    measured_rate: float | None = None
    evidence: list[str] = field(default_factory=list)
    explaining_window_bytes: int | None = None
    explaining_loss_rate: float | None = None


def pipe(
    capacity: Quantity,
    rtt: Quantity | None = None,
    *,
    window: Quantity | None = None,
    streams: int | None = None,
    control: str | None = None,
    loss_rate: Quantity = 0.0,
    queue_limit: Quantity | None = None,
    packet_size: Quantity | None = None,
    socket_buffer: Quantity | None = None,
    reverse_capacity: Quantity | None = None,
    protocol: str = "tcp",
    size: Quantity | None = None,
    measured: Quantity | None = None,
    iperf: PathLike | None = None,
) -> Pipe:
    """Find what one path gives or what limited a measurement of it, and what would help.

    Parameters
    ----------
    capacity : str or float
        Of the slowest link, such as "1 Gbit/s", or "3x10G" for a bundle; a plain number is in
        packets/s.
    rtt : str or float, optional
        The round trip of the idle path, such as "28 ms". Only iperf3's JSON can stand in for it.
    window : str or int, optional
        The most that each stream may have in flight: packets, or a size such as "4 MB". By default
        it is the protocol's, and TCP's own limit is 1 GiB.
    streams : int, optional
        Parallel connections; by default one.
    control : str, optional
        "cubic", which is the default, "reno", "bbr" or "fixed".
    loss_rate : float or str, default 0
        The share of packets that the path loses at random, such as 0.003, "0.3%" or "1/22000".
    queue_limit : str or int, optional
        The queue of the slowest link: packets, a size or a time. By default one round trip.
    packet_size : str or float, optional
        Headers included; by default 1500 B.
    socket_buffer : str or int, optional
        The lesser of the last numbers of ``tcp_rmem`` and ``tcp_wmem``: bytes, or a size.
    reverse_capacity : str or float, optional
        Of the way back, if that differs.
    protocol : str, default "tcp"
        Or "quic", "http2" or "ssh", whose own windows and settings then count.
    size : str or float, optional
        Also time one transfer of so much payload, split among the streams.
    measured : str or float, optional
        A rate of payload to explain.
    iperf : path, optional
        A file with iperf3's JSON or text to explain. It supplies what is not stated.

    Returns
    -------
    Pipe
        The rate, its limit, and the remedies with what each would bring.

    Raises
    ------
    InputError
        A value is out of range, or the test failed, was cut off, or was not of TCP.

    Examples
    --------
    >>> import netflow
    >>> path = netflow.pipe("1 Gbit/s", "28 ms", window="1 MB")
    >>> round(path.bit_rate / 1e6), path.limited_by, path.streams_needed
    (285, 'window', 4)
    """
    if measured is not None and iperf is not None:
        raise InputError("`iperf` has its own rate. Leave out `measured`.")
    stated = Stated(
        *(capacity, rtt, window, streams, control, loss_rate, queue_limit, packet_size),
        *(socket_buffer, reverse_capacity, protocol.lower()),
    )
    run = None if iperf is None else read_iperf(iperf)
    assumptions, warnings = list[str](), list[str]()
    path = path_of(stated, run, assumptions, warnings)
    diagnosis, rate = measurement.Diagnosis("", [], [path]), 0.0
    if run:
        diagnosis = measurement.of_iperf(path, run, queue_limit is not None)
        rate = run.rate / path.payload_size
    elif measured is not None:
        rate = parse_rate(measured, "`measured`").packets(path.payload_size)
        diagnosis = measurement.of_rate(path, rate)
    given, path, now = path, diagnosis.paths[0], solve(diagnosis.paths[0])
    limited_by = diagnosis.limited_by or now.limited_by
    if path.queue_limit != given.queue_limit:
        assumptions = [note for note in assumptions if kind_of(note) != "queue"]

    found: dict[Path, list[Remedy]] = {}
    if limited_by not in ("source", "slow start"):
        found = {own: _advised(own, stated, assumptions) for own in diagnosis.paths}
    time, time_limited_by, timed = None, None, now.figures
    if size is not None:
        time, time_limited_by, timed = time_of(path, parse_size(with_bytes(size), "`size`"))
    warnings += [*_out_of_reach(path), *map(_reworded, (*now.figures.warnings, *timed.warnings))]
    for kind, own in found.get(path, []):
        doubts = map(_reworded, solve(own).figures.warnings)
        weak = [
            note for note in doubts if kind_of(note) == "approximation" and note not in warnings
        ]
        warnings += [prefixed(f"With the remedy {kind!r}: ", note) for note in weak[:1]]
    needed, queue = _bytes(path, path.filling), queue_needed(path)
    capped = measurement.by_window(given, rate) if rate else None
    lossy = measurement.by_loss(given, rate) if rate else None
    return Pipe(
        model="packet",
        method=now.figures.method,
        accuracy=now.figures.accuracy,
        assumptions=assumptions,
        warnings=list(dict.fromkeys(warnings)),
        control=path.control,
        streams=path.streams,
        window_bytes=_bytes(path, path.window) if path.window < MAX_WINDOW else None,
        packet_size=path.packet_size,
        capacity=path.capacity,
        throughput=now.throughput,
        bit_rate=now.throughput * path.packet_size,
        payload_rate=now.throughput * path.payload_size,
        round_trip=now.round_trip,
        loss=now.loss,
        limited_by=limited_by,
        link_limit=link_limit(path, rate) if limited_by == now.limited_by == "link" else None,
        window_needed_bytes=needed,
        streams_needed=streams_needed(path),
        queue_needed_bytes=queue and _bytes(path, queue),
        sysctl=hosts.sysctls(_bytes(path, max(path.ample, path.filling))),
        curve=_curve(path),
        remedies=_remedy_table(found),
        settings=_settings(stated, path, found.get(path, [])),
        time=time,
        time_limited_by=time_limited_by,
        measured_rate=rate * path.payload_size or None,
        evidence=diagnosis.evidence,
        explaining_window_bytes=_bytes(path, capped.window) if capped else None,
        explaining_loss_rate=lossy.loss_rate if lossy else None,
    )


def _advised(path: Path, stated: Stated, assumptions: list[str]) -> list[Remedy]:
    remedies = remedies_for(path)
    if first_of("queue", assumptions):
        # A queue that is only assumed is no reason for advice.
        remedies = [remedy for remedy in remedies if remedy.kind != "shorter queue"]
    if not hosts.PROTOCOLS[stated.protocol].adjustable:
        remedies.sort(key=lambda remedy: remedy.kind == "window")
    return remedies


def _out_of_reach(path: Path) -> Iterator[str]:
    if path.filling > path.largest_window:
        least = math.ceil(path.filling * path.streams / path.largest_window)
        text = f"TCP's window cannot exceed 1 GiB, so this path takes at least {least} streams."
        yield Note("advice", text)
    if path.by_acks < path.capacity:
        text = (
            f"The way back can acknowledge only {path.by_acks / path.capacity:.0%} of the "
            "capacity. Beyond that acknowledgements queue and are dropped, and all traffic that "
            "way suffers."
        )
        yield Note("overload", text)


def _reworded(warning: str) -> str:
    """Without the advice that is for the user of a scenario."""
    pattern = r" (Raise `time_limit`|`simulate\(\)` can|That holds for)[^.]*\."
    return Note(kind_of(warning), re.sub(pattern, "", warning))


def _bytes(path: Path, packets: int) -> int:
    return math.ceil(packets * path.packet_size / 8)


def _remedy_table(found: dict[Path, list[Remedy]]) -> pd.DataFrame:
    rows = []
    for path, remedies in found.items():
        for kind, own in remedies:
            after = solve(own)
            window = _bytes(own, own.window) if own.window < MAX_WINDOW else None
            settings = window, own.streams, _bytes(own, own.queue_limit)
            rates = after.throughput * own.packet_size, after.throughput * own.payload_size
            figures = *rates, after.round_trip, after.figures.accuracy
            rows.append((kind, solve(path).limited_by, *settings, *figures))
    return pd.DataFrame(rows, columns=_REMEDY_COLUMNS).astype({"window_bytes": "Int64"})


def _settings(stated: Stated, path: Path, remedies: list[Remedy]) -> list[str]:
    larger = [own.window for kind, own in remedies if kind == "window" and own.window > path.window]
    if not larger:
        return []
    buffer = None if stated.socket_buffer is None else hosts.buffer_bytes(stated.socket_buffer)
    return hosts.settings_for(hosts.PROTOCOLS[stated.protocol], _bytes(path, larger[0]), buffer)


def _curve(path: Path) -> pd.DataFrame:
    filling, most = path.filling, path.largest_window
    span = np.geomspace(max(min(filling / 30, path.window / 2), 1), min(4 * filling + 9, most), 30)
    windows = np.unique(np.append(span, filling).clip(max=most).astype(int))
    found = estimate([path._replace(window=packets) for packets in windows.tolist()])
    sizes, rates = windows * path.packet_size / 8, found["throughput"] * path.packet_size
    return pd.DataFrame(
        {"window_bytes": sizes, "bit_rate": rates, "round_trip": found["round_trip"]}
    )
