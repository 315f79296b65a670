"""What limited a measurement, on what evidence, and the path on which the model gives the same.

A stream's rate times its round trip is what it had in flight. If its congestion window was far
above that, or stood still, then something at the hosts held it back. If not, it was the network:
the link where the flight came near the pipe or built a queue, and otherwise random loss.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from netflow.errors import InputError, counted
from netflow.formats.iperf import IperfRun
from netflow.network.controls import FIRST_WINDOW
from netflow.network.elements import MAX_POOL, MAX_WINDOW
from netflow.planning.pipe.path import Path, estimate, solve
from netflow.units import format_bit_rate, format_bytes, format_time

# Shares of the payload that the link can carry. Ethernet's framing takes 2.5% of it.
_FULL, _BEYOND = 0.88, 1.1
_AS_PREDICTED = 1.25
_STILL, _GROWING, _AT_WINDOW, _UNUSED = 1.05, 1.3, 1.2, 1.6
_QUEUEING, _LEAST_WAIT = 1.3, 0.003
_FAR_MORE = 2.5
_BUSY_HOST = 85


class Diagnosis(NamedTuple):
    """``limited_by`` is "window", "loss", "link", "source", "slow start" or "unknown". ``paths``
    would give the measurement: one, or if the limit is unknown one for each that it could be."""

    limited_by: str
    evidence: list[str]
    paths: list[Path]


def by_window(path: Path, rate: float) -> Path:
    """The path with the window that explains so many packets/s."""
    window = max(round(rate * (path.rtt + 1 / path.capacity) / path.streams), 1)
    return path._replace(window=min(window, MAX_WINDOW))


def by_loss(path: Path, rate: float) -> Path | None:
    """The path with the random loss that explains them, if any does."""
    losses = np.geomspace(1e-12, 0.3, 60)
    ample = path._replace(window=MAX_WINDOW)
    rates = estimate([ample._replace(loss_rate=loss) for loss in losses.tolist()])["throughput"]
    falling = np.minimum.accumulate(rates.to_numpy())
    if not (path.rules.adapts and falling[-1] <= rate <= falling[0]):
        return None
    loss = math.exp(np.interp(-math.log(rate), -np.log(falling), np.log(losses)))
    return ample._replace(loss_rate=float(f"{loss:.2g}"))


def of_rate(path: Path, rate: float) -> Diagnosis:
    """From the packets/s alone, and what was stated of the path."""
    if full := _full(path, rate):
        return Diagnosis("link", [full], [path])
    expected = solve(path)
    if 1 / _AS_PREDICTED < rate / expected.throughput < _AS_PREDICTED:
        text = f"The path as stated gives {_payload(path, expected.throughput)}, which is near it."
        return Diagnosis(expected.limited_by, [text], [path])
    capped, lossy = by_window(path, rate), by_loss(path, rate)
    evidence = [
        f"The path as stated would give {_payload(path, expected.throughput)}.",
        f"A window of {_size(path, capped.window)} would explain the rate"
        + (f", and so would a random loss of {100 * lossy.loss_rate:.2g}%." if lossy else "."),
        "To tell, run iperf3 from the sender and give its output as `iperf`. A window shows as no "
        "retransmissions and a Cwnd that stands still; loss, as retransmissions and a Cwnd that "
        "rises and falls. A slow disk or processor looks like a window.",
    ]
    return Diagnosis("unknown", evidence, [capped, *filter(None, [lossy])])


def of_iperf(path: Path, run: IperfRun, queue_is_stated: bool) -> Diagnosis:
    """From all that a test holds. Its later half is taken as its steady state."""
    late = run.intervals[len(run.intervals) // 2 :]
    received = run.rate / path.payload_size
    rate = fmean(own.rate for own in late) / path.payload_size if late else received
    # The sender's rate also counts what only fills its buffer.
    if full := _full(path, received) or _full(path, min(rate, path.capacity)):
        return _at_link(path, run, [full], queue_is_stated)
    if run.target and run.rate >= 0.9 * run.target:
        text = f"The test was told to send {format_bit_rate(run.target)}, and did."
        return Diagnosis("source", [text], [path])
    if run.retransmissions is None or not late:
        return of_rate(path, received)
    if too_short := _in_slow_start(path, run, rate):
        return Diagnosis("slow start", [too_short], [path])

    rtts = [own.rtt for own in late if own.rtt]
    rtt = fmean(rtts) if rtts else path.rtt
    flight = rate * rtt * path.payload_size / 8
    resent = sum(own.retransmissions for own in late)
    share = resent / max(rate * sum(own.seconds for own in late), 1)
    losses = "There were no retransmissions"
    if run.retransmissions:
        losses = f"In its later half {100 * share:.2g}% of the segments were sent again"
    in_flight = f"{format_bytes(flight / path.streams)} in flight on each stream"
    if cause := _held_at_hosts(path, run, rate, flight, share):
        evidence = [f"{losses}, with {in_flight}.", cause]
        if source := _held_by_source(path, run, rate):
            return Diagnosis("source", [evidence[0], source], [path])
        return Diagnosis(
            "window", evidence, [by_window(path._replace(rtt=rtt), rate)._replace(rtt=path.rtt)]
        )

    if rtt > max(_QUEUEING * path.rtt, path.rtt + _LEAST_WAIT):
        text = (
            f"The round trip rose from {format_time(path.rtt)} to {format_time(rtt)}, so a queue "
            "built up: some link is slower than stated, or has other traffic."
        )
        return _at_link(path._replace(capacity=rate), run, [text], queue_is_stated)
    if not run.retransmissions:
        text = "Nothing was lost, and the congestion window was still growing at the end."
        return Diagnosis("slow start", [text], [path])
    peak = max(own.cwnd or own.rate * rtt / 8 for own in late) * 8 / path.payload_size
    if peak >= _FULL * path.capacity * path.rtt and path.rules.heeds_loss:
        text = (
            f"{losses}, and the window grew to the whole pipe between losses. So a short queue "
            "overflows, and the link then stands idle for a while."
        )
        return _at_link(path, run, [text], queue_is_stated, rate)
    text = (
        f"{losses}, with only {in_flight}, where {_size(path, path.filling)} would fill the path. "
        "So no queue of its own making dropped them; a policer or a burst of other traffic could."
    )
    return Diagnosis(
        "loss", [text], [by_loss(path, rate) or path._replace(loss_rate=min(share, 0.5))]
    )


def _full(path: Path, rate: float) -> str:
    most = min(path.capacity * path.share_in_use, path.by_acks)
    if rate > _BEYOND * path.capacity:
        raise InputError(
            f"The measured {_payload(path, rate)} is more than the path can carry, which is "
            f"{_payload(path, path.capacity)} of payload. Check `capacity`, and the units."
        )
    text = f"That is {min(rate / most, 1):.0%} of the payload that the path can carry for it."
    return text if rate >= _FULL * most else ""


def _at_link(
    path: Path, run: IperfRun, evidence: list[str], queue_is_stated: bool, rate: float = 0.0
) -> Diagnosis:
    """With the queue that the test shows: by the ``rate`` if it is short, or by its waits."""
    if queue_is_stated:
        return Diagnosis("link", evidence, [path])
    if rate:
        rooms = np.unique(np.geomspace(1, path.queue_limit, 20).astype(int)).tolist()
        rates = estimate([path._replace(queue_limit=room) for room in rooms])["throughput"]
        path = path._replace(queue_limit=rooms[int((rates - rate).abs().argmin())])
    elif run.intervals and path.rules.heeds_loss:
        held = max(
            own.rtt * path.capacity or 8 * own.cwnd / path.payload_size for own in run.intervals
        )
        if (waiting := math.ceil(held - path.capacity * path.rtt)) > path.queue_limit:
            path = path._replace(queue_limit=min(waiting, MAX_POOL))
            evidence.append(f"Its queue held at least {format_time(waiting / path.capacity)}.")
    return Diagnosis("link", evidence, [path])


def _in_slow_start(path: Path, run: IperfRun, rate: float) -> str:
    """Why the test ended in slow start, if it did."""
    rounds, last = run.seconds / path.rtt, run.intervals[-1]
    back = max(math.ceil(1.5 * path.rtt / last.seconds), 1)
    flight = max(rate * path.rtt / path.streams, FIRST_WINDOW)
    # At the start the receive window and the send buffer grow too, and not always in step.
    brief = rounds < 2 * (math.log2(flight / FIRST_WINDOW) + 2)
    if len(run.intervals) > back and last.cwnd:
        growing = last.cwnd > _GROWING * run.intervals[-1 - back].cwnd
        brief = (growing and not run.retransmissions) or (
            brief and len(run.intervals) < 2 * back + 2
        )
    if not brief:
        return ""
    return f"It lasted only {counted(max(round(rounds), 1), 'round trip')}."


def _held_at_hosts(path: Path, run: IperfRun, rate: float, flight: float, share: float) -> str:
    """Why it was not the network that held the test back, if it was not."""
    late = run.intervals[len(run.intervals) // 2 :]
    cwnds, offered = [own.cwnd for own in late], fmean(own.receive_window for own in late)
    if 0 < offered < _AT_WINDOW * flight:
        return f"That is the receiver's window of {format_bytes(offered / path.streams)}."
    lossy = path._replace(loss_rate=min(share, 0.5), window=MAX_WINDOW)
    if share:
        held = estimate([lossy])["throughput"].iloc[0] > _FAR_MORE * rate
        held &= bool(min(cwnds) > flight) or not path.rules.heeds_loss or not any(cwnds)
    else:
        held = max(cwnds) <= _STILL * min(cwnds) or min(cwnds) > _UNUSED * flight
    if not held:
        return ""
    if offered:
        return (
            f"The receiver offered {format_bytes(offered / path.streams)}, so it is the sender's "
            "socket buffer that holds it."
        )
    return "The network allowed more, so a socket buffer at one end holds it, or else the program."


def _held_by_source(path: Path, run: IperfRun, rate: float) -> str:
    if run.processor >= _BUSY_HOST:
        return f"A host's processor was {run.processor:.0f}% busy."
    first, steady = run.intervals[0], rate * path.payload_size
    ramp = path.rtt * math.log2(max(rate * path.rtt / path.streams / FIRST_WINDOW, 1))
    is_round = math.isclose(run.sent, float(f"{run.sent:.2g}"), rel_tol=0.004)
    if (
        run.target is None
        and is_round
        and first.rate >= 0.99 * steady
        and ramp > 0.03 * first.seconds
    ):
        return (
            "The rate is a round number, and made up for slow start at once: the program paces it."
        )
    return ""


def _payload(path: Path, rate: float) -> str:
    return format_bit_rate(float(f"{rate * path.payload_size:.3g}"))


def _size(path: Path, packets: int) -> str:
    return format_bytes(packets * path.packet_size / 8)
