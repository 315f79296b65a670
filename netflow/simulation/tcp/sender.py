"""The sender: what it does with data, with an acknowledgement, and at a deadline.

``snd_una`` is the oldest segment that is not acknowledged and ``snd_nxt`` the next new one; the
receive window, ``cap``, bounds their distance. ``unsent`` segments wait in the send buffer.
``serial`` numbers every transmission, ``newest`` is the packet of the last, and ``awaited_sent_at``
is when the first that is not yet answered was sent. An ``alarm`` is when a timer will next wake.
"""

import math
from typing import Any

from netflow.compilation import allocation_free, inlined
from netflow.simulation.controls import hooks
from netflow.simulation.controls.signals import OPEN, RateSample
from netflow.simulation.primitives import Generator
from netflow.simulation.records import NONE, Records
from netflow.simulation.tcp import (
    delivery,
    loss_detection,
    pacer,
    receiver,
    recovery,
    rtt,
    scoreboard,
)
from netflow.simulation.tcp.connection import DUPLICATE, NEW_DATA

# Linux lets the send buffer grow to this many windows, and never shrinks it.
BUFFERED_WINDOWS = 2


@allocation_free
def open_connection(connection: Any, handshake: float, now: float) -> None:
    """Start both ends after a handshake that took this long. The record is all zeros but for the
    channel's settings."""
    hooks.start(connection, handshake, now)
    rtt.start(connection, handshake)
    scoreboard.start(connection)
    loss_detection.start(connection)
    receiver.start(connection)
    connection.state = OPEN
    connection.newest = NONE
    connection.sender_alarm = math.inf


@allocation_free
def write(connection: Any) -> None:
    """Take a segment from the source, unless the send buffer is full."""
    delivery.note_lack_of_data(connection)
    wanted = min(int(BUFFERED_WINDOWS * connection.cwnd), connection.cap)
    connection.send_buffer = max(connection.send_buffer, wanted)
    if connection.snd_nxt - connection.snd_una + connection.unsent < connection.send_buffer:
        connection.unsent += 1


@inlined
def send(packets: Records, segments: Records, connection: Any, packet: int, now: float) -> bool:
    """Make the packet the next segment, a retransmission before new data; False if none is due."""
    if connection.probe_due:
        connection.probe_due = False
        hole = NEW_DATA if connection.probing and _new_data(connection) else DUPLICATE
        if connection.probing and connection.lost:
            hole = scoreboard.take_lost(segments, connection)
    else:
        if not _may_send(connection, now):
            return False
        connection.burst_left -= 1
        hole = scoreboard.take_lost(segments, connection) if connection.lost else NEW_DATA
    _transmit(packets, segments, connection, packet, hole, now)
    return True


@inlined
def next_chance(connection: Any, now: float) -> float:
    """When to call `send` again; never, if an acknowledgement or an earlier call will see to it."""
    ready = _ready(connection)
    if ready <= 0:
        connection.burst_left = 0
        return math.inf
    if connection.burst_left:
        return now
    if now >= connection.release_at:
        return math.inf if _holds_back(connection, ready, now) else now
    if connection.pacer_alarm == connection.release_at:
        return math.inf
    connection.pacer_alarm = connection.release_at
    return connection.release_at


@inlined
def acknowledge(
    segments: Records, connection: Any, ack: Any, now: float, seen: Any, random: Generator
) -> None:
    """Take in an acknowledgement, find what is lost, and move the window."""
    seen.cycles += ack.covers
    seen.round_trip += ack.covers * (ack.way_out + now - ack.acked_at)
    cwnd_limited = _cwnd_limited(connection)
    prior_in_flight = connection.in_flight
    acked = max(ack.arrivals - connection.delivered, 0)
    advanced = ack.ack > connection.snd_una
    connection.delivered += acked
    connection.in_flight -= acked
    connection.snd_una = max(connection.snd_una, ack.ack)

    if acked:
        # An acknowledgement that makes up for lost ones times the oldest segment of them all.
        makes_up = acked > ack.covers and connection.state == OPEN
        oldest = min(ack.echo, connection.awaited_sent_at) if makes_up else ack.echo
        rtt.measure(connection, now - oldest, now - ack.sent_at, now)
    connection.awaited_sent_at = ack.followed_at
    loss_detection.on_ack(connection, ack, now)
    lost = loss_detection.detect(segments, connection, now)
    recovery.update(connection, seen)
    if advanced:
        connection.probing = False
        connection.timeouts = 0
        loss_detection.restart_timer(connection, now)
        loss_detection.schedule_probe(connection, now)
    if not (acked or lost):
        return

    recovery.reduce_rate(connection, acked, advanced and not lost)
    sample = RateSample(
        now=now,
        span=0.0,
        acked=float(acked),
        lost=float(lost),
        in_flight=float(connection.in_flight),
        prior_in_flight=float(prior_in_flight),
        rtt=now - ack.sent_at,
        delivered=float(connection.delivered),
        prior_delivered=float(ack.delivered),
        delivery_rate=delivery.rate(connection, ack, now),
        app_limited=bool(ack.app_limited),
        cwnd_limited=cwnd_limited,
        state=connection.state,
    )
    cwnd = connection.cwnd
    hooks.on_ack(connection, sample, random)
    seen.cwnd_limited += acked * cwnd_limited
    if connection.cwnd > cwnd >= connection.ssthresh:
        seen.growth += math.log(connection.cwnd / cwnd)


@allocation_free
def alarm(connection: Any, now: float) -> float:
    """When a new timer must wake for `check_deadline`; never, if one will wake in time."""
    due = max(loss_detection.deadline(connection), now)
    if due >= connection.sender_alarm:
        return math.inf
    connection.sender_alarm = due
    return due


@allocation_free
def check_deadline(segments: Records, connection: Any, now: float, seen: Any) -> None:
    """Act on the deadline of `loss_detection` if it has come. The caller then sends what it can."""
    if now >= connection.sender_alarm:
        connection.sender_alarm = math.inf
        if now >= loss_detection.deadline(connection):
            _expire(segments, connection, now, seen)


@allocation_free
def _expire(segments: Records, connection: Any, now: float, seen: Any) -> None:
    if connection.reorder_at < math.inf:
        if loss_detection.detect(segments, connection, now):
            recovery.update(connection, seen)
            recovery.reduce_rate(connection, 1, False)
        connection.rto_at = max(connection.rto_at, now + connection.srtt)
        return
    if connection.probe_at < math.inf:
        _probe(segments, connection, seen)
    else:
        _time_out(segments, connection, seen)
    loss_detection.restart_timer(connection, now)


@allocation_free
def _probe(segments: Records, connection: Any, seen: Any) -> None:
    """Send new data whatever the window, or else the last segment again (RFC 8985, 7.3). If that
    repairs a loss, the control must hear of it (7.4)."""
    connection.probe_at = math.inf
    connection.probing = True
    connection.probe_due = True
    if not _new_data(connection):
        scoreboard.mark_tail_lost(segments, connection)
        recovery.update(connection, seen)


@allocation_free
def _time_out(segments: Records, connection: Any, seen: Any) -> None:
    """Send the oldest segment again. If it was only late, or its acknowledgement was lost, Linux
    finds that out and restores the window (RFC 5682 and 3708), so here the window stays."""
    rtt.back_off(connection)
    connection.probing = False
    if scoreboard.oldest_is_missing(segments, connection):
        while connection.first_unnoticed != NONE:
            scoreboard.mark_oldest_lost(segments, connection)
        recovery.time_out(connection, seen)
    else:
        connection.probe_due = True


@allocation_free
def _new_data(connection: Any) -> int:
    """The new segments that the source has and the receive window allows."""
    return int(min(connection.unsent, connection.cap - (connection.snd_nxt - connection.snd_una)))


@allocation_free
def _ready(connection: Any) -> int:
    """The segments that both windows allow."""
    room = int(connection.cwnd) - connection.in_flight
    return int(min(room, connection.lost + _new_data(connection)))


@inlined
def _may_send(connection: Any, now: float) -> bool:
    ready = _ready(connection)
    if ready <= 0:
        return False
    if not connection.burst_left:
        if now < connection.release_at:
            return False
        if _holds_back(connection, ready, now):
            return False
        pacer.start_burst(connection, ready, now)
    return True


@allocation_free
def _holds_back(connection: Any, ready: int, now: float) -> bool:
    """A window that leaves too little for a burst counts as full."""
    if not pacer.holds_back(connection, ready, now):
        return False
    if connection.in_flight + ready + 1 > connection.cwnd:
        connection.limited_until = connection.snd_nxt
    return True


@inlined
def _transmit(
    packets: Records, segments: Records, connection: Any, packet: int, hole: int, now: float
) -> None:
    newest = connection.newest
    # That packet may have ended since, and be another connection's by now.
    if newest != NONE and packets[newest].connection == packets[packet].connection:
        segments[newest].followed_at = now
    connection.newest = packet
    connection.awaited_sent_at = min(connection.awaited_sent_at, now)
    connection.serial += 1
    segment = segments[packet]
    segment.serial = connection.serial
    segment.hole = hole
    segment.followed_at = math.inf
    delivery.stamp(connection, segment, now)
    if hole == DUPLICATE:
        segment.sequence = connection.snd_nxt - 1 if connection.probing else connection.snd_una
        return
    connection.in_flight += 1
    connection.prr_out += 1
    if hole == NEW_DATA:
        segment.sequence = connection.snd_nxt
        connection.snd_nxt += 1
        connection.unsent -= 1
        loss_detection.schedule_probe(connection, now)
    else:
        segment.sequence = segments[hole].sequence
    if segment.sequence <= connection.snd_una:
        loss_detection.restart_timer(connection, now)
    _note_use(connection)


@allocation_free
def _note_use(connection: Any) -> None:
    """Remember for a round trip how much of the window was in use."""
    if (
        connection.in_flight >= connection.peak_flight
        or connection.snd_una >= connection.peak_until
    ):
        connection.peak_flight = connection.in_flight
        connection.peak_until = connection.snd_nxt
    if connection.in_flight + 1 > connection.cwnd:
        connection.limited_until = connection.snd_nxt


@allocation_free
def _cwnd_limited(connection: Any) -> bool:
    """Slow start may double what was in use. Otherwise the window must have been full."""
    if connection.cwnd < connection.ssthresh and connection.cwnd < 2 * connection.peak_flight:
        return True
    return bool(connection.snd_una < connection.limited_until)
