"""One step of a queue, whose arrivals bring the work y a second to a link that has c left for it.

    level' = clip(level + h (y - c), 0, K),    and what exceeds K is lost

A limit in packets holds so many of the mean size of those that are there. Where h exceeds the round
trips R, windows answer a longer queue within the step, so the queue itself steps by no more than

    1 / stiffness,    stiffness = Σ load × (queues on its path) / R

which is a step of Jacobi's method toward the levels at which the windows just fit.
"""

import math
from typing import Any, NamedTuple

from netflow.compilation import inlined
from netflow.simulation.fluid.draws import exponential, normal
from netflow.simulation.fluid.ripple import between_walls
from netflow.simulation.primitives import Generator, uniform

_LEAST_LEFT = 1e-3
_NOTHING = 1e-200


class Served(NamedTuple):
    """The shares of the arrivals that the fluid's ``overflow`` and its ``ripple`` lose, and the
    share of the link that is still ``free``."""

    overflow: float
    ripple: float
    free: float


@inlined
def serve(
    queue: Any,
    level: Any,
    free: float,
    step: float,
    bunch_room: float,
    draws: bool,
    random: Generator,
) -> Served:
    """Take the arrivals that have been summed up in ``level``, on a link that is so far free."""
    load = level.load + _NOTHING
    whole_step = step
    if level.stiffness * step > 1:
        step = 1 / level.stiffness
    level.step = step
    before = level.level
    work = before + step * load
    count = level.count + step * level.packets + _NOTHING
    size = work / count if level.packets else queue.packet_work
    # On a link with time to spare, acknowledgements pile up only while data is being sent.
    size /= 1 + queue.ack_share * max(min(level.excess, 0.0), -0.9)
    room = queue.room if queue.holds_bytes else queue.room * size
    # The packet that is being sent takes no room, but a burst needs room for its peak.
    room = max(room + queue.packet_work / 2 - 2 * queue.in_burst, room / 2)
    # Short packets may shrink the room, but do not push out what is there.
    room = max(room, level.level - step * free)

    recent = min(step / queue.memory, 1.0)
    level.left += (free - level.left) * min(step / max(queue.memory, level.wait), 1.0)
    unbounded = work - step * free
    fluid = min(max(unbounded, 0.0), room)
    level.excess += ((unbounded - fluid) / step - level.excess) * recent
    bunches = level.bunches**2 / (1 + (level.bunches / (bunch_room * room)) ** 2)
    square = level.variance * queue.reach / 2 + bunches + (1e-6 * queue.packet_work) ** 2
    level.spread = math.sqrt((1 - recent) * level.spread**2 + recent * square)
    centre = fluid + queue.reach * level.excess
    mean, lost = between_walls(centre, level.spread, room)
    ripple = 0.0
    if lost:
        lost = max(lost - max(centre - room, 0.0), 0.0) * _heavier_tail(centre, room, level, free)
        ripple = min(lost / queue.reach, load / 2)
    overflow = max(unbounded - step * ripple - room, 0.0) / step
    level.level = min(max(unbounded - step * ripple, 0.0), room)
    # What the ripple loses leaves the link idle, and is no sign of a lighter load.
    level.excess += (fluid - level.level) / step * recent

    admitted = work - step * (overflow + ripple)
    level.passes = max(1 - level.level / admitted, 0.0)
    # For the rest of a longer step the windows send just what the link serves.
    growth = (level.level - before) / max(admitted - before, _NOTHING)
    level.carried = 1 - (1 - step / whole_step) * max(growth, -1.0)
    level.count = count * level.level / work
    left = max(level.left, _LEAST_LEFT)
    # A burst's wait for itself spaces its acknowledgements, and slows no window on an idle link.
    level.ripple_wait = (mean - level.level) / left + queue.blocked
    level.ripple_wait += min(queue.in_burst, level.level)
    level.wait = level.level / left + level.ripple_wait
    level.delay = mean / left + queue.blocked + queue.in_burst
    if draws:
        drawn = _draw(centre, mean, level.spread, room, min(load / left, 1.0), random) / left
        level.drawn = drawn + (queue.in_burst + queue.blocked) * 2 * uniform(random)
    return Served(
        min(overflow, load - ripple) / load,
        ripple / load,
        max(free - (admitted - level.level) / step, 0.0),
    )


@inlined
def _heavier_tail(centre: float, room: float, level: Any, free: float) -> float:
    """A diffusion's tail falls by 2 (1 - load) / load a packet, and a queue's by about -2 ln load
    (Kobayashi, 1974). This is the ratio of their losses."""
    load = 1 + level.excess / max(free, _LEAST_LEFT)
    if centre >= 0 or not 0 < load < 1:
        return 1.0
    exponent = -centre * room / level.spread**2
    return math.exp(exponent * (1 + load * math.log(load) / (1 - load)))


@inlined
def _draw(
    centre: float, mean: float, spread: float, room: float, busy: float, random: Generator
) -> float:
    """The work that one packet finds."""
    if centre > -spread and mean > spread:
        gap = min(mean, room - mean)
        return mean + min(spread, gap / math.sqrt(6)) * normal(random)
    if uniform(random) > busy:
        return 0.0
    # At a light load it finds the rest of one service, and at a heavy one an exponential queue.
    shape = exponential(random) if uniform(random) < busy else 2 * uniform(random)
    return min(mean / busy * shape, room)
