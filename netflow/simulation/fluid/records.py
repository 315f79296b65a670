"""The arrays that a fluid run works on. Rates are in packets/s, and work is in seconds."""

from typing import NamedTuple

from netflow.arrays import Floats, Integers
from netflow.simulation.controls import hooks
from netflow.simulation.fluid.constants import FluidConstants
from netflow.simulation.primitives import Generator
from netflow.simulation.records import Records, record

PARCELS = 8
FIXED = -1
"""The `algorithm` of a window that never moves."""

# What does not change while a task runs. A source's `rate` and `cap` are each stream's, and its
# `idle_trip` is its round trip with no waiting. A flow has no streams. Bursts beyond the
# `longest_burst` overflow the `narrowest` station by themselves. A transfer's source has a
# `template` for its connections, so many `arrivals` a second, and their `load`.
SOURCE = record(
    "rate cap idle_trip longest_burst arrivals load",
    "chain first_stream streams first_way ways delays_acks narrowest template",
)
# A way takes `flight` seconds to its target, `sending` times its packet's length, and `redrawn`
# seconds of services whose lengths are drawn anew.
WAY = record("share flight sending redrawn random_loss", "source first_visit visits")
# A visit brings `arrivals` packets for each that the `previous` passes on, and each needs `work`.
# Those of one `cohort` have the same round trip, so that they keep their order in a full queue.
VISIT = record(
    "arrivals attempts work random_loss variance bunching overruns phase",
    "way source queue previous data timed kept cohort",
)
# A queue holds `room` packets, or if it `holds_bytes` that much work, and it `yields` to the one
# before if that is a more urgent class. Before it is served, the visits up to `scheduled` are made.
# Its own are so many of `Plumbing.members`. `tuning` sets and explains the other real fields.
QUEUE = record(
    "room random_loss reach memory in_burst blocked packet_work data_share ack_share "
    "rounds usual_hits",
    "station holds_bytes yields scheduled first_member members",
)

# What a source sends and meets just now, and its sums over time, from which `tuning` takes means.
PATH = record(
    "sent round_trip ripple_wait jitter loss stiffness bunched burst rate "
    "offered way_back next_arrival sending bursts users due hits hit_packets random_clock "
    "sum_sent sum_round_trip sum_burst sum_growth sum_limited",
    "",
)
# What a visit brings to its queue, its part of what is `held` there, and its terms in `losses`.
STREAM = record("inflow held loss reported weight clump cohort_share", "")
# A queue's arrivals are summed in its first five fields. Its `level` is the fluid's work and
# `count` its packets, and it `passes` this share of all that it has in its `step`. `left` is what
# more urgent classes leave of the link, and `excess` its load beyond that, both smoothed.
LEVEL = record(
    "load packets stiffness variance bunches level count step passes carried left excess spread "
    "wait delay ripple_wait drawn overflow_clock ripple_clock",
    "losing weighed_until",
)
# A connection has `sent` and had `acked` so many packets in the last step, and `used` so much of
# its window. In recovery it may send `unstalled` more before its cap stops it.
CONNECTION = record(
    f"{hooks.REALS} opens_at sent acked hits in_flight used delivered unsent send_buffer "
    "rtt last_rtt last_due recovery_began recovery_until lost_since prr_cwnd prr_flight "
    "unstalled silent_until rto begun",
    f"{hooks.WHOLES} open state newest parcels source size",
)
# A parcel was sent over one span of time and is due back over another.
PARCEL = record(
    "amount lost hits hit_due sent_from sent_until due_from due_until "
    "delivered_from delivered_until earlier_rtt",
    "",
)
# The connections before `open` are in use, and it is `crowded` if an arrival found none free.
CLOCK = record("now", "steps open crowded transfer_steps")


class Plumbing(NamedTuple):
    """What every replication shares. ``schedule`` is the order in which visits are made."""

    sources: Records
    ways: Records
    visits: Records
    queues: Records
    schedule: Integers
    members: Integers
    chains: Records
    sizes: Floats
    cumulative: Floats
    templates: Records
    transfer_sizes: Records
    follows_arrivals: bool
    constants: FluidConstants


class Fluid(NamedTuple):
    """One replication."""

    paths: Records
    streams: Records
    levels: Records
    connections: Records
    parcels: Records
    clock: Records
    random: Generator
