"""Schweitzer's model as a smooth function of the windows, to search with."""

import numpy as np
from scipy.sparse import csr_array

from netflow.network.translate import Translation
from netflow.queueing.balance import Balance, balance, population_gradient
from netflow.queueing.mixed import Reduction
from netflow.queueing.model import Floats, Integers, totals


class FastModel:
    """Throughputs and delays at any real windows, scaled to agree with an accurate solution."""

    def __init__(self, translation: Translation) -> None:
        model, channels = translation.model, translation.channels
        reduction = Reduction(model)
        self.network = network = reduction.network
        self._flow_rates = model.arrival_rate[channels:]
        chains = len(model.population)
        # Channel k's packets in transit, from the queue of each visit.
        self._in_transit = csr_array(
            (translation.forward[reduction.visits], (network.chain, np.arange(len(network.chain))))
        )
        # A flow waits `residence` at a station for itself and for each channel packet there.
        residence = translation.forward * model.demand / reduction.spare[model.station]
        residence[model.chain < channels] = 0.0
        waits = csr_array((residence, (model.chain, model.station)), (chains, len(model.servers)))
        self._waits = waits[channels:][:, reduction.stations]
        self._at_station = csr_array(
            (np.ones(len(network.station)), (network.station, np.arange(len(network.station))))
        )
        self._unloaded = translation.propagation + totals(model.chain, residence, chains)
        self._state: Balance | None = None
        self._scale = np.ones((2, chains))

    def measures(self, throughput: Floats, queue: Floats) -> tuple[Floats, Floats]:
        """Every chain's throughput and delay from closed solutions, one per row."""
        own = (self._in_transit @ queue.T).T / throughput
        waits = (self._waits @ (self._at_station @ queue.T)).T
        rates = np.broadcast_to(self._flow_rates, waits.shape)
        return np.hstack([throughput, rates]), np.hstack([own, waits]) + self._unloaded

    def solve(self, windows: Floats | Integers) -> tuple[Floats, Floats]:
        """Every chain's throughput and delay."""
        counts = windows.astype(float)
        self._state = state = balance(
            self.network, own_share=1.0, population=counts, start=self._state
        )
        queue = counts[self.network.chain] * state.fraction
        throughput, delay = self.measures(counts * state.turnover, queue)
        return throughput * self._scale[0], delay * self._scale[1]

    def calibrate(self, windows: Integers, throughput: Floats, delay: Floats) -> None:
        """Scale each chain's figures so that they are these at these windows."""
        self._scale *= np.array([throughput, delay]) / self.solve(windows)

    def gradient(self, windows: Floats, delay: Floats, by_rate: Floats, by_delay: Floats) -> Floats:
        """A function's derivative in log windows, from those in log throughput and log delay,
        at the windows last solved."""
        state, channels = self._state, len(windows)
        assert state is not None
        weight = by_delay * self._scale[1] / delay
        own = weight[:channels] / state.turnover
        queued = own * (self._in_transit @ state.fraction)
        partials = Balance(
            stretch=self._waits.T @ weight[channels:],
            turnover=(by_rate[:channels] - queued) / state.turnover,
            fraction=self._in_transit.T @ own,
        )
        return by_rate[:channels] + windows * population_gradient(
            self.network, windows, state, partials
        )
