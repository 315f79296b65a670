"""The times of transfers: by a simple formula, and what most of any time goes on.

After a round trip R for the handshake, a transfer of n packets sends 10, 20, 40, ... a round trip,
until that reaches its cap or the r R that its path has room for. The rest leave at that rate:

    time = R + rounds × R + rest / min(cap / R, r) + one-way delay

where the last round takes only its sending. On a busy link r is what the others leave, as under
processor sharing, but at least an equal share beside endless TCP. With probability 1 - (1 - p)^n a
random loss adds a round trip and holds r to the control's law, and a lost SYN costs a second.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netflow.arrays import Floats, totals
from netflow.decomposition.constants import FITTED
from netflow.decomposition.sources import LAWS
from netflow.decomposition.sources.path import Conditions
from netflow.errors import OVERLOAD, UnstableError
from netflow.network.controls import FIRST_WINDOW, SYN_TIMEOUT, control_law
from netflow.network.elements import MAX_WINDOW, label_of
from netflow.network.measures import TIME_PERCENTILES, Measures
from netflow.network.offered import intact_loads
from netflow.network.scenario import (
    Scenario,
    crossings_of,
    first_transfer,
    in_order_laid_out,
    ports_of,
    wiring_of,
)
from netflow.network.transfers import Size, Transfer, as_flow, sizes_of
from netflow.notes import Note
from netflow.ranking import highest

BY_FORMULA = Note(
    "approximation",
    "The decomposition takes arrivals of transfers as Poisson packets, and their times from a "
    "simple formula, which leaves out the losses of slow start. On a busy link the true times can "
    "be several times as long. `method='fluid'` follows each connection.",
)


class Passage(NamedTuple):
    """What a transfer meets: the seconds ``there`` and ``back``, the ``capacity`` of its slowest
    link and the ``rate`` that it can have, in its own packets/s, and the share lost ``at_random``
    and to ``overflow``."""

    there: float
    back: float
    capacity: float
    rate: float
    at_random: float = 0.0
    overflow: float = 0.0

    def time(self, packets: int, cap: float = MAX_WINDOW) -> float:
        """If nothing is lost."""
        round_trip = self.there + self.back + 1 / self.capacity
        most = min(cap, self.rate * round_trip)
        rounds = max(
            math.ceil(math.log2(min(packets / FIRST_WINDOW + 1, 2 * most / FIRST_WINDOW))) - 1, 0
        )
        rest = packets - FIRST_WINDOW * (2**rounds - 1)
        if rest > cap and cap <= most:
            more = math.ceil(rest / cap) - 1
            rounds, rest = rounds + more, rest - more * cap
        sending = rest / (self.rate if rest > most else self.capacity)
        return (self.there + self.back) + rounds * round_trip + sending + self.there


def require_room(scenario: Scenario) -> None:
    """Refuse arrivals that overload a link. A queue's limit is no help, as all is sent again."""
    arriving = [transfer for transfer in scenario.transfers if transfer.rate]
    if not arriving:
        return
    ports, loads, first = ports_of(scenario), intact_loads(scenario), first_transfer(scenario)
    chain, port, _ = crossings_of(scenario)
    chain, port = chain[chain >= first], port[chain >= first]
    if loads[port].max() >= OVERLOAD:
        worst = highest(loads[port])
        raise UnstableError(
            f"Transfer {arriving[chain[worst] - first].name!r} overloads link "
            f"{label_of(ports[port[worst]])}: with the other traffic its arrivals offer "
            f"{loads[port[worst]]:.1%} of the capacity, so transfers pile up without end. Lower "
            "its rate or its sizes, or raise the capacity."
        )


def times_by_formula(scenario: Scenario, links: dict[str, Floats]) -> dict[str, Floats]:
    """The columns of the times, given the measures of the links."""
    rows = []
    for transfer, size, _, met in _rows(scenario, links):
        round_trip, loss = met.there + met.back + 1 / met.capacity, met.at_random + met.overflow
        clean = lossy = met.time(size.packets, transfer.window)
        if loss:
            law = control_law(LAWS, transfer.control, "decomposition")
            path = transfer.window, np.inf, round_trip, loss, met.at_random + 1e-30
            held = law.send(Conditions(*np.array(path, dtype=float)[:, None]), FITTED).rate[0]
            lossy = met._replace(rate=min(met.rate, held)).time(size.packets, transfer.window)
            lossy = max(lossy, clean) + round_trip
        unharmed, late = (1 - loss) ** size.packets, loss + met.at_random
        row = {"time": unharmed * clean + (1 - unharmed) * lossy + late * SYN_TIMEOUT}
        for name, share in TIME_PERCENTILES.items():
            row[name] = clean if unharmed >= share else lossy
            row[name] = max(row[name], (clean + SYN_TIMEOUT) * (late > 1 - share))
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def time_table(scenario: Scenario, measures: Measures) -> pd.DataFrame:
    """A row for each size of each transfer, in the scenario's order, with what limits it."""
    rows: list[dict[str, Any]] = []
    for (transfer, size, idle, met), time in zip(
        _rows(scenario, measures["links"]), measures["times"]["time"], strict=True
    ):
        sending, free = size.packets / idle.capacity, idle.time(size.packets)
        capped = idle.time(size.packets, transfer.window)
        parts = {"round trips": free - sending, "window": capped - free, "link": sending, "loss": 0}
        # What is left beyond an idle path goes to the greater of its two causes.
        shared = met.time(size.packets, transfer.window) - capped
        by_loss = met.at_random > met.overflow and shared < (time - capped) / 2
        parts["loss" if by_loss else "link"] += time - capped
        limit = max(parts, key=parts.__getitem__)
        rows.append({"name": transfer.name, "size_bytes": size.bytes, "limited_by": limit})
    table = pd.DataFrame(rows).assign(**measures["times"])
    table["limited_by"] = table.pop("limited_by")
    order = {transfer.name: place for place, transfer in enumerate(scenario.transfers)}
    return table.sort_values(
        "name", key=lambda names: names.map(order), kind="stable", ignore_index=True
    )


def _rows(
    scenario: Scenario, links: dict[str, Floats]
) -> Iterator[tuple[Transfer, Size, Passage, Passage]]:
    """Each size of each transfer, with its main path when idle and as it is."""
    wiring, stated = wiring_of(scenario), intact_loads(scenario)
    capacity = np.array([port.capacity for port in wiring.ports])
    delay = np.array([port.delay for port in wiring.ports])
    at_random = np.array([port.loss_rate for port in wiring.ports])
    wait = np.maximum(links["queue_length"] - links["utilization"], 0) / capacity
    chain, port, share = crossings_of(scenario)
    endless = np.zeros(first_transfer(scenario) + len(scenario.transfers))
    endless[: len(scenario.channels)] = [c.streams * (not c.rate) for c in scenario.channels]
    rivals = totals(port, share * endless[chain], len(capacity))
    room = np.maximum(1 - links["utilization"], np.maximum(1 - stated, 1e-3) / (rivals + 1))
    for transfer in in_order_laid_out(scenario):
        ways = wiring.ways(as_flow(transfer, scenario.packet_size))
        there = list(max(ways, key=lambda way: way.share).ports)
        back, own = wiring.reverse[there], capacity[there] * scenario.packet_size
        own /= transfer.packet_size or scenario.packet_size
        # Every link but the slowest adds the sending of one packet.
        way_there = delay[there].sum() + (1 / own).sum() - 1 / own.min()
        idle = Passage(way_there, delay[back].sum(), own.min(), own.min())
        met = Passage(
            idle.there + wait[there].sum(),
            idle.back + wait[back].sum(),
            idle.capacity,
            (own * room[there]).min(),
            min(at_random[there].sum(), 0.9),
            min(np.maximum(links["loss"] - at_random, 0)[there].sum(), 0.09),
        )
        for size in sizes_of(transfer, scenario.packet_size):
            yield transfer, size, idle, met
