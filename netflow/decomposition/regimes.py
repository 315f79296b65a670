"""The regimes in which the decomposition is weak, as the benchmarks find them.

Those that it shares with the fluid method are in `analysis.weakness`.
"""

from collections.abc import Iterator

import numpy as np

from netflow.decomposition.equations import Point
from netflow.network.visits import Flags, QueueingNetwork

_LONG_RETURN = 0.5
"""Of a channel's one-way delay: from here on, its acknowledgements' waiting disturbs that delay."""
_OVERFLOW, _FEW_PACKETS = 0.005, 6
_BUSY, _PEAKS_FILL = 0.7, 0.5
_UNEVEN, _PILES = 1.2, 5
_SOME_LOAD = 0.01
_TIME_OUT, _TIMED_OUT, _RARE = 0.2, 0.2, 5e-4


def weak_regimes(
    network: QueueingNetwork, point: Point, of_transfers: Flags
) -> Iterator[tuple[Flags, str]]:
    """The sources in each weak regime, and what to say of them. Some stand for transfers."""
    sources, visits, state = network.sources, network.visits, point.state
    fixed, tcp, room = sources.is_fixed, sources.adapts, point.mix.room
    waits, data = network.calls * state.waits, network.calls * visits.data
    returning = network.per_source(waits * ~visits.data)
    dropped = network.per_source(data * state.dropped)
    packet = network.per_source(data * visits.work)
    one_way = network.idle_round_trip / 2 + network.per_source(waits * visits.data)
    yield (
        fixed & (returning > _LONG_RETURN * one_way) & (returning > 3 * packet),
        "have acknowledgements that wait long behind data, and bunch. Round trips hold, but a "
        "one-way delay can be off by half or more",
    )
    yield (
        tcp & (returning > _LONG_RETURN * one_way) & (returning > 3 * packet),
        "run TCP whose acknowledgements queue on the way back. The delays of all on those links "
        "can be off by half",
    )
    yield (
        tcp & (state.loss * _TIME_OUT > _TIMED_OUT * state.round_trip) & (state.loss > _RARE),
        "run TCP and lose packets on a path so short that one time-out costs many round trips. "
        "Their throughputs can be several times off",
    )
    yield (
        fixed & (dropped > _OVERFLOW),
        "overflow a queue with fixed windows. Their losses can be off by half, and their shares "
        "by a fifth",
    )
    uneven = data * (visits.moments[0] > 1.2) * (state.idle < 1 - _BUSY)[visits.queue]
    yield (
        fixed
        & (sources.window < _FEW_PACKETS)
        & (network.per_source(uneven * (waits > 0.1 * visits.work)) > 0),
        "have only a few packets of uneven length at busy links. Their figures can be a tenth off",
    )
    load = state.arrivals * visits.work
    lossy = tcp & (state.probing > 0.5) & (dropped < state.loss / 2)
    filled = network.per_queue(load * lossy[network.source]) > _PEAKS_FILL
    yield (
        lossy & (network.per_source(data * filled[visits.queue]) > 0),
        "run TCP over random loss and still fill half a link. Its peaks queue, so delays can be "
        "too low by a third, and their tails by far more",
    )
    starting = network.per_queue(load * of_transfers[network.source]) > _SOME_LOAD
    yield (
        tcp & (network.per_source(data * (starting & (state.idle < 1 - _BUSY))[visits.queue]) > 0),
        "share a busy link with arriving transfers, whose slow starts it leaves out. Their "
        "throughputs can be twice the true ones",
    )
    # The packets that can pile up behind the one that a moment most likely finds being sent.
    long_one = network.per_queue(load * visits.work * visits.moments[0]) / network.per_queue(load)
    pile = long_one / point.mix.service
    cramped = (pile > _UNEVEN) & (room < _PILES * pile)
    onward = visits.kept & (np.arange(len(data)) > network.first)
    yield (
        network.per_source(data * onward * (cramped & (state.idle < _BUSY))[visits.queue]) > 0,
        "meet a very short queue, where short packets catch up with long ones. Their losses can "
        "be far higher than shown",
    )
