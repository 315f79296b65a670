"""The loop over steps, compiled.

A visit passes on the share of all that it holds which its queue served. So a full link smooths what
goes downstream, and nothing is made or lost on the way. Queues are served upstream first; where
routes form a ring, a visit uses the share of the step before.
"""

import math
from typing import Any

from netflow.compilation import allocation_free, inlined
from netflow.simulation.controls import hooks
from netflow.simulation.fluid import losses, parcels, pool, queues, sender
from netflow.simulation.fluid.draws import exponential, ticks
from netflow.simulation.fluid.records import FIXED, Fluid, Plumbing
from netflow.simulation.primitives import Generator, uniform
from netflow.simulation.records import BINS, BINS_PER_OCTAVE, NONE, Tally

_STEPS_PER_DRAW = 4
_LEAST_LOSS = 1e-15
# In packets. What a visit holds would otherwise dwindle for ever.
_LAST_DROP = 1e-12


@allocation_free
def run(rules: Plumbing, state: Fluid, tally: Tally, since: float, step: float, steps: int) -> int:
    """Take so many steps of this length, and return how many; fewer if transfers need more room."""
    clock = state.clock[0]
    for number in range(1, steps + 1):
        clock.steps += 1
        draws = clock.steps % _STEPS_PER_DRAW == 0
        now = since + number * step
        _send(rules, state, tally, now, step, draws)
        _serve(rules, state, tally, step, draws)
        _arrive(rules, state, tally, step)
        _dispatch(state, now, step)
        if draws:
            _draw_delays(rules, state, tally)
        if clock.crowded:
            return number
    return steps


@allocation_free
def _send(
    rules: Plumbing, state: Fluid, tally: Tally, now: float, step: float, draws: bool
) -> None:
    """Set what each source sends in the step that ends now."""
    clock = state.clock[0]
    for number in range(len(rules.sources)):
        source, path = rules.sources[number], state.paths[number]
        path.sending = path.bursts = path.users = path.hits = path.hit_packets = 0.0
        if source.streams:
            path.offered = sender.offered(source, path.round_trip)
        elif source.template != NONE and (rules.follows_arrivals or not source.arrivals):
            pool.admit(rules, state, number, now)
    place = 0
    while place < clock.open:
        connection = state.connections[place]
        source, path = rules.sources[connection.source], state.paths[connection.source]
        clock.transfer_steps += source.template != NONE
        if not connection.open and connection.rto and now >= connection.opens_at:
            pool.shake_hands(rules, connection, path, state.random)
        if not connection.open and now >= connection.opens_at:
            connection.open = True
            if connection.algorithm != FIXED:
                hooks.start(connection, path.round_trip, now)
        if connection.open:
            news, hit_sent_at = parcels.collect(state.parcels, place, connection, now)
            seen = tally.chains[source.chain]
            sender.acknowledge(
                connection, source, path, news, hit_sent_at, now, step, seen, state.random
            )
            if source.template != NONE and pool.has_ended(rules, state, tally, place, now, step):
                continue
            connection.sent = sender.send(
                connection, source, path, path.offered, now, step, state.random
            )
            path.sending += connection.sent
            path.users += 1
            if draws:
                path.bursts += connection.sent * _burst(connection, source, path)
        place += 1
    for number in range(len(rules.sources)):
        source, path = rules.sources[number], state.paths[number]
        smooth = source.load if source.template == NONE or not rules.follows_arrivals else 0.0
        path.sent = path.sending / step + smooth
        path.rate = max(path.sent / max(path.users, 1.0), 1 / path.round_trip)
        if path.bursts:
            path.burst = path.bursts / path.sending


@inlined
def _burst(connection: Any, source: Any, path: Any) -> float:
    if not source.delays_acks or not connection.unsent:
        return 1.0
    quantum = hooks.send_quantum(connection, path.round_trip, source.idle_trip)
    return max(min(quantum, connection.used / 2), 1.0)


@allocation_free
def _serve(rules: Plumbing, state: Fluid, tally: Tally, step: float, draws: bool) -> None:
    """Carry the sources' traffic through the queues."""
    visits, streams, levels = rules.visits, state.streams, state.levels
    made, free, variance = 0, 1.0, 0.0
    for number in range(len(rules.queues)):
        queue, level = rules.queues[number], levels[number]
        for place in range(made, queue.scheduled):
            own = rules.schedule[place]
            visit = visits[own]
            path = state.paths[visit.source]
            if visit.previous == NONE:
                inflow = path.sent * rules.ways[visit.way].share
                inflow *= 1.0 if visit.data else 1 - path.loss
            else:
                before, upstream = streams[visit.previous], visits[visit.previous]
                served = levels[upstream.queue]
                before.held += before.inflow * (1 - before.loss) * served.step
                passed = before.held * served.passes if before.held > _LAST_DROP else before.held
                before.held -= passed
                inflow = passed / served.step
                inflow *= 1 - upstream.random_loss
            streams[own].inflow = inflow
            joined, packets = levels[visit.queue], inflow * visit.arrivals
            joined.packets += packets
            joined.load += packets * visit.work
            joined.variance += packets * visit.variance
            joined.bunches += packets * visit.work * visit.bunching * path.bunched
            joined.stiffness += packets * visit.work * path.stiffness
        made = queue.scheduled

        if not queue.yields:
            free, variance = 1.0, 0.0
        # A class also feels the ripple of the more urgent ones.
        level.variance = variance = variance + level.variance
        service = queues.serve(
            queue, level, free, step, rules.constants.bunch_room, draws, state.random
        )
        free, loss, dropped = service.free, service.overflow + service.ripple, 0.0
        if loss > _LEAST_LOSS and level.load:
            dropped = losses.deal(rules, state, number, service.overflow, service.ripple, step)
            level.losing = True
        elif level.losing:
            level.losing = False
            for place in range(queue.first_member, queue.first_member + queue.members):
                streams[rules.members[place]].loss = streams[rules.members[place]].reported = 0.0

        seen, work = tally.stations[queue.station], step * level.load * (1 - loss) * level.carried
        served = step * (level.packets - dropped)
        seen.busy += work
        seen.served += served
        seen.dropped += step * dropped
        seen.lost += served * queue.random_loss
        seen.sojourn += served * level.delay + work
        seen.squared += served * (level.delay + queue.packet_work) ** 2
        seen.held += work * (level.delay + queue.packet_work)
        level.load = level.packets = level.stiffness = level.variance = level.bunches = 0.0


@allocation_free
def _arrive(rules: Plumbing, state: Fluid, tally: Tally, step: float) -> None:
    """Sum up each source's waits and losses."""
    for number in range(len(rules.sources)):
        source, path = rules.sources[number], state.paths[number]
        seen = tally.chains[source.chain]
        waits = one_way = ripple_wait = behind_data = interleaved = jitter = loss = at_random = 0.0
        queued = 0
        for way in rules.ways[source.first_way : source.first_way + source.ways]:
            wait = way_out = 0.0
            arrives = reported = carried = 1.0
            for own in range(way.first_visit, way.first_visit + way.visits):
                visit = rules.visits[own]
                level = state.levels[visit.queue]
                wait += visit.attempts * level.wait
                ripple_wait += way.share * level.ripple_wait
                if visit.data:
                    carried *= level.carried
                if visit.timed:
                    way_out += visit.attempts * level.delay
                elif not visit.data:
                    queue = rules.queues[visit.queue]
                    behind_data += way.share * level.wait * queue.data_share
                    interleaved += way.share * level.wait * queue.data_share * queue.packet_work
                if level.level:
                    queued += 1
                    jitter += level.spread**2
                if level.losing and visit.data:
                    arrives *= 1 - state.streams[own].loss
                    reported *= 1 - state.streams[own].reported
            sent = path.sent * way.share * step * carried
            delivered = sent * arrives * (1 - way.random_loss)
            seen.delivered += delivered
            seen.dropped += sent * (1 - reported * (1 - way.random_loss))
            one_way = way.flight + way.sending + way.redrawn + way_out
            seen.delay += delivered * one_way
            waits += way.share * wait
            loss += way.share * (1 - arrives * (1 - way.random_loss))
            at_random += sent * arrives * way.random_loss
        if not source.streams and source.template == NONE:
            continue
        path.round_trip = source.idle_trip + waits
        path.way_back = path.round_trip - one_way
        path.ripple_wait = ripple_wait
        path.bunched = math.sqrt(
            (rules.constants.bunching * behind_data) ** 2
            + rules.constants.interleaving * interleaved
        )
        path.jitter = math.sqrt(jitter)
        path.loss = loss
        path.stiffness = max(queued, 1) / path.round_trip if path.round_trip < step else 0.0
        seen.cycles += path.sent * step
        fixed = source.streams and state.connections[source.first_stream].algorithm == FIXED
        # A fixed window's round trip includes its wait for the source.
        seen.round_trip += step * (source.cap if fixed else path.sent * path.round_trip)
        path.sum_sent += step * path.sent
        path.sum_round_trip += step * path.round_trip
        path.sum_burst += step * path.sent * path.burst
        if path.burst > source.longest_burst and path.users:
            _lose_tails(source, path, seen, tally.stations[source.narrowest], step, state.random)
        path.random_clock -= at_random
        if path.random_clock <= 0:
            hits, path.random_clock = ticks(path.random_clock, state.random)
            path.hits += hits
            path.hit_packets += hits
        path.due = uniform(state.random) if path.hits else 0.0


@allocation_free
def _lose_tails(
    source: Any, path: Any, seen: Any, station: Any, step: float, random: Generator
) -> None:
    """Each burst loses what even an empty queue cannot take. A stream that does backs off within a
    round trip, however long the step."""
    sent = path.sent * min(step, path.round_trip)
    tail = math.ceil(path.burst - source.longest_burst)
    hits = math.floor(sent / path.burst + uniform(random))
    path.hits += hits
    path.hit_packets += hits * tail
    seen.dropped += hits * tail
    station.dropped += hits * tail


@allocation_free
def _dispatch(state: Fluid, now: float, step: float) -> None:
    """Deal each source's hits to its connections, in proportion to what they have sent, and send
    their parcels on their way."""
    for place in range(state.clock[0].open):
        connection = state.connections[place]
        path = state.paths[connection.source]
        connection.hits = 0.0
        if path.hits and connection.sent:
            path.due += path.hits * connection.sent / (path.sent * step)
            connection.hits = math.floor(path.due) * path.hit_packets / path.hits
            path.due -= math.floor(path.due)
        parcels.dispatch(state.parcels, place, connection, path, now, step)


@allocation_free
def _draw_delays(rules: Plumbing, state: Fluid, tally: Tally) -> None:
    """Note the delay of one packet of each way, with the weight of the way's rate."""
    for way in rules.ways:
        chain = rules.sources[way.source].chain
        seen, law = tally.chains[chain], rules.chains[chain]
        draw, kind = uniform(state.random), law.first_size
        while law.sizes and draw > rules.cumulative[kind]:
            kind += 1
        delay = way.flight + way.sending * (rules.sizes[kind] if law.sizes else -math.log(draw))
        weight = state.paths[way.source].sent * way.share
        for own in range(way.first_visit, way.first_visit + way.visits):
            visit = rules.visits[own]
            if visit.timed:
                delay += visit.attempts * state.levels[visit.queue].drawn
                weight *= 1 - state.streams[own].loss
                if not visit.kept:
                    delay += visit.attempts * visit.work * exponential(state.random)
        if weight:
            seen.shortest = min(seen.shortest, delay)
            seen.longest = max(seen.longest, delay)
            excess = max((delay - law.floor) / law.unit, 1.0)
            tally.histogram[chain, min(int(BINS_PER_OCTAVE * math.log2(excess)), BINS - 1)] += (
                weight
            )
