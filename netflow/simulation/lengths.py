"""How long packets are, as multiples of the scenario's mean."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netflow.errors import InputError, suggest
from netflow.queueing.model import Floats
from netflow.units import Quantity, parse_size

_NAMED = ("redrawn", "exponential", "fixed", "imix")
_IMIX = "40 B:7, 576 B:4, 1500 B:1"


class Lengths(NamedTuple):
    """``sizes`` and their ``cumulative`` probabilities; exponential if there are none."""

    redrawn: bool
    sizes: Floats
    cumulative: Floats
    assumptions: list[str]


def parse_lengths(lengths: str | Mapping[Quantity, float], packet_size: float) -> Lengths:
    """Read a name, or a mix of sizes and weights such as "64 B:7, 1500 B:3"."""
    if isinstance(lengths, str):
        name = lengths.strip().lower()
        if name in ("redrawn", "exponential"):
            return Lengths(name == "redrawn", np.zeros(0), np.zeros(0), [])
        if name == "fixed":
            return Lengths(False, np.ones(1), np.ones(1), [])
        if name != "imix" and ":" not in name:
            raise InputError(
                f"Unknown packet lengths {lengths!r}. {suggest(name, _NAMED)} "
                "Or give a mix such as '64 B:7, 1500 B:3'."
            )
    entries = (
        _entries(_IMIX if name == "imix" else lengths)
        if isinstance(lengths, str)
        else list(lengths.items())
    )
    sizes = np.array([parse_size(size, "--lengths") for size, _ in entries])
    weights = np.array([weight for _, weight in entries], dtype=float)
    if not len(weights) or not np.all((weights > 0) & np.isfinite(weights)):
        raise InputError("--lengths: every size needs a weight above zero, as in '64 B:7'.")
    mean = float(np.average(sizes, weights=weights))
    note = (
        f"The mix has a mean of {mean / 8:.4g} B, and is scaled to the scenario's "
        f"{packet_size / 8:.4g} B so that only its shape differs from the model's. Set the mean "
        "with --packet-size."
    )
    scaled = not math.isclose(mean, packet_size, rel_tol=1e-3)
    return Lengths(False, sizes / mean, np.cumsum(weights) / weights.sum(), [note] * scaled)


def _entries(text: str) -> list[tuple[Quantity, float]]:
    try:
        return [
            (size, float(weight)) for size, weight in (part.split(":") for part in text.split(","))
        ]
    except ValueError:
        raise InputError(
            f"--lengths {text!r} is not a mix. Write it like '64 B:7, 1500 B:3'."
        ) from None
