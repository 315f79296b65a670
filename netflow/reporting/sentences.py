"""Sentences that the terminal and the report share."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from netflow.errors import counted
from netflow.network.analysis import Analysis, Totals
from netflow.units import format_bit_rate, format_number, format_time

if TYPE_CHECKING:
    from netflow.congestion.sharing import Losses
    from netflow.planning.routes.planner import RoutePlan

METHOD_NAMES = {
    "tree": "tree convolution",
    "mva": "mean value analysis",
    "convolution": "sequential convolution",
    "sample": "unbiased sampling",
    "schweitzer": "Schweitzer's method",
    "linearizer": "Linearizer",
    "reiser": "Reiser's heuristic",
    "propagation": "expectation propagation",
    "single": "one closed channel at a time",
    "open": "the open M/M/1 model",
    "decomposition": "each node exactly, joined by flow conservation",
    "homogeneous": "one average node",
    "simulate": "packet-level simulation",
}
_ACCURACIES = {
    "exact": "exact",
    "intervals": "an estimate; ± marks 95% intervals",
    "unchecked": "an unchecked approximation",
}


def method_phrase(method: str, accuracy: str) -> str:
    """A method and what can be said of its accuracy."""
    return f"{METHOD_NAMES.get(method, method)} ({_ACCURACIES[accuracy]})"


def totals_sentence(totals: Totals, packet_size: float) -> str:
    """The network's throughput and mean delay."""
    throughput = with_width(totals.throughput, totals.throughput_ci, format_number)
    return (
        f"The network carries {throughput} packets/s "
        f"({format_bit_rate(totals.throughput * packet_size)}) with a mean delay of "
        f"{with_width(totals.delay, totals.delay_ci, format_time)}."
    )


def route_sentence(plan: "RoutePlan") -> str:
    """What a planned channel gets, and what it costs the rest."""
    direction = "rises" if plan.delta_t >= 0 else "falls"
    sentence = (
        f"With window {plan.window} the new channel gets {format_number(plan.throughput)} "
        f"packets/s with a delay of {format_time(plan.delay)}. The network's mean delay "
        f"{direction} by {format_time(abs(plan.delta_t))}"
    )
    if plan.throughput_loss is None:
        return f"{sentence}."
    verb = "lose" if plan.throughput_loss >= 0 else "gain"
    loss = format_number(round(abs(plan.throughput_loss), 9))
    return f"{sentence}, and existing channels {verb} {loss} packets/s."


def losses_sentence(losses: "Losses") -> str:
    """What becomes of an offered load."""
    return (
        f"Of {format_number(losses.offered)} packets/s offered, {format_number(losses.throughput)} "
        f"get through (blocking {losses.blocking_probability:.3g}) with a mean delay of "
        f"{format_time(losses.delay)}."
    )


def size_phrase(analysis: Analysis) -> str:
    """How many links, channels and flows there are."""
    counts = {"directed link": analysis.links, "channel": analysis.channels, "flow": analysis.flows}
    return ", ".join(counted(len(table), noun) for noun, table in counts.items() if len(table))


def with_width(value: float, width: float | None, write: Callable[[float], str]) -> str:
    """A value, and its half-width if it has one."""
    return write(value) + ("" if width is None else f" ± {write(float(f'{width:.2g}'))}")
