"""The one event loop, compiled.

Every event is a packet that wakes up and runs its program until it must wait again. A feature
is a few instructions in `program`; the loop knows nothing of routes or of any one control.

A first-come station knows on a packet's arrival when it will leave, so a whole hop is one event.
A timer is a packet too. It is never cancelled: when it wakes, it looks whether it is still wanted.
"""

import math
from typing import Any

from netflow.compilation import allocation_free
from netflow.simulation import queues as queueing
from netflow.simulation import records as op
from netflow.simulation.pools import use_pool
from netflow.simulation.primitives import give_back, pop, push, take, uniform
from netflow.simulation.records import NONE, Records, Rules, State, Tally
from netflow.simulation.tcp import lifecycle, receiver, scoreboard, sender
from netflow.simulation.tcp.connection import DUPLICATE
from netflow.simulation.transfers import note_delay, note_time

_MOST_PACKETS_PER_EVENT = 6


@allocation_free
def run(
    rules: Rules, state: State, connections: Records | None, tally: Tally, until: float
) -> bool:
    """Advance to time ``until``; return False early if packets or connections need more room.

    Where ``connections`` is None the compiler leaves TCP out, which is most of its work."""
    program, laws, sizes, cumulative, templates, transfer_sizes = rules
    packets, times, sleepers = state.packets, state.times, state.sleepers
    stations, queues, random = state.stations, state.queues, state.random
    segments = state.segments
    counters = state.counters[0]
    chains, station_tallies, node_tallies, histogram, _, _ = tally
    events = counters.events
    # A packet that wakes at this very instant, as in a burst, need not pass through the heap.
    now, following = 0.0, NONE
    while counters.spare >= _MOST_PACKETS_PER_EVENT and counters.vacant != NONE:
        if following != NONE:
            current, following = following, NONE
        elif events and times[0] <= until:
            now, current = times[0], sleepers[0]
            events = pop(times, sleepers, events)
        else:
            break
        packet, wake = packets[current], math.inf
        while True:
            step = program[packet.place]
            code, index = step.code, step.index
            packet.place += 1
            if code <= op.QUEUE_FIXED:
                work, station, seen = step.value, stations[index], station_tallies[index]
                if code == op.QUEUE_RANDOM:
                    work *= -math.log(uniform(random))
                elif code == op.QUEUE_SIZED:
                    work *= packet.length
                if station.queues == 1:
                    leaves = max(now, station.free_at) + work
                    if step.jump != NONE and not queueing.admit(
                        packets, counters, queues[step.queue], now, leaves, work
                    ):
                        seen.dropped += 1
                        packet.place = step.jump
                        continue
                    _serve(station, seen, counters, now, leaves, work)
                    wake = leaves + _pause(step, station, leaves)
                elif not station.busy:
                    station.busy, wake = True, now + work
                    _serve(station, seen, counters, now, wake, work)
                elif queueing.has_room(queues[step.queue], work, 0.0):
                    queueing.append(packets, queues[step.queue], current, now, work)
                else:
                    seen.dropped += 1
                    packet.place = step.jump
                    continue
                break
            if code == op.BRANCH:
                if step.value >= 1 or uniform(random) < step.value:
                    packet.place = step.jump
            elif code == op.WAIT:
                wake = now + step.pause
                break
            elif code == op.DEPART:
                packet.departed = now
            elif code == op.ARRIVE:
                if not (step.value and segments[current].hole == DUPLICATE):
                    delay = now - packet.departed
                    histogram[index, note_delay(chains[index], laws[index], delay)] += 1
            elif code == op.CYCLE:
                chains[index].cycles += 1
                chains[index].round_trip += now - packet.began
                packet.began = now
            elif code == op.DRAW:
                draw, kind = uniform(random), laws[index].first_size
                if laws[index].sizes:
                    while draw > cumulative[kind]:
                        kind += 1
                    packet.length = sizes[kind]
                else:
                    packet.length = -math.log(draw)
            elif code == op.END:
                give_back(packets, counters, current)
                break
            elif code in (op.NEXT_ARRIVAL, op.FORK):
                pause = step.value * (1.0 if code == op.FORK else -math.log(uniform(random)))
                new = _offspring(packets, counters, packet, step.jump)
                events = push(times, sleepers, events, now + pause, new)
            elif connections is not None and code == op.TCP_BEGIN:
                packet.connection = lifecycle.begin(
                    connections, counters, templates[index], transfer_sizes, now, random
                )
            elif connections is not None and code > op.TCP_BEGIN:
                connection = connections[packet.connection & (lifecycle.GENERATION - 1)]
                if connection.id != packet.connection:
                    give_back(packets, counters, current)
                    break
                if code == op.TCP_SEND:
                    here = packet.place - 1
                    sender.check_deadline(segments, connection, now, chains[index])
                    if not sender.send(packets, segments, connection, current, now):
                        packet.place = step.jump
                    time = sender.next_chance(connection, now)
                    if time == now and following == NONE:
                        following = _offspring(packets, counters, packet, here)
                    elif time < math.inf:
                        new = _offspring(packets, counters, packet, here)
                        events = push(times, sleepers, events, time, new)
                    time = sender.alarm(connection, now)
                    if time < math.inf:
                        new = _offspring(packets, counters, packet, here)
                        events = push(times, sleepers, events, time, new)
                elif code == op.TCP_RECEIVE:
                    leaves_now = receiver.receive(
                        packets, segments, counters, connection, current, now
                    )
                    if 0 < connection.undelivered <= connection.rcv_nxt:
                        connection.undelivered = 0
                        note_time(tally, transfer_sizes, connection.size, now - connection.begun)
                    if not leaves_now:
                        time = receiver.alarm(connection)
                        if time < math.inf:
                            new = _offspring(packets, counters, packet, step.jump)
                            events = push(times, sleepers, events, time, new)
                        break
                elif code == op.TCP_ACKNOWLEDGE:
                    ack = segments[current]
                    sender.acknowledge(segments, connection, ack, now, chains[index], random)
                    if (
                        connection.snd_una == connection.snd_nxt
                        and step.value
                        and not connection.unsent
                    ):
                        lifecycle.end(packets, counters, connection)
                elif code == op.TCP_WRITE:
                    sender.write(connection)
                elif code == op.TCP_ACK_TIMER:
                    if receiver.is_due(connection, now):
                        following = receiver.release(segments, connection, now)
                    wake = receiver.alarm(connection)
                    if wake < math.inf:
                        packet.place -= 1
                        break
                elif code == op.TCP_LOSE:
                    scoreboard.drop(packets, segments, counters, connection, current)
                    break
                elif code == op.TCP_RETRY:
                    wake = max(lifecycle.next_syn(connection), now)
                    break
                else:
                    sender.open_connection(connection, step.value or now - packet.departed, now)
            elif code == op.SERVE_NEXT:
                station = stations[index]
                first = queueing.most_urgent(packets, queues, station)
                station.busy = first != NONE
                if station.busy:
                    joined, work = packets[first].joined, packets[first].work
                    _serve(station, station_tallies[index], counters, joined, now + work, work)
                    events = push(times, sleepers, events, now + work, first)
                wake = now + _pause(step, station, now)
                break
            elif code == op.LOSE:
                if uniform(random) < step.value:
                    station_tallies[index].lost += 1
                    packet.place = step.jump
            elif code == op.ACKNOWLEDGE:
                state.round_trips[index] = now - packet.departed
            elif code == op.MISS:
                wake = max(now, packet.departed + state.round_trips[index])
                break
            elif code == op.DROP:
                chains[index].dropped += 1
            elif code == op.REFUSE:
                chains[index].refused += 1
            elif not use_pool(state.groups, state.nodes, counters, node_tallies, step):
                packet.place = step.jump
        if wake < math.inf:
            events = push(times, sleepers, events, wake, current)
    if following != NONE:
        events = push(times, sleepers, events, now, following)
    counters.events = events
    return not events or times[0] > until


@allocation_free
def _serve(station: Any, seen: Any, counters: Any, came: float, leaves: float, work: float) -> None:
    station.free_at = leaves
    counters.completions += 1
    seen.served += 1
    seen.busy += work
    seen.sojourn += leaves - came
    seen.squared += (leaves - came) ** 2
    seen.held += (leaves - came) * work


@allocation_free
def _pause(step: Any, station: Any, now: float) -> float:
    if not step.swing:
        return step.pause
    phase = now * station.frequency
    return step.pause + step.swing * (4 * abs(phase - math.floor(phase) - 0.5) - 1)


@allocation_free
def _offspring(packets: Records, counters: Any, parent: Any, place: int) -> int:
    new = take(packets, counters)
    packets[new].place, packets[new].connection = place, parent.connection
    return new
