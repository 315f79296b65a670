"""Whether a period was long enough for TCP, whose slowest rhythm is its sawtooth.

A tooth can last thousands of round trips, and within it the queues move too slowly to show a drift.
Nor do reductions measure it, since slow start's overshoot brings several at once. But each tooth
must win back what a reduction took, so that over a period

    teeth = growth of ln(cwnd) in congestion avoidance / ln(1 / beta)

which is 0.69 a tooth for Reno and 0.36 for CUBIC.
"""

import math
from collections.abc import Sequence

import numpy as np

from netflow.network.controls import control_law
from netflow.network.elements import Channel
from netflow.network.scenario import Scenario
from netflow.simulation.controls.hooks import CYCLE_SECONDS
from netflow.simulation.records import Records

_TEETH = 2
_GROWTH = _TEETH * math.log(2)
# A window too small to grow has shown its ways after this many reductions.
_MANY_REDUCTIONS = 12
# A window that limits less than this share of the packets rests, at its cap or above its source.
_RESTING_SHARE = 0.2
# Student's interval needs about this many of a rare event, over all replications.
_RARE_EVENTS = 40
_NEGLIGIBLE = 0.1  # of the precision


def unspanned(scenario: Scenario, tallies: Sequence[Records], seconds: float) -> list[str]:
    """The TCP channels whose cycles this period did not span, from each replication's tallies."""
    chains = np.stack(tallies)
    return [
        channel.name
        for k, channel in enumerate(scenario.channels)
        if channel.is_tcp and not _spans(channel, chains[:, k], seconds)
    ]


def far_from_spanned(scenario: Scenario, tallies: Sequence[Records]) -> bool:
    """Whether some window is in use that even a period twice as long would not take through its
    teeth."""
    chains = np.stack(tallies)
    return any(
        chains[:, k]["reductions"].mean() < channel.streams * _TEETH / 2
        for k, channel in enumerate(scenario.channels)
        if channel.is_tcp and not _cycle(channel) and not _rests(chains[:, k])
    )


def losses_wanting(
    scenario: Scenario,
    loss_rates: Sequence[float],
    tallies: Sequence[Records],
    seconds: float,
    precision: float,
) -> dict[str, float]:
    """The channels that have met too few of their routes' random losses, each with the factor by
    which the period must grow. A window at rest shows no spread until it meets one."""
    chains = np.stack(tallies)
    wanting = {}
    for k, channel in enumerate(scenario.channels):
        seen = chains[:, k]
        expected = loss_rates[k] * seen["delivered"].sum()
        if channel.is_tcp and not _cycle(channel) and 0 < expected < _RARE_EVENTS:
            window = seen["round_trip"].mean() / seconds / channel.streams  # Little's law
            # Halving a window of W, and winning it back, forgoes W^2 / 8 packets.
            if loss_rates[k] * window**2 / 8 > _NEGLIGIBLE * precision:
                wanting[channel.name] = _RARE_EVENTS / expected
    return wanting


def _cycle(channel: Channel) -> float | None:
    return control_law(CYCLE_SECONDS, channel.control, "simulation")


def _spans(channel: Channel, seen: Records, seconds: float) -> bool:
    if cycle := _cycle(channel):
        return seconds >= _TEETH * cycle
    if _rests(seen):
        return True
    reductions = seen["reductions"].mean() / channel.streams
    growth = seen["growth"].mean() / channel.streams
    return bool(reductions >= _MANY_REDUCTIONS or (reductions >= _TEETH and growth >= _GROWTH))


def _rests(seen: Records) -> bool:
    """In every replication, as one may still be on its way to the cap."""
    return bool((seen["cwnd_limited"] <= _RESTING_SHARE * seen["delivered"]).all())
