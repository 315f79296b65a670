"""What a connection sends in a step of length h, with a window W and a round trip R.

    sent = (W - in flight) max(h / R, 1),     and at most h times its pacing rate or its source's

so a step of many round trips carries W / R. The window is its control's, which sees each step's
acknowledgements as one rate sample. A *hit* is a lost burst. The first in a window starts a
recovery, in which the flight falls to ssthresh as in RFC 6937, and a cap counts from the hole.
The sender times out if no later packet is there to reveal a loss, or a lost retransmission.
"""

import math
from typing import Any

from netflow.compilation import allocation_free, inlined
from netflow.simulation.controls import hooks
from netflow.simulation.controls.signals import LOSS, OPEN, RECOVERY, RateSample
from netflow.simulation.fluid.draws import normal
from netflow.simulation.fluid.parcels import News
from netflow.simulation.fluid.records import FIXED
from netflow.simulation.fluid.ripple import mean_above_zero
from netflow.simulation.primitives import Generator, uniform
from netflow.simulation.tcp.rtt import LEAST_MARGIN, LONGEST_RTO
from netflow.simulation.tcp.sender import BUFFERED_WINDOWS

# The receiver holds every second segment's acknowledgement until the next one comes.
_HELD_BY_RECEIVER = 0.5


@inlined
def offered(source: Any, round_trip: float) -> float:
    """The packets/s that a stream's source gets in. It offers them at random, and only while the
    cap has room, which is Erlang's loss system; its free places are about a truncated normal."""
    asked = source.rate * round_trip
    if source.rate == math.inf or source.cap > 2 * asked + 40:
        return source.rate
    spare = source.cap - asked if asked < source.cap else source.cap * math.log(source.cap / asked)
    free = mean_above_zero(spare + 0.5, math.sqrt(min(asked, source.cap) + 0.25)) - 0.5
    return min(source.rate, (source.cap - max(free, 0.0)) / round_trip)


@inlined
def acknowledge(
    connection: Any,
    source: Any,
    path: Any,
    news: News,
    hit_sent_at: float,
    now: float,
    step: float,
    seen: Any,
    random: Generator,
) -> None:
    """Take in a step's news, and move the window."""
    prior_in_flight = connection.used
    connection.in_flight = max(connection.in_flight - news.acked - news.lost, 0.0)
    connection.acked = news.acked
    connection.delivered += news.acked
    connection.unsent += news.lost
    if connection.algorithm == FIXED or not news.rtt:
        return
    connection.rtt = news.rtt
    connection.unstalled += news.lost
    lost = news.hits
    if connection.state == RECOVERY:
        falls = 1 - connection.ssthresh / connection.prr_cwnd
        connection.prr_flight -= falls * (news.acked + news.lost)
    if lost and now >= connection.silent_until:
        if hit_sent_at >= connection.recovery_began:
            connection.lost_since += lost
        elif connection.state == RECOVERY:
            _repair(connection, source, path, lost, now, random)
    if connection.state != OPEN and news.sent_at >= connection.recovery_until:
        if connection.state == RECOVERY and not hooks.owns_recovery(connection):
            connection.cwnd = connection.ssthresh
        connection.state = OPEN
    if connection.state == OPEN and connection.lost_since:
        _enter_recovery(connection, source, now, seen)
        _repair(connection, source, path, connection.lost_since, now, random)
        connection.lost_since = 0.0
    if now < connection.silent_until or not news.acked:
        return

    cwnd = connection.cwnd
    slow_start = cwnd < connection.ssthresh
    limited = prior_in_flight + 1 > cwnd or (slow_start and cwnd < 2 * prior_in_flight)
    interval = max(news.rtt + path.jitter * normal(random), news.earlier_rtt, step)
    sample = RateSample(
        now=now,
        span=step,
        acked=min(news.acked, cwnd) if slow_start else news.acked,
        lost=lost,
        in_flight=connection.in_flight,
        prior_in_flight=prior_in_flight,
        rtt=max(news.rtt - path.ripple_wait, source.idle_trip),
        delivered=connection.delivered,
        prior_delivered=news.prior_delivered,
        delivery_rate=(connection.delivered - news.prior_delivered) / interval,
        app_limited=bool(connection.unsent <= news.lost),
        cwnd_limited=limited,
        state=connection.state,
    )
    hooks.on_ack(connection, sample, random)
    seen.cwnd_limited += news.acked * limited
    if connection.cwnd > cwnd >= connection.ssthresh:
        # The logarithm, to the third order.
        growth = 2 * (connection.cwnd - cwnd) / (connection.cwnd + cwnd)
        seen.growth += growth
        path.sum_growth += growth
    path.sum_limited += step * limited


@inlined
def send(
    connection: Any, source: Any, path: Any, rate: float, now: float, step: float, random: Generator
) -> float:
    """The packets of the step that ends now, from a source of this ``rate``."""
    rounds = max(step / path.round_trip, 1.0)
    window, most = source.cap, math.inf
    if connection.algorithm != FIXED:
        if connection.silent_until:
            if now < connection.silent_until or not _gets_through(connection, path, now, random):
                connection.used = connection.in_flight
                return 0.0
            connection.silent_until = 0.0
        window = min(window, _congestion_window(connection, source))
        # The first window leaves at once.
        most = hooks.pacing_rate(connection) * step if connection.delivered else math.inf
        if connection.state == RECOVERY and connection.parcels:
            most = min(most, max(connection.unstalled, 0.0))
    room = min(max(window - connection.in_flight, 0.0) * rounds, most)
    if rate < math.inf:
        room = _take_from_source(connection, source, room, rate * step)
    else:
        room = min(room, connection.unsent)
        connection.unsent -= room
    connection.unstalled -= room
    connection.used = connection.in_flight + room / rounds
    connection.in_flight += room
    return room


@inlined
def _congestion_window(connection: Any, source: Any) -> float:
    window = connection.cwnd
    if connection.state == RECOVERY and not hooks.owns_recovery(connection):
        window = max(connection.prr_flight, connection.ssthresh)
        # After heavy losses the flight grows back no faster than in slow start.
        if connection.in_flight:
            window = min(window, connection.in_flight + 2 * connection.acked + 1)
    # At a transfer's start the receiver acknowledges at once.
    held = source.delays_acks and not (connection.begun and connection.cwnd < connection.ssthresh)
    return max(window - _HELD_BY_RECEIVER * held, 1.0)


@inlined
def _take_from_source(connection: Any, source: Any, room: float, written: float) -> float:
    """What cannot leave at once waits in TCP's send buffer, as far as that reaches."""
    sent = min(room, connection.unsent + written)
    buffer = 0.0
    if connection.algorithm != FIXED:
        wanted = min(BUFFERED_WINDOWS * connection.cwnd, source.cap)
        connection.send_buffer = max(connection.send_buffer, wanted)
        buffer = max(connection.send_buffer - connection.used, 0.0)
    connection.unsent = min(connection.unsent + written - sent, buffer)
    return sent


@allocation_free
def _enter_recovery(connection: Any, source: Any, now: float, seen: Any) -> None:
    hooks.on_loss(connection)
    seen.reductions += 1
    flight = min(connection.used, connection.cwnd)
    connection.state = RECOVERY
    connection.recovery_began = connection.recovery_until = now
    connection.prr_cwnd = max(flight, connection.ssthresh)
    connection.prr_flight = flight
    connection.unstalled = source.cap - flight + connection.lost_since


@allocation_free
def _repair(
    connection: Any, source: Any, path: Any, lost: float, now: float, random: Generator
) -> None:
    """Send so many packets again. The recovery lasts until they are acknowledged."""
    connection.recovery_until = max(connection.recovery_until, now)
    lost_again = uniform(random) > (1 - path.loss) ** lost
    later = min(connection.ssthresh, connection.cwnd, source.cap - connection.used + lost) - lost
    unnoticed = lost_again and uniform(random) < path.loss ** max(later, 0.0)
    if unnoticed or min(connection.cwnd, source.cap) - lost < 1:
        hooks.on_timeout(connection, 0.0)
        connection.state = LOSS
        connection.rto = path.round_trip + LEAST_MARGIN
        _fall_silent(connection, now)
    elif lost_again:
        connection.recovery_until = now + path.round_trip


@allocation_free
def _gets_through(connection: Any, path: Any, now: float, random: Generator) -> bool:
    """Whether the retransmission after a time-out arrives. If not, the next wait is longer."""
    if uniform(random) >= path.loss:
        return True
    connection.rto = min(2 * connection.rto, LONGEST_RTO)
    _fall_silent(connection, now)
    return False


@inlined
def _fall_silent(connection: Any, now: float) -> None:
    connection.silent_until = now + connection.rto
    connection.recovery_began = connection.recovery_until = connection.silent_until
    connection.lost_since = 0.0
