"""Who takes a queue's losses.

A *hit* is a burst of b packets that finds the queue full. With u the share by which its input is
faster than the link, x the share of the load in its cohort, and r its rate, a connection's

    packets lost in a hit   = b^(clumping (1 + u))
    hits for each packet    ∝ (1 - x)^clocking  (1 - overrunning (1 - u))  r^-growing

since traffic that the full link has spaced arrives as places come free, and the packet by which a
window grows comes on top. Flows, which nothing clocks, count as one stream, and lose the share of
time that the queue is full. Overflow is dealt out as soon as it adds up to a hit, and the
ripple's as a Poisson process.

A step of k round trips overshoots k times as far as the real windows would, and for k times as
long. So of its hits beyond the usual few only 1 / k² count.
"""

import math

from netflow.arrays import Integers
from netflow.compilation import allocation_free
from netflow.simulation.fluid.draws import ticks
from netflow.simulation.fluid.records import Fluid, Plumbing
from netflow.simulation.primitives import uniform
from netflow.simulation.records import NONE

# Even a lone cohort is hit, by its own growth.
_LEAST_UNCLOCKED = 0.01
# Weights follow the windows, which move slowly.
_STEPS_PER_WEIGHING = 8


@allocation_free
def deal(
    rules: Plumbing, state: Fluid, number: int, overflow: float, ripple: float, step: float
) -> float:
    """Set each visit's loss, give the hits to the sources, and return the packets/s that count
    as dropped."""
    queue, level, streams = rules.queues[number], state.levels[number], state.streams
    members = rules.members[queue.first_member : queue.first_member + queue.members]
    loss = overflow + ripple
    if state.clock[0].steps >= level.weighed_until:
        level.weighed_until = state.clock[0].steps + _STEPS_PER_WEIGHING
        _weigh(rules, state, members, level.load)
    mean_weight = 0.0
    for member in members:
        visit, stream = rules.visits[member], streams[member]
        mean_weight += stream.weight * stream.inflow * visit.arrivals * visit.work / level.load

    # A heavy loss leaves no place for anyone to slip into.
    bias, most = max(1 - loss, 0.0) ** rules.constants.fading, (1 + loss) / 2
    expected = 0.0
    for member in members:
        visit, stream = rules.visits[member], streams[member]
        stream.loss = min(loss * (1 + bias * (stream.weight / mean_weight - 1)), most)
        expected += visit.data * stream.inflow * visit.arrivals * stream.loss * step / stream.clump

    level.ripple_clock -= expected * ripple / loss
    hits, level.ripple_clock = ticks(level.ripple_clock, state.random)
    level.overflow_clock += expected * overflow / loss
    hits += math.floor(level.overflow_clock)
    level.overflow_clock -= math.floor(level.overflow_clock)
    counted = 1.0
    if queue.rounds > 1 and hits > queue.usual_hits:
        kept = queue.usual_hits + (hits - queue.usual_hits) / queue.rounds**2
        counted = kept / hits
        hits = math.floor(kept + uniform(state.random))

    dropped, due = 0.0, uniform(state.random) if hits else 0.0
    for member in members:
        visit, stream = rules.visits[member], streams[member]
        stream.reported = counted * stream.loss
        dropped += stream.inflow * visit.arrivals * stream.reported
        if hits and visit.data:
            due += (
                stream.inflow * visit.arrivals * stream.loss * step / stream.clump * hits / expected
            )
            state.paths[visit.source].hits += math.floor(due)
            state.paths[visit.source].hit_packets += math.floor(due) * stream.clump
            due -= math.floor(due)
    return dropped


@allocation_free
def _weigh(rules: Plumbing, state: Fluid, members: Integers, load: float) -> None:
    """Set the clump of each of a queue's visits, and the weight of its loss."""
    constants, streams = rules.constants, state.streams
    for member in members:
        streams[member].cohort_share = 0.0
    clocked = rates = clumps = of_flows = 0.0
    for member in members:
        visit, stream = rules.visits[member], streams[member]
        if visit.cohort != NONE:
            path = state.paths[visit.source]
            share = stream.inflow * visit.arrivals * visit.work / load
            streams[visit.cohort].cohort_share += share
            burst = path.burst + path.bunched * path.rate
            stream.clump = burst ** (constants.clumping * (1 + visit.overruns))
            clocked += share
            rates += share * path.rate
            clumps += share * stream.clump
        elif visit.data:
            of_flows += stream.inflow * visit.arrivals
    for member in members:
        visit, stream = rules.visits[member], streams[member]
        if not clocked:
            stream.weight = 1.0
        elif visit.cohort == NONE:
            # The queue stays full while the rest of a burst comes.
            stream.weight = (clumps / clocked) ** constants.lingering
            if visit.data and of_flows:
                stream.weight *= (rates / clocked / of_flows) ** constants.growing
        else:
            unclocked = max(1 - streams[visit.cohort].cohort_share, _LEAST_UNCLOCKED)
            slower = rates / clocked / state.paths[visit.source].rate
            stream.weight = stream.clump * unclocked**constants.clocking * slower**constants.growing
            stream.weight *= visit.phase * (1 - constants.overrunning * (1 - visit.overruns))
