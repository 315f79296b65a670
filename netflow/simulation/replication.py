"""One replication: its starting state, and a task that advances it."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from netflow.network.scenario import Scenario
from netflow.simulation import engine
from netflow.simulation.engine import NONE, Rules, State, Tally
from netflow.simulation.program import Program

_UNLIMITED = 1 << 62


class Replication(NamedTuple):
    """The state, and what has been measured."""

    state: State
    tally: Tally

    def cleared(self) -> "Replication":
        """The same state with nothing measured."""
        tally = Tally(*map(np.zeros_like, self.tally))
        tally.chains["shortest"] = np.inf
        return Replication(self.state, tally)


def start(scenario: Scenario, program: Program, seed: tuple[int, int]) -> Replication:
    """An empty network. Tokens enter at random times, or fixed lengths would march in step."""
    rng = np.random.default_rng(seed)
    counts = [channel.window for channel in scenario.channels] + [1] * len(scenario.flows)
    chain = np.repeat(np.arange(len(counts)), counts)
    packets = np.zeros(len(chain), engine.PACKET)
    packets["place"], packets["station"] = np.array(program.entries)[chain], NONE
    packets["began"] = rng.random(len(chain)) * program.pace[chain]
    order = np.argsort(packets["began"])

    groups = np.zeros(len(program.groups), engine.POOL)
    counters = np.zeros(1, engine.COUNTERS)
    counters["events"], counters["unused"] = len(chain), NONE
    groups["most"], groups["reserved"] = program.permits.maximum, program.permits.minimum
    counters["shared_permits"] = program.permits.shared
    nodes = np.zeros(len(scenario.nodes), engine.POOL)
    nodes["most"] = [node.buffers or _UNLIMITED for node in scenario.nodes]
    nodes["most_part"] = [node.input_limit or _UNLIMITED for node in scenario.nodes]
    stations = np.zeros(len(program.stations), engine.STATION)
    random = np.random.SFC64(rng.integers(1 << 63)).state["state"]["state"]
    state = State(
        packets, packets["began"][order], order, stations, groups, nodes, counters, random
    )
    tally = Tally(
        np.zeros(len(counts), engine.CHAIN_TALLY),
        np.zeros(len(stations), engine.STATION_TALLY),
        np.zeros(len(nodes), engine.NODE_TALLY),
        np.zeros((len(counts), engine.BINS), np.uint32),
    )
    return Replication(state, tally).cleared()


def advance(rules: Rules, until: float, replication: Replication) -> Replication:
    """A copy, run on to simulated time ``until``."""
    state, tally = deepcopy(replication)
    while not engine.run(rules, state, tally, until):
        state = _with_room(state)
    return Replication(state, tally)


def _with_room(state: State) -> State:
    used = len(state.packets)
    spare = np.zeros(used // 4 + 64, engine.PACKET)
    spare["place"] = spare["station"] = spare["behind"] = NONE
    spare["behind"][:-1] = used + np.arange(1, len(spare))
    state.counters["unused"] = used
    return state._replace(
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
