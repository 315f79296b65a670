"""The records of a connection and of its segments. Sequence numbers count segments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netflow.network.controls import control_law
from netflow.network.scenario import Scenario, packet_size_of
from netflow.simulation.controls import hooks
from netflow.simulation.records import UNLIMITED, Records, record

# What a channel sets before the connection opens, beside its control's `algorithm` and
# `packet_size`: the receive window, the data to send, and whether the hosts save on packets.
_SETTINGS = "cap unsent delays_acks bursts"

# The real and the whole fields of each module, which says what they mean.
_FIELDS = {
    "controls": (hooks.REALS, hooks.WHOLES),
    "sender": (
        "sender_alarm pacer_alarm awaited_sent_at",
        "snd_una snd_nxt serial newest probe_due send_buffer peak_flight peak_until limited_until",
    ),
    "scoreboard": (
        "",
        "in_flight delivered lost highest_lost first_hole first_unnoticed first_lost",
    ),
    "rtt": ("srtt rttvar min_rtt rto rto_margin margin_stamp", ""),
    "loss_detection": ("reorder_at probe_at rto_at rack_rtt", "rack_serial probing"),
    "recovery": ("prr_cwnd", "state recovery_point prr_delivered prr_out timeouts"),
    "delivery": ("delivered_at first_sent_at", "app_limited_until"),
    "lifecycle": ("begun", "id next_vacant size undelivered syns"),
    "pacer": ("release_at", "burst_left"),
    "receiver": (
        "ack_at receiver_alarm received_at ts_recent ways_out",
        "rcv_nxt arrivals held unacked quick_acks dupacks",
    ),
}
CONNECTION = record(
    " ".join(reals for reals, _ in _FIELDS.values()),
    " ".join([_SETTINGS, *(wholes for _, wholes in _FIELDS.values())]),
)

# What a packet carries beside its own record, at the same index.
SEGMENT = record(
    # As a segment: when it and the next were sent, and what `delivery` stamped on it.
    "sent_at followed_at delivered_at first_sent_at "
    # As an acknowledgement: the timestamp that it echoes, when it left, and the mean time that
    # the segments which it `covers` took to arrive.
    "echo acked_at way_out",
    "sequence serial hole delivered app_limited ack arrivals covers "
    # As a hole: its state in `scoreboard`, and its places in `heaps`.
    "status keys[2] left[2] right[2]",
)

# A segment's `hole` is the one that it is sent to fill, or one of these.
NEW_DATA, DUPLICATE = -1, -2


def settings_of(scenario: Scenario, channels: Sequence[Any]) -> Records:
    """A connection of each of these TCP channels, before it opens."""
    settings = np.zeros(len(channels), CONNECTION)
    for setting, channel in zip(settings, channels, strict=True):
        setting["algorithm"] = control_law(hooks.ALGORITHMS, channel.control, "simulation")
        setting["packet_size"] = packet_size_of(scenario, channel) / 8
        setting["cap"] = channel.window
        setting["unsent"] = 0 if channel.rate else UNLIMITED
    settings["delays_acks"] = settings["bursts"] = scenario.delayed_acks
    return settings
