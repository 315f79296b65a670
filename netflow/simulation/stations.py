"""The stations of a run: the links, then processors, sources and sinks as packets meet them."""

import numpy as np

from netflow.errors import OVERLOAD, UnstableError
from netflow.network.controls import scheduler_law
from netflow.network.elements import Link, label_of
from netflow.network.scenario import Scenario, laid_out_chains, ports_of
from netflow.simulation.records import NONE, QUEUE, STATION, Records

_GIVES_PRIORITY = {"fifo": False, "priority": True}


class Stations:
    """Numbers stations by name, and adds up the load that flows surely offer to each."""

    def __init__(self, scenario: Scenario) -> None:
        ports = ports_of(scenario)
        self._numbers = {link_name(port): m for m, port in enumerate(ports)}
        self._classes = sorted({chain.traffic_class for chain in laid_out_chains(scenario)})
        ranked = [scheduler_law(_GIVES_PRIORITY, port.scheduler, "simulation") for port in ports]
        self._queues = [len(self._classes) if by_class else 1 for by_class in ranked]
        self._limits = [port.queue_limit or np.inf for port in ports]
        self._capacities = [port.capacity if limits_bytes(port) else 0.0 for port in ports]
        self._first_queues = np.cumsum([0, *self._queues]).tolist()
        self._offered: dict[str, float] = {}

    def number(self, name: str, load: float) -> int:
        """The station of this name, to which a flow adds this load."""
        self._offered[name] = self._offered.get(name, 0.0) + load
        return self._numbers.setdefault(name, len(self._numbers))

    def find(self, name: str) -> int:
        """The station of this name; NONE if no packet visits it."""
        return self._numbers.get(name, NONE)

    def gives_priority(self, link: int) -> bool:
        """Whether classes have queues of their own at this link."""
        return self._queues[link] > 1

    def queue(self, link: int, traffic_class: int) -> int:
        """The queue that a class joins at a link."""
        place = self._classes.index(traffic_class) if self.gives_priority(link) else 0
        return int(self._first_queues[link] + place)

    def empty(self) -> tuple[Records, Records]:
        """The records of the stations and of their queues."""
        links = len(self._queues)
        stations = np.zeros(len(self._numbers), STATION)
        queues = np.zeros(sum(self._queues), QUEUE)
        stations["queues"] = 1
        stations["queues"][:links] = self._queues
        stations["first_queue"][:links] = self._first_queues[:-1]
        queues["limit"] = np.repeat(self._limits, self._queues)
        queues["capacity"] = np.repeat(self._capacities, self._queues)
        return stations, queues

    def require_stable(self) -> None:
        """Refuse flows that overload a queue with no limit."""
        name = max(self._offered, key=self._offered.__getitem__)
        if self._offered[name] >= OVERLOAD:
            raise UnstableError(
                f"{name} is overloaded: flows offer {self._offered[name]:.1%} of its capacity. "
                "Lower their rates, raise the capacity, or limit them by `queue_limit`, permits "
                "or buffers."
            )


def limits_bytes(link: Link) -> bool:
    """Whether a packet takes room in the link's queue by its size."""
    return link.queue_unit != "packets"


def link_name(link: Link) -> str:
    """What messages call a link's station."""
    return f"Link {label_of(link)}"


def processor_name(node: str) -> str:
    """What messages call a node's processor."""
    return f"The processor of node {node!r}"
