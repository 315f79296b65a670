"""Sentences that the terminal and the report share."""

from collections.abc import Callable

from netflow.errors import counted
from netflow.network.analysis import Analysis, Totals
from netflow.units import format_bit_rate, format_number, format_time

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
    throughput = _with_width(totals.throughput, totals.throughput_ci, format_number)
    return (
        f"The network carries {throughput} packets/s "
        f"({format_bit_rate(totals.throughput * packet_size)}) with a mean delay of "
        f"{_with_width(totals.delay, totals.delay_ci, format_time)}."
    )


def size_phrase(analysis: Analysis) -> str:
    """How many links, channels and flows there are."""
    counts = {"directed link": analysis.links, "channel": analysis.channels, "flow": analysis.flows}
    return ", ".join(counted(len(table), noun) for noun, table in counts.items() if len(table))


def _with_width(value: float, width: float | None, write: Callable[[float], str]) -> str:
    return write(value) + ("" if width is None else f" ± {write(float(f'{width:.2g}'))}")
