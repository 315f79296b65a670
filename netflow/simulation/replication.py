"""One replication of packets: its starting state, and a task that advances it."""

from copy import deepcopy

import numpy as np

from netflow.network.scenario import Scenario
from netflow.simulation import engine, records
from netflow.simulation.primitives import push, take
from netflow.simulation.program import Program
from netflow.simulation.records import NONE, UNLIMITED, Records, Rules, State
from netflow.simulation.simulator import (
    FASTEST_CLOCK,
    ROUND_TRIPS_OF_STARTS,
    Replication,
    empty_tally,
)
from netflow.simulation.tcp.connection import CONNECTION, SEGMENT, settings_of

# A delay's swing takes 2 to 5 times this many round trips, or swings, whichever is longer.
_ROUND_TRIPS_PER_SWING, _SWINGS_PER_SWING = 10, 1000


def start(scenario: Scenario, program: Program, seed: tuple[int, int]) -> Replication:
    """An empty network. Packets enter at random times, or fixed lengths would march in step."""
    rng = np.random.default_rng(seed)
    tokens = [channel.window * channel.streams for channel in scenario.channels]
    counts = [tokens[k] if k < len(tokens) else 1 for k in program.entries]
    chain = np.repeat(np.array([*program.entries], dtype=np.int64), counts)
    packets = np.zeros(len(chain), records.PACKET)
    packets["place"] = np.repeat([*program.entries.values()], counts)
    packets["began"] = rng.random(len(chain)) * program.pace[chain]
    connections, starters = _connections(scenario, program, rng)
    packets = np.concatenate([packets, starters])
    order = np.argsort(packets["began"])

    stations, queues = program.stations.empty()
    slowest = max(_ROUND_TRIPS_PER_SWING * program.pace.max(), _SWINGS_PER_SWING * program.swing)
    stations["frequency"] = 1 / (slowest * rng.uniform(2, 5, len(stations)))
    groups = np.zeros(len(program.groups), records.POOL)
    groups["most"], groups["reserved"] = program.permits.maximum, program.permits.minimum
    nodes = np.zeros(len(scenario.nodes), records.POOL)
    nodes["most"] = [node.buffers or UNLIMITED for node in scenario.nodes]
    nodes["most_part"] = [node.input_limit or UNLIMITED for node in scenario.nodes]
    counters = np.zeros(1, records.COUNTERS)
    counters["events"], counters["unused"] = len(packets), NONE
    # With no transfer, no connection is ever asked for.
    counters["vacant"] = NONE if scenario.transfers else 0
    counters["shared_permits"] = program.permits.shared
    state = State(
        packets=packets,
        times=packets["began"][order],
        sleepers=order,
        stations=stations,
        queues=queues,
        round_trips=program.pace.copy(),
        connections=connections,
        segments=np.zeros(len(packets) if len(connections) or scenario.transfers else 0, SEGMENT),
        groups=groups,
        nodes=nodes,
        counters=counters,
        random=np.random.SFC64(rng.integers(1 << 63)).state["state"]["state"],
    )
    sizes = len(program.rules.transfer_sizes)
    tally = empty_tally(len(program.chains), len(stations), len(nodes), sizes, np.uint32)
    speed = rng.uniform(1, FASTEST_CLOCK) if program.streams else 1.0
    return Replication(state, tally, speed).cleared()


def _connections(
    scenario: Scenario, program: Program, rng: np.random.Generator
) -> tuple[Records, Records]:
    """Every TCP connection with its settings, and for each the packet that opens it."""
    counts = [streams.number for streams in program.streams]
    settings = settings_of(scenario, [scenario.channels[own.chain] for own in program.streams])
    packets = np.zeros(sum(counts), records.PACKET)
    packets["place"] = np.repeat([streams.entry for streams in program.streams], counts)
    packets["connection"] = np.arange(len(packets))
    pace = np.repeat([program.pace[streams.chain] for streams in program.streams], counts)
    packets["began"] = rng.random(len(packets)) * ROUND_TRIPS_OF_STARTS * pace
    connections = np.repeat(settings, counts)
    connections["id"] = packets["connection"]
    return connections, packets


def advance(
    rules: Rules, since: float, until: float, replication: Replication, in_place: bool = False
) -> Replication:
    """It or a copy, run on from the experiment's time ``since`` to ``until``."""
    state, tally = replication[:2] if in_place else deepcopy(replication[:2])
    since, until = replication.clock(since), replication.clock(until)
    # A station counts its work when it takes it on. What reaches past the end counts next time.
    tally.stations["busy"] += np.maximum(state.stations["free_at"] - since, 0)
    has_tcp = bool(len(state.connections) or len(rules.templates))
    while not engine.run(rules, state, state.connections if has_tcp else None, tally, until):
        if state.counters["vacant"][0] == NONE:
            state = _with_more_connections(state)
        else:
            state = _with_room(state, has_tcp)
    tally.stations["busy"] -= np.maximum(state.stations["free_at"] - until, 0)
    return replication._replace(state=state, tally=tally)


def with_singles(program: Program, replication: Replication, now: float) -> Replication:
    """A copy with nothing measured, in which the transfers that happen once start now."""
    state = deepcopy(replication.state)
    for place in program.singles:
        if not state.counters["spare"][0]:
            state = _with_room(state, has_tcp=True)
        counters = state.counters.view(np.recarray)[0]
        packet = take(state.packets, counters)
        state.packets["place"][packet] = place
        counters.events = push(
            state.times, state.sleepers, counters.events, replication.clock(now), packet
        )
    return replication._replace(state=state).cleared()


def _with_more_connections(state: State) -> State:
    used = len(state.connections)
    spare = np.zeros(used // 4 + 8, CONNECTION)
    spare["id"] = used + np.arange(len(spare))
    spare["next_vacant"] = np.append(spare["id"][1:], NONE)
    state.counters["vacant"] = used
    return state._replace(connections=np.concatenate([state.connections, spare]))


def _with_room(state: State, has_tcp: bool) -> State:
    used = len(state.packets)
    spare = np.zeros(used // 4 + 64, records.PACKET)
    spare["place"], spare["behind"] = NONE, used + np.arange(1, len(spare) + 1)
    spare["behind"][-1] = state.counters["unused"][0]
    state.counters["unused"] = used
    state.counters["spare"] += len(spare)
    segments = np.zeros(len(spare) if has_tcp else 0, SEGMENT)
    return state._replace(
        segments=np.concatenate([state.segments, segments]),
        packets=np.concatenate([state.packets, spare]),
        times=np.concatenate([state.times, np.full(len(spare), np.inf)]),
        sleepers=np.concatenate([state.sleepers, np.zeros(len(spare), np.int64)]),
    )


def deadlocked_nodes(program: Program, state: State) -> list[int]:
    """Nodes whose every buffer holds a packet that needs a buffer of one of these nodes."""
    stuck = set(np.flatnonzero(state.nodes["used"] >= state.nodes["most"]).tolist())
    places = state.packets["place"].tolist() if stuck else []
    waits = [program.stalled[place] for place in places if place in program.stalled]
    while stuck:
        held = np.bincount([a for a, b in waits if b in stuck], minlength=len(state.nodes))
        still = {node for node in stuck if held[node] >= state.nodes["most"][node]}
        if still == stuck:
            break
        stuck = still
    return sorted(stuck)
