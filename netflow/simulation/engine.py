"""The one event loop, compiled.

Every event is a packet that wakes up and runs its program until it must wait again. A feature
is a few instructions in `program`; the loop knows nothing of routes, windows or protocols.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netflow.compilation import compiled
from netflow.queueing.model import Floats, Integers

Records = NDArray[Any]

(
    QUEUE_SIZED,  # Queue at station `index` for `value` times the packet's length.
    QUEUE_RANDOM,  # The same, for an exponential time of mean `value`.
    QUEUE_FIXED,  # The same, for `value`.
    WAIT,  # Sleep for `value`.
    BRANCH,  # Go to `jump` with probability `value`.
    NEXT_ARRIVAL,  # Start another packet of chain `index` here, after a mean time `value`.
    BEGIN,  # Begin a cycle of chain `index`, with a new length.
    DEPART,  # Start the clock of the delay.
    ARRIVE,  # Record the delay for chain `index`.
    TAKE_PERMIT,  # Of group `index`, or go to `jump`.
    RETURN_PERMIT,
    TAKE_BUFFER,  # At node `index`, as input if `value` is 1, or go to `jump`.
    FREE_BUFFER,
    FORK,  # Start another packet at `jump`, after `value`.
    REFUSE,  # Count a lost packet of chain `index`.
    END,
) = range(16)

NONE = -1
BINS_PER_OCTAVE, BINS = 32, 1024


def _record(reals: str, wholes: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i8") for name in wholes.split()]
    return np.dtype(fields, align=True)


INSTRUCTION = _record("value", "code index jump")
# A packet's `behind` is the next in its queue, or in the list of unused packets.
PACKET = _record("length began departed work", "place station behind")
STATION = _record("changed", "count tail")
# A pool of permits or buffers: `part` of those in use are a node's input packets.
POOL = _record("", "used part most most_part reserved")
CHAIN_TALLY = _record("delay shortest longest round_trip", "offered refused delivered cycles")
STATION_TALLY = _record("busy waiting squared", "")
NODE_TALLY = _record("", "transit transit_refused input input_refused")
COUNTERS = _record("", "events unused shared_permits completions")


class Rules(NamedTuple):
    """What never changes in a run. Delays are binned by the logarithm of their excess over each
    chain's ``floor``, in its ``unit``."""

    program: Records
    sizes: Floats
    cumulative: Floats
    floor: Floats
    unit: Floats


class State(NamedTuple):
    """One replication. ``times`` and ``sleepers`` are a binary heap of packets due to wake."""

    packets: Records
    times: Floats
    sleepers: Integers
    stations: Records
    groups: Records
    nodes: Records
    counters: Records
    random: NDArray[np.uint64]


class Tally(NamedTuple):
    """What one replication has measured since it was last cleared."""

    chains: Records
    stations: Records
    nodes: Records
    histogram: NDArray[np.uint32]


@compiled
def _uniform(random: NDArray[np.uint64]) -> float:
    """Doty-Humphrey's SFC64 on NumPy's state for it, inline because a call would cost more."""
    a, b, c, count = random[0], random[1], random[2], random[3]
    output = a + b + count
    random[0] = b ^ (b >> np.uint64(11))
    random[1] = c + (c << np.uint64(3))
    random[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + output
    random[3] = count + np.uint64(1)
    return (np.int64(output >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def _push(times: Floats, sleepers: Integers, size: int, time: float, packet: int) -> int:
    place = size
    while place > 0 and times[(place - 1) >> 1] > time:
        parent = (place - 1) >> 1
        times[place], sleepers[place] = times[parent], sleepers[parent]
        place = parent
    times[place], sleepers[place] = time, packet
    return size + 1


@compiled
def _pop(times: Floats, sleepers: Integers, size: int) -> int:
    """Sink the hole at the root to a leaf, which needs no unpredictable branch, then refill it."""
    size -= 1
    time, packet = times[size], sleepers[size]
    times[size] = math.inf
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (times[2 * place + 2] < times[2 * place + 1])
        times[place], sleepers[place] = times[child], sleepers[child]
        place = child
    if size:
        _push(times, sleepers, place, time, packet)
    return size


@compiled
def _account(seen: Any, count: int, seconds: float) -> None:
    seen.busy += (count > 0) * seconds
    seen.waiting += count * seconds
    seen.squared += count * count * seconds


@compiled
def run(rules: Rules, state: State, tally: Tally, until: float) -> bool:
    """Advance to time ``until``; return False early if more room for packets is needed."""
    program, packets, stations, random = rules.program, state.packets, state.stations, state.random
    times, sleepers, counters = state.times, state.sleepers, state.counters[0]
    chains, station_tallies, histogram = tally.chains, tally.stations, tally.histogram
    events = counters.events
    while events and times[0] <= until:
        if counters.unused == NONE:
            counters.events = events
            return False
        now, current = times[0], sleepers[0]
        events = _pop(times, sleepers, events)
        packet = packets[current]
        if packet.station != NONE:
            station, seen = stations[packet.station], station_tallies[packet.station]
            _account(seen, station.count, now - station.changed)
            station.changed, packet.station = now, NONE
            station.count -= 1
            counters.completions += 1
            if station.count:
                events = _push(
                    times, sleepers, events, now + packets[packet.behind].work, packet.behind
                )

        while True:
            step = program[packet.place]
            code = step.code
            packet.place += 1
            if code <= QUEUE_FIXED:
                packet.work, packet.station = step.value, step.index
                if code == QUEUE_RANDOM:
                    packet.work *= -math.log(_uniform(random))
                elif code == QUEUE_SIZED:
                    packet.work *= packet.length
                station, seen = stations[step.index], station_tallies[step.index]
                if station.count:
                    _account(seen, station.count, now - station.changed)
                    packets[station.tail].behind = current
                else:
                    events = _push(times, sleepers, events, now + packet.work, current)
                station.changed, station.tail = now, current
                station.count += 1
                break
            if code == WAIT:
                events = _push(times, sleepers, events, now + step.value, current)
                break
            if code == BRANCH:
                if step.value >= 1 or _uniform(random) < step.value:
                    packet.place = step.jump
            elif code == DEPART:
                packet.departed = now
            elif code == ARRIVE:
                chain, delay = chains[step.index], now - packet.departed
                chain.delivered += 1
                chain.delay += delay
                chain.shortest, chain.longest = (
                    min(chain.shortest, delay),
                    max(chain.longest, delay),
                )
                excess = max((delay - rules.floor[step.index]) / rules.unit[step.index], 1.0)
                histogram[step.index, min(int(BINS_PER_OCTAVE * math.log2(excess)), BINS - 1)] += 1
            elif code == BEGIN:
                chains[step.index].cycles += 1
                chains[step.index].round_trip += now - packet.began
                packet.began, draw, kind = now, _uniform(random), 0
                while kind + 1 < len(rules.sizes) and draw > rules.cumulative[kind]:
                    kind += 1
                packet.length = rules.sizes[kind] if len(rules.sizes) else -math.log(draw)
            elif code in (NEXT_ARRIVAL, FORK):
                if counters.unused == NONE:  # Sleep no time, to run this step again with room.
                    packet.place -= 1
                    events = _push(times, sleepers, events, now, current)
                    break
                new, pause = counters.unused, step.value
                counters.unused, packets[new].place = packets[new].behind, step.jump
                if code == NEXT_ARRIVAL:
                    chains[step.index].offered += 1
                    pause *= -math.log(_uniform(random))
                events = _push(times, sleepers, events, now + pause, new)
            elif code == REFUSE:
                chains[step.index].refused += 1
            elif code == END:
                packet.place, packet.behind, counters.unused = NONE, counters.unused, current
                break
            elif not _use_pool(state.groups, state.nodes, state.counters, tally.nodes, step):
                packet.place = step.jump

    counters.events = events
    for index in range(len(stations)):
        station, seen = stations[index], station_tallies[index]
        _account(seen, station.count, until - station.changed)
        station.changed = until
    return True


@compiled
def _use_pool(
    groups: Records, nodes: Records, counters: Records, tallies: Records, step: Any
) -> bool:
    """Take or give back a permit or a buffer; return False if there is none to take."""
    if step.code == TAKE_PERMIT:
        group = groups[step.index]
        shared = group.used >= group.reserved
        if group.used >= group.most or (shared and counters[0].shared_permits == 0):
            return False
        group.used += 1
        counters[0].shared_permits -= shared
    elif step.code == RETURN_PERMIT:
        group = groups[step.index]
        group.used -= 1
        counters[0].shared_permits += group.used >= group.reserved
    elif step.code == TAKE_BUFFER:
        node, seen, is_input = nodes[step.index], tallies[step.index], step.value == 1
        refused = node.used >= node.most or (is_input and node.part >= node.most_part)
        if is_input:
            seen.input += 1
            seen.input_refused += refused
        else:
            seen.transit += 1
            seen.transit_refused += refused
        if refused:
            return False
        node.used += 1
        node.part += is_input
    else:
        nodes[step.index].used -= 1
        nodes[step.index].part -= step.value == 1
    return True
