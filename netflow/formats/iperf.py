"""The result of one iperf3 test: its JSON, its JSON stream, or its text as pasted."""

import json
import math
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

from netflow.errors import InputError
from netflow.formats.files import PathLike, read_text
from netflow.units import is_usable

_NUMBER = r"\d{1,15}(?:[.,]\d{1,9})?"
_ROW = re.compile(
    r"\[ *(?P<id>\d+|SUM)\](?P<way>\[[RT]X-[CS]\])?"
    rf" +(?P<start>{_NUMBER}) ?- *(?P<end>{_NUMBER}) +sec +{_NUMBER} +[KMGT]?Bytes"
    rf" +(?P<rate>{_NUMBER}) +(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec"
    r"(?: +(?P<retr>\d{1,15})(?![\d./]))?"
    rf"(?: +(?P<cwnd>{_NUMBER}) +(?P<cwnd_prefix>[KMGT]?)Bytes)?"
    r"(?P<rest>.*)"
)
_PREFIXES = ["", "K", "M", "G", "T"]
_CUT_OFF = "it ends before the test's summary. Run the test to its end, and save all of its output."
_UDP = "it is a UDP test, which has no window and sends at the rate it is told. Run it without -u."
_BOTH_WAYS = "it is a test of both directions at once. Run one at a time."
_NO_SENDER = (
    "it has only the receiver's side of the test, and the sender's windows tell what limited it. "
    "Run it with iperf3's option get-server-output, or give the sender's output, or `measured`."
)
_NOT_IPERF = "it is not the output of iperf3. Save that of `iperf3 -c HOST -J`, or paste its text."


class Interval(NamedTuple):
    """All streams together, at the sender: bit/s of payload, and windows in bytes. ``rtt`` is their
    mean. What the output lacks is 0."""

    seconds: float
    rate: float
    retransmissions: int
    cwnd: float
    receive_window: float = 0.0
    rtt: float = 0.0


class IperfRun(NamedTuple):
    """``rate`` is the bit/s of payload received, and ``sent`` the sender's. ``seconds`` includes
    any that were omitted. ``target`` is the rate asked of all streams, 0 for none, and None if the
    output does not say. ``processor`` is the busier host's percent."""

    rate: float
    sent: float
    seconds: float
    streams: int
    retransmissions: int | None
    intervals: list[Interval]
    control: str | None = None
    segment: float | None = None
    least_rtt: float | None = None
    target: float | None = None
    processor: float = 0.0


def read_iperf(path: PathLike) -> IperfRun:
    """Refuse a test that failed, was cut off, or cannot tell what limits TCP."""
    try:
        text = read_text(path, assumptions=[])
    except InputError:
        # All that counts is ASCII, whatever the code page of a prompt that was pasted with it.
        text = read_text(path, "latin-1")
    text = re.sub(r"\x1b\[[0-9;]*m", "", text).replace("\xa0", " ")
    try:
        is_json = re.search(r'^\s*\{\s*"', text, re.M)
        run = _from_json(_document(text[is_json.start() :])) if is_json else _from_text(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not (run.rate > 0 and run.seconds > 0):
        raise InputError(
            f"{path}: nothing arrived in this test. Check the path's MTU and firewall."
        )
    return run._replace(intervals=[own for own in run.intervals if own.seconds > 0])


def _document(text: str) -> dict[str, Any]:
    """One object, or the events of ``--json-stream`` as that object."""
    decoder, parts = json.JSONDecoder(), []
    while (text := text.lstrip()).startswith("{"):
        try:
            part, end = decoder.raw_decode(text)
        except (ValueError, RecursionError):
            raise InputError(f"its JSON is broken, or {_CUT_OFF}") from None
        parts.append(part)
        text = text[end:]
    if "event" in parts[0]:
        events = [(str(part.get("event")), part.get("data")) for part in parts]
        return dict(events) | {"intervals": [data for name, data in events if name == "interval"]}
    if len(parts) > 1:
        raise InputError(f"it holds {len(parts)} tests. Give one.")
    return dict(parts[0])


def _from_json(data: dict[str, Any]) -> IperfRun:
    if data.get("error"):
        raise InputError(f"the test failed: {str(data['error'])[:200]}. Run it again.")
    if not isinstance(data.get("start"), dict) or "test_start" not in data["start"]:
        raise InputError(_NOT_IPERF)
    try:
        return _from_fields(data)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else "a field has been changed"
        raise InputError(f"{fault}. Give iperf3's output whole, as it wrote it.") from None


def _from_fields(data: dict[str, Any]) -> IperfRun:
    start, end, test = data["start"], data.get("end"), data["start"]["test_start"]
    if test["protocol"] != "TCP":
        raise InputError(_UDP if test["protocol"] == "UDP" else "it is not a test of TCP.")
    if not end:
        raise InputError(_CUT_OFF)
    if test.get("bidir") or "sum_sent_bidir_reverse" in end:
        raise InputError(_BOTH_WAYS)
    received = _amount(end["sum_received"]["bits_per_second"])
    # The client sends, unless the test is reversed.
    sends = bool(test.get("reverse")) == ("accepted_connection" in start)
    if not sends:
        if isinstance(server := data.get("server_output_json"), dict):
            return _from_json(server)._replace(rate=received)
        if isinstance(server := data.get("server_output_text"), str):
            return _from_text(server)._replace(rate=received)
        raise InputError(_NO_SENDER)

    rows = [own["streams"] for own in data["intervals"] if own["streams"]]

    def total(streams: list[dict[str, Any]], key: str) -> float:
        return sum(_amount(stream.get(key, 0)) for stream in streams)

    intervals = [
        Interval(
            _amount(streams[0]["seconds"]),
            total(streams, "bits_per_second"),
            round(total(streams, "retransmits")),
            total(streams, "snd_cwnd"),
            total(streams, "snd_wnd"),
            total(streams, "rtt") / len(streams) / 1e6,
        )
        for streams in rows
    ]
    streams, sent = round(_amount(test["num_streams"])), _amount(end["sum_sent"]["bits_per_second"])
    rtts = [_amount(stream.get("rtt", 0)) / 1e6 for own in rows for stream in own]
    stated = [test.get("target_bitrate", start.get("target_bitrate")), test.get("fqrate")]
    targets = [_amount(rate) for rate in stated if rate is not None]
    busy, control = end.get("cpu_utilization_percent", {}), end.get("sender_tcp_congestion")
    has_counts = "retransmits" in end["sum_sent"]
    return IperfRun(
        rate=received or sent,
        sent=sent,
        seconds=_amount(end["sum_sent"]["seconds"]) + _amount(test.get("omit", 0)),
        streams=streams,
        retransmissions=sum(own.retransmissions for own in intervals) if has_counts else None,
        intervals=_without_stub(intervals),
        control=control and str(control),
        segment=_amount(start.get("tcp_mss") or start.get("tcp_mss_default") or 0) or None,
        least_rtt=min(filter(None, rtts), default=None),
        target=streams * min(filter(None, targets), default=0.0) if targets else None,
        processor=max(_amount(busy.get(f"{side}_total", 0)) for side in ("host", "remote")),
    )


def _amount(value: Any) -> float:
    """Some versions write -1 for what they do not know."""
    with suppress(OverflowError):
        if isinstance(value, int | float) and is_usable(number := float(value)) and number < 1e18:
            return max(number, 0.0)
    raise ValueError(value)


def _from_text(text: str) -> IperfRun:
    rows = [row for line in text.splitlines() if (row := _ROW.search(line.expandtabs()[:400]))]
    if failure := re.search(r"iperf3: (?:error|interrupt) - ([^\n]{0,200})", text):
        raise InputError(f"the test failed: {failure[1].strip()}. Run it again.")
    if not rows:
        raise InputError(_NOT_IPERF)
    if re.search(r"Jitter|Datagrams", text):
        raise InputError(_UDP)
    if any(row["way"] for row in rows):
        raise InputError(_BOTH_WAYS)
    if len(re.findall("Connecting to host", text)) > 1:
        raise InputError("it holds several tests. Give one.")
    own = [row for row in rows if row["id"] != "SUM"]
    sent, received = (_summary(rows, side) for side in ("sender", "receiver"))
    if not (summary := sent or received):
        old = re.search(r"Client connecting to|TCP window size", text)
        raise InputError("it is from iperf 2. Run iperf3, or give `measured`." if old else _CUT_OFF)

    moments: dict[tuple[str, str, bool], list[re.Match[str]]] = defaultdict(list)
    for row in own:
        if row["cwnd"]:
            moments[row["start"], row["end"], "omitted" in row["rest"]].append(row)
    if not moments and re.search(r"Reverse mode|Accepted connection", text):
        raise InputError(_NO_SENDER)
    intervals = [
        Interval(
            _seconds(streams[0]),
            sum(map(_rate, streams)),
            sum(int(row["retr"] or 0) for row in streams),
            sum(
                _number(row["cwnd"]) * 1024 ** _PREFIXES.index(row["cwnd_prefix"])
                for row in streams
            ),
        )
        for streams in moments.values()
    ]
    omitted = sum(_seconds(streams[0]) for key, streams in moments.items() if key[2])
    control = re.search(r"snd_tcp_congestion (\w+)", text)
    segment = re.search(r"TCP MSS: (\d{2,5})\b", text)
    target = re.search(r"Target Bitrate: (\d{1,15})", text)
    streams = max(map(len, moments.values()), default=len({row["id"] for row in own}) or 1)
    return IperfRun(
        rate=sum(map(_rate, received)) or sum(map(_rate, sent)),
        sent=sum(map(_rate, summary)),
        seconds=_seconds(summary[0]) + omitted,
        streams=streams,
        retransmissions=sum(own.retransmissions for own in intervals) if intervals else None,
        intervals=_without_stub(intervals),
        control=control[1] if control else None,
        segment=float(segment[1]) if segment else None,
        target=streams * float(target[1]) if target else None,
    )


def _summary(rows: list[re.Match[str]], side: str) -> list[re.Match[str]]:
    """The first sum of the summary's lines for this side, or else its first line of each stream."""
    lines = {row["id"]: row for row in reversed(rows) if side in row["rest"]}
    if "SUM" in lines or not any(row["id"] == "SUM" for row in rows):
        # The server's own summary, if it follows, names its one stream by another number.
        return [lines["SUM"]] if "SUM" in lines else [r for r in rows if side in r["rest"]][:1]
    return []


def _without_stub(intervals: list[Interval]) -> list[Interval]:
    """A server reports the last few milliseconds as an interval of their own."""
    stub = len(intervals) > 1 and intervals[-1].seconds < intervals[0].seconds / 2
    return intervals[:-1] if stub else intervals


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _seconds(row: re.Match[str]) -> float:
    return max(_number(row["end"]) - _number(row["start"]), 0.0)


def _rate(row: re.Match[str]) -> float:
    """iperf3 counts bits in thousands, and bytes in 1,024s."""
    power = _PREFIXES.index(row["prefix"])
    return _number(row["rate"]) * (
        math.pow(1000, power) if row["unit"] == "bits" else 8 * math.pow(1024, power)
    )
