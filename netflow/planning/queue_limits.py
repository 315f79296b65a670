"""A queue limit for each link of the packet model.

Without TCP, a link needs the least queue that meets the loss target. TCP fills whatever queue its
bottleneck has, so more room only adds delay, and less leaves the link idle after each loss. A link
with TCP therefore needs the least queue at which it is either in full use, or no longer what holds
TCP back. Each link's need depends on the others', so all are sought together: by decomposition,
and then corrected by simulation where that is affordable.

Transfers lose packets in slow start whatever the room, so no target holds for them. Their links get
at least their pipe, or their largest window if that is less, which is a rule of thumb.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from netflow.analysis.figures import Figures
from netflow.arrays import Floats, Integers
from netflow.errors import UnstableError, first_few
from netflow.network.controls import FIRST_WINDOW, MOST_TCP_LOSS
from netflow.network.elements import MAX_POOL, MAX_WINDOW, control_of, label_of
from netflow.network.scenario import (
    Scenario,
    chains_of,
    crossings_of,
    first_transfer,
    ports_of,
    wiring_of,
)
from netflow.network.transfers import as_flow, sizes_of
from netflow.notes import Note
from netflow.planning.judging import Judge

Flags = NDArray[np.bool_]

NO_TRAFFIC, LOSS_TARGET, _NO_BOTTLENECK = "no traffic", "loss target", "no bottleneck"
# The search aims at the first utilization, and a simulation must confirm the second.
_FULL_USE_AIM, _FULL_USE = 0.99, 0.98
# A simulated link this busy has room to spare.
_NEVER_IDLE = 0.997
# A link does not hold TCP back if it causes less than this share of its losses, or next to none.
_SHARE_OF_TCP_LOSS, _NO_LOSS = 0.02, 1e-9
TARGET_BESIDE_TCP = 1e-6
_MOST_STEPS, _MOST_SIMULATIONS = 40, 4


def with_queue_limits(scenario: Scenario, limits: Integers) -> Scenario:
    """The scenario with a queue of so many packets at each port; 0 leaves a port as it is.

    The members of a bundle all get the largest of theirs.
    """
    wiring = wiring_of(scenario)
    largest = np.zeros(len(wiring.circuits), dtype=np.int64)
    np.maximum.at(largest, wiring.circuit_of, np.minimum(limits, MAX_POOL))
    limited = {
        place: replace(wiring.circuits[place], queue_limit=limit)
        for place, limit in enumerate(largest.tolist())
        if limit
    }
    return replace(scenario, links=wiring.links_with(limited))


class QueueSearch:
    """Run with `run`; then ``limits`` are the answer, and ``figures`` the network's with them."""

    def __init__(self, judge: Judge, target: float, today: Figures) -> None:
        self._judge, self._target, self.figures = judge, target, today
        scenario = judge.scenario
        wiring = wiring_of(scenario)
        links = len(wiring.ports)
        self._used: Flags = today.links["utilization"] > 0
        self._random_loss = np.array([link.loss_rate for link in wiring.ports])
        self._with_flows, self._with_acks = np.zeros((2, links), dtype=bool)
        streams, longest = np.zeros((2, links))
        crossings: list[tuple[int, int]] = []
        for k, chain in enumerate(chains_of(scenario)[: first_transfer(scenario)]):
            for way in wiring.ways(chain):
                crossed = list(way.ports)
                if k >= len(scenario.channels):
                    self._with_flows[crossed] = True
                elif control_of(channel := scenario.channels[k]).adapts:
                    self._with_acks[wiring.reverse[crossed]] = True
                    round_trip = 2 * sum(wiring.ports[m].delay for m in crossed)
                    streams[crossed] += channel.streams * way.share
                    longest[crossed] = np.maximum(longest[crossed], round_trip)
                    crossings += [(k, m) for m in crossed]
        self._for_slow_start = np.zeros(links)
        for transfer in scenario.transfers:
            for way in wiring.ways(as_flow(transfer, scenario.packet_size)):
                crossed, ports = list(way.ports), [wiring.ports[m] for m in way.ports]
                own_pipe = 2 * sum(p.delay for p in ports) * min(p.capacity for p in ports)
                window = min(transfer.window, sizes_of(transfer, scenario.packet_size)[-1].packets)
                room = max(math.ceil(min(own_pipe, window)), FIRST_WINDOW)
                np.maximum.at(self._for_slow_start, crossed, room)
                self._with_acks[wiring.reverse[crossed]] = True
        self._with_transfers: Flags = self._for_slow_start > 0
        self._used |= self._with_transfers | self._with_acks
        self._tcp_chain, self._tcp_link = np.array(crossings, dtype=np.int64).reshape(-1, 2).T
        self._tcp: Flags = streams > 0
        pipe = longest * [link.capacity for link in wiring.ports]
        self._least = np.where(self._tcp | self._with_acks, FIRST_WINDOW, 1)
        self._least = np.maximum(self._least, self._for_slow_start)
        # One connection needs a pipe's worth; n need 1 / sqrt(n) of it (Appenzeller and others).
        self._most = np.where(self._tcp, 2 * pipe + 10 * streams + 100, 1e3 * MAX_WINDOW)
        self._most = np.maximum(self._most, self._least)
        self.limits = self._whole(np.where(self._tcp, pipe / np.sqrt(streams + 1), 30))

    def run(self) -> None:
        """Search, and confirm."""
        self._search()
        if (overloaded := self._overloaded()).any():
            raise UnstableError(
                f"Flows offer more than the capacity of {self._names(overloaded)}, so no queue "
                "meets the loss target. Lower their rates, reroute them, or raise the capacity."
            )
        # Where TCP's packets never pile up, less room would gain nothing and spare no burst.
        stated = np.array([link.queue_limit or 0 for link in ports_of(self._judge.scenario)])
        passing = np.array(self.bases) == _NO_BOTTLENECK
        self._least = np.where(passing, np.maximum(self._least, stated), self._least)
        self._most = np.maximum(self._most, self._least)
        self.limits = self._whole(self.limits.astype(float))
        self._confirm()

    @property
    def bases(self) -> list[str]:
        """Why each link has its limit."""
        full = self._tcp & ~self._loses_little(self.figures)
        cases = {
            NO_TRAFFIC: ~self._used,
            "slow start": self._with_transfers & (self.limits <= self._for_slow_start),
            "full use": full,
            _NO_BOTTLENECK: self._tcp | (self._with_acks & ~self._with_flows),
        }
        names = np.select([*cases.values()], [*cases], LOSS_TARGET)
        return [str(name) for name in names]

    def warnings(self) -> list[str]:
        """What the limits do not achieve."""
        warnings: list[str] = []
        if (short := ~self._enough(self.figures, _FULL_USE)).any():
            text = (
                f"The limit found for {self._names(short)} still falls short of its aim, as the "
                "utilization and loss show. Raise it by hand, or raise `time_limit`."
            )
            warnings.append(Note("advice", text))
        shared = (self._tcp | self._with_transfers) & self._with_flows
        if (lossy := shared & (self._overflow(self.figures) > self._target)).any():
            scenario = self._judge.scenario
            chain, port, _ = crossings_of(scenario)
            flow = np.isin(chain - len(scenario.channels), range(len(scenario.flows)))
            loss = self.figures.chains["loss"][chain[lossy[port] & flow]].max()
            text = (
                f"Flows share {self._names(lossy)} with TCP, which fills any queue, so they lose "
                f"up to {100 * loss:.2g}%. Cap TCP with `optimize_windows()`, or give the flows "
                "priority."
            )
            warnings.append(Note("advice", text))
        return warnings

    def _search(self) -> None:
        """Step each limit up or down, further while it keeps its direction and less once it turns.
        Unlike bisection, that recovers when another link's change has moved the answer."""
        sizes, step = np.maximum(self.limits, 1.0), np.full(len(self.limits), 0.7)
        heading = np.zeros(len(sizes))
        for turn in range(2 * _MOST_STEPS):
            self._judge.report("Sizing queues", turn / _MOST_STEPS)
            self.limits = self._whole(sizes)
            self.figures = self._judge.estimate(self._scenario(self.limits))
            short = ~self._enough(self.figures, _FULL_USE_AIM) & (sizes < self._most)
            settled = (step < np.maximum(0.5 / sizes, 0.03 * self._tcp + 0.003)) | ~self._used
            settled |= np.where(short, False, (sizes <= self._least) | (sizes >= self._most))
            closing = settled.all() or turn >= _MOST_STEPS
            if (closing and not short.any()) or self._overloaded().any():
                return
            if not self._judge.has_time(self._judge.last_seconds):
                return
            turned = heading * np.where(short, 1, -1)
            heading = np.where(turned < 0, 0, np.where(short, 1, -1))
            step = np.minimum(
                step * np.select([turned < 0, (turned > 0) & ~settled], [0.5, 1.3], 1.0), 1.5
            )
            if closing:
                sizes = np.where(short, np.maximum(sizes * np.exp(step), self.limits + 1), sizes)
            else:
                sizes = sizes * np.exp(np.where(short, step, -step * ~settled))
            sizes = np.clip(sizes, self._least, self._most)

    def _confirm(self) -> None:
        """Enlarge what a simulation finds too small, and try less where a link is never idle."""
        judge, limits, confirmed = self._judge, self.limits, False
        may_shrink = self._tcp.copy()
        for _ in range(_MOST_SIMULATIONS):
            figures = judge.confirm(self._scenario(limits))
            short = ~self._enough(figures, _FULL_USE)
            if figures.accuracy == "unchecked" and self.figures.accuracy != "unchecked":
                return
            if not (confirmed and short.any()):
                self.limits, self.figures, confirmed = limits, figures, not short.any()
            may_shrink &= ~short
            spare = may_shrink & (figures.links["utilization"] > _NEVER_IDLE)
            spare &= self._overflow(figures) < MOST_TCP_LOSS / 2
            # Loss falls about exponentially with the room.
            loss = np.clip(figures.links["loss"] - self._random_loss, self._target, 0.5)
            growth = np.where(self._tcp, 1.4, np.clip(np.log(self._target) / np.log(loss), 1.1, 2))
            following = self._whole(limits * np.select([short, spare], [1.05 * growth, 0.6], 1.0))
            if figures.accuracy == "unchecked" or np.array_equal(following, limits):
                return
            if not judge.has_time(judge.last_seconds):
                return
            limits = following

    def _enough(self, figures: Figures, full_use: float) -> Flags:
        full = figures.links["utilization"] >= full_use
        full &= self._overflow(figures) <= MOST_TCP_LOSS
        return self._loses_little(figures) | (self._tcp & full)

    def _loses_little(self, figures: Figures) -> Flags:
        allowed = np.where(self._tcp & ~self._with_flows, np.inf, self._target)
        allowed[self._with_transfers] = np.inf
        felt = np.maximum(_SHARE_OF_TCP_LOSS * figures.chains["loss"], _NO_LOSS)
        np.minimum.at(allowed, self._tcp_link, felt[self._tcp_chain])
        return self._overflow(figures) <= allowed

    def _overflow(self, figures: Figures) -> Floats:
        """The share that each link surely loses for want of room."""
        doubt = np.nan_to_num(figures.links.get("loss_ci", 0.0))
        return figures.links["loss"] - doubt - self._random_loss * (1 + 1e-12)

    def _overloaded(self) -> Flags:
        """The links without TCP that lose too much even with room for any window."""
        return ~self._tcp & (self.limits > 10 * MAX_WINDOW) & ~self._loses_little(self.figures)

    def _whole(self, sizes: Floats) -> Integers:
        return np.clip(np.ceil(sizes), self._least, self._most).astype(np.int64) * self._used

    def _scenario(self, limits: Integers) -> Scenario:
        return with_queue_limits(self._judge.scenario, limits)

    def _names(self, chosen: Flags) -> str:
        links = ports_of(self._judge.scenario)
        return first_few(label_of(links[m]) for m in np.flatnonzero(chosen).tolist())
