"""What an experiment needs of a simulator, be it of packets or of fluid."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from netflow.arrays import Floats, Integers, totals
from netflow.network.scenario import Scenario, chains_of
from netflow.settings import Settings
from netflow.simulation import records
from netflow.simulation.records import Records, Tally

# TCP's sawtooth can be the same in every replication, and so would be the error of a period that
# ends within a tooth. Warm-ups of unequal length turn that error into spread, which is reported.
FASTEST_CLOCK = 1.5
ROUND_TRIPS_OF_STARTS = 8
FINEST_BIN = 2.0**-10
"""Of a chain's sending time."""


class Replication(NamedTuple):
    """The state, and what has been measured. At the experiment's time t, its own clock shows
    ``speed`` t + ``ahead``."""

    state: Any
    tally: Tally
    speed: float = 1.0
    ahead: float = 0.0

    def cleared(self) -> "Replication":
        """The same state with nothing measured."""
        tally = Tally(*map(np.zeros_like, self.tally))
        tally.chains["shortest"] = tally.times["shortest"] = np.inf
        return self._replace(tally=tally)

    def add_times(self, other: "Replication", sizes: Integers) -> None:
        """Take over what another has tallied of these sizes of transfer."""
        own, more = self.tally.times, other.tally.times[sizes]
        for name, join in (
            ("delivered", np.add),
            ("delay", np.add),
            ("shortest", np.minimum),
            ("longest", np.maximum),
        ):
            own[name][sizes] = join(own[name][sizes], more[name])
        self.tally.time_histogram[sizes] += other.tally.time_histogram[sizes]

    def keeping_time(self, now: float) -> "Replication":
        """The same, with a clock that from now on runs no faster than the experiment's."""
        return self._replace(speed=1.0, ahead=self.clock(now) - now)

    def clock(self, time: float) -> float:
        """Its own time at this time of the experiment."""
        return self.speed * time + self.ahead


Task = Callable[[Replication], Replication]


def empty_tally(chains: int, stations: int, nodes: int, sizes: int, weights: DTypeLike) -> Tally:
    """For so many of each, with histograms of delay whose ``weights`` are of this type."""
    return Tally(
        np.zeros(chains, records.CHAIN_TALLY),
        np.zeros(stations, records.STATION_TALLY),
        np.zeros(nodes, records.NODE_TALLY),
        np.zeros((chains, records.BINS), weights),
        np.zeros(sizes, records.CHAIN_TALLY),
        np.zeros((sizes, records.BINS), np.uint32),
    )


class Simulator(ABC):
    """The rules of one scenario. Its work is counted in a unit of its own, never by the clock.

    Attributes
    ----------
    subject
        What opens a sentence about it.
    pace, loss_rates, laws
        By chain: about how long its round trip takes on an idle network, about the share of its
        packets that its worst route loses at random, and how its delays are binned.
    sizes
        Those of the transfers.
    processors
        The station of each node's processor; NONE if nothing visits it.
    connection_chain
        The chain of each of a state's endless connections, which come first.
    refuses
        Whether permits or buffers can keep a packet out.
    hurried
        Whether the present period is run too coarsely to be the last of a warm-up.
    queues_wander
        Whether a queue can have a long memory of its own.
    work_per_task, least_work
        What a replication does between two looks at the clock, and what all must do together
        before their losses and percentiles are as precise as their means.
    """

    subject: str
    scenario: Scenario
    pace: Floats
    loss_rates: Sequence[float]
    laws: Records
    sizes: Records
    processors: Integers
    connection_chain: Integers
    refuses = hurried = False
    queues_wander = True
    work_per_task: float
    least_work: float

    @property
    def steady_chains(self) -> int:
        """How many chains there are but for the transfers that happen once, which come last."""
        return len(chains_of(self.scenario))

    @abstractmethod
    def with_singles(self, replications: Sequence[Replication], now: float) -> list[Replication]:
        """Copies with nothing measured, in which those transfers start at this time."""

    def follow_arrivals(self, replications: Sequence[Replication], now: float, each: bool) -> bool:
        """From now on follow ``each`` transfer that arrives, or else take them as smooth load if
        that is quicker. Return whether that is a change."""
        return False

    @abstractmethod
    def start(self, seed: tuple[int, int]) -> Replication:
        """An empty network."""

    @abstractmethod
    def task(self, since: float, until: float, in_place: bool = False) -> Task:
        """What runs a replication on between these times of the experiment, or a copy of it."""

    def windows(self, replication: Replication) -> Floats:
        """The mean window of each channel's streams, just now."""
        caps = np.array([channel.window for channel in self.scenario.channels], dtype=float)
        chain = self.connection_chain
        cwnd = replication.state.connections["cwnd"][: len(chain)]
        adapts = np.array([channel.is_tcp for channel in self.scenario.channels], dtype=bool)
        streams = np.maximum(np.bincount(chain, minlength=len(caps)), 1)
        means = totals(chain, np.minimum(cwnd, caps[chain]), len(caps)) / streams
        return np.where(adapts, means, caps)

    def backlogs(self, replication: Replication) -> Floats:
        """Any packets in queues whose growth the tallies would not show."""
        return np.zeros(0)

    @abstractmethod
    def work(self, replication: Replication) -> float:
        """A count that only grows between two clearings of the tally."""

    @abstractmethod
    def span(self, expected: float | None) -> float:
        """The simulated time that one task should cover; ``expected`` is what the last suggests."""

    @abstractmethod
    def require_memory(
        self, settings: Settings, count: int, replications: Sequence[Replication] = ()
    ) -> None:
        """Refuse so many replications, which are these if they have started."""

    def require_progress(self, replications: Sequence[Replication], now: float) -> None:  # noqa: B027
        """Refuse a network that has come to a standstill."""

    def adapt(self, replications: Sequence[Replication], period: float, hurried: bool) -> None:  # noqa: B027
        """Prepare for a period of this length, in the light of the last. It may be ``hurried``
        through, if it is sure to be discarded."""
