"""What each congestion control and each scheduler is. No other module compares their names.

A record names an ``algorithm``, and every method keeps its laws under those. So an alias is one
more row here, and a method refuses an algorithm for which it has no law.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from netflow.errors import InputError

Law = TypeVar("Law")

# IPv4, and TCP with timestamps.
_TCP_HEADERS = 52 * 8.0
FIRST_WINDOW = 10
"""TCP's, in packets (RFC 6928). It arrives in one burst, so no queue should hold less."""
SYN_TIMEOUT = 1.0
"""In seconds (RFC 6298, section 2.1). It doubles with each try."""
MOST_TCP_LOSS = 0.02
"""Beyond this loss TCP lives on time-outs, however busy the link."""


class Control(NamedTuple):
    """What moves a channel's window.

    Attributes
    ----------
    algorithm, title
        The key of its law in each method, and what a sentence calls it.
    adapts
        It grows its window until it meets congestion, so a stated window is only a cap.
    heeds_loss
        It takes a lost packet as a sign of congestion.
    keeps_to_path
        Each stream keeps to one path, where otherwise packets are split among them.
    ack_size
        The bits of its acknowledgements where the scenario states none; 0 if they load no link.
    header_size
        The bits of each packet that are no payload.
    largest_window
        The bytes that the protocol allows one stream to have in flight.
    """

    algorithm: str
    title: str
    adapts: bool
    heeds_loss: bool
    keeps_to_path: bool
    ack_size: float
    header_size: float
    largest_window: float


def _tcp(algorithm: str, title: str, heeds_loss: bool = True) -> Control:
    return Control(
        algorithm,
        title,
        adapts=True,
        heeds_loss=heeds_loss,
        keeps_to_path=True,
        ack_size=54 * 8.0,
        header_size=_TCP_HEADERS,
        largest_window=2**30,
    )


DEFAULT_CONTROL = "fixed"
CONTROLS = {
    "fixed": Control(
        "fixed",
        "fixed-window",
        adapts=False,
        heeds_loss=False,
        keeps_to_path=False,
        ack_size=0.0,
        header_size=_TCP_HEADERS,
        largest_window=float("inf"),
    ),
    "reno": _tcp("reno", "Reno"),
    "cubic": _tcp("cubic", "CUBIC"),
    "bbr": _tcp("bbr", "BBR", heeds_loss=False),
}


class Scheduler(NamedTuple):
    """The order in which a link sends. It is ``classful`` if each class has a queue of its own."""

    algorithm: str
    classful: bool


DEFAULT_SCHEDULER = "fifo"
SCHEDULERS = {
    "fifo": Scheduler("fifo", classful=False),
    "priority": Scheduler("priority", classful=True),
}


class NoLawError(InputError):
    """A method was given a control or a scheduler that it cannot solve."""


def control_law(laws: Mapping[str, Law], control: str, method: str, remedy: str = "") -> Law:
    """A method's law for a control, from its laws by algorithm."""
    return _law(laws, CONTROLS, "control", control, method, remedy)


def scheduler_law(laws: Mapping[str, Law], scheduler: str, method: str) -> Law:
    """A method's law for a scheduler, from its laws by algorithm."""
    return _law(laws, SCHEDULERS, "scheduler", scheduler, method)


def _law(
    laws: Mapping[str, Law],
    records: Mapping[str, Control | Scheduler],
    key: str,
    name: str,
    method: str,
    remedy: str = "",
) -> Law:
    if records[name].algorithm in laws:
        return laws[records[name].algorithm]
    known = ", ".join(other for other, record in records.items() if record.algorithm in laws)
    raise NoLawError(
        f"The {method} has no law for the {key} {name!r}. Choose from: {known}.{remedy}"
    )
