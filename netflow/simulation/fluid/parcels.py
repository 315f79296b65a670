"""A connection's packets in flight, as a few parcels, each of which comes back at an even rate.

What is sent at time t is due back at t + R(t), where R is the round trip through the queues as they
then stand. So acknowledgements clock the sender as they do a real one: a queue that grows spaces
them out, slow start doubles once a round trip, and a loss is noticed a round trip late.
"""

import math
from typing import Any, NamedTuple

from netflow.compilation import inlined
from netflow.simulation.fluid.records import PARCELS
from netflow.simulation.records import Records

# The rest of the ring is for a round trip that shortens.
_PER_ROUND_TRIP = PARCELS - 3


class News(NamedTuple):
    """What came back in a step. The rest is of the newest packet among it: when it was sent, its
    round trip, that of the packet then last acknowledged, and the count then delivered."""

    acked: float
    lost: float
    hits: float
    sent_at: float
    rtt: float
    earlier_rtt: float
    prior_delivered: float


@inlined
def dispatch(
    parcels: Records, number: int, connection: Any, path: Any, now: float, step: float
) -> None:
    """Take what the connection sent in the step that has just ended."""
    due_from = max(connection.last_due, now - step + min(connection.last_rtt, path.round_trip))
    connection.last_due = max(now + path.round_trip, due_from + 1e-3 * step)
    connection.last_rtt = path.round_trip
    if not connection.sent:
        return
    parcel = parcels[number, connection.newest]
    has_room = now - parcel.sent_from <= path.round_trip / _PER_ROUND_TRIP
    if connection.parcels < PARCELS and not (connection.parcels and has_room):
        connection.newest = (connection.newest + 1) % PARCELS
        connection.parcels += 1
        parcel = parcels[number, connection.newest]
        parcel.amount = parcel.lost = parcel.hits = 0.0
        parcel.hit_due = math.inf
        parcel.sent_from = now - step
        parcel.due_from = due_from
        parcel.delivered_from = connection.delivered - connection.acked
    parcel.amount += connection.sent
    parcel.lost += (
        min(connection.hits, connection.sent) if connection.begun else connection.sent * path.loss
    )
    parcel.sent_until = now
    parcel.due_until = connection.last_due
    parcel.delivered_until = connection.delivered
    parcel.earlier_rtt = connection.rtt
    if connection.hits:
        parcel.hits += connection.hits
        parcel.hit_due = min(parcel.hit_due, (due_from + connection.last_due) / 2)


@inlined
def collect(parcels: Records, number: int, connection: Any, until: float) -> tuple[News, float]:
    """All that is due by this time, and when the last packet that was hit among it was sent."""
    amount = lost = hits = sent_at = rtt = earlier_rtt = prior_delivered = 0.0
    hit_sent_at = -math.inf
    while connection.parcels:
        parcel = parcels[number, (connection.newest + 1 + PARCELS - connection.parcels) % PARCELS]
        if parcel.due_from >= until:
            break
        whole = parcel.due_until <= until
        share = 1.0 if whole else (until - parcel.due_from) / (parcel.due_until - parcel.due_from)
        amount += share * parcel.amount
        lost += share * parcel.lost
        if parcel.hit_due <= until:
            hits += parcel.hits
            hit_sent_at = parcel.hit_due - (parcel.due_until - parcel.sent_until)
            parcel.hits = 0.0
            parcel.hit_due = math.inf
        parcel.amount *= 1 - share
        parcel.lost *= 1 - share
        parcel.sent_from += share * (parcel.sent_until - parcel.sent_from)
        parcel.due_from = min(until, parcel.due_until)
        parcel.delivered_from += share * (parcel.delivered_until - parcel.delivered_from)
        sent_at = parcel.sent_from
        rtt = parcel.due_from - sent_at
        earlier_rtt = parcel.earlier_rtt
        prior_delivered = parcel.delivered_from
        if not whole:
            break
        connection.parcels -= 1
    news = News(amount - lost, lost, hits, sent_at, rtt, earlier_rtt, prior_delivered)
    return news, hit_sent_at
