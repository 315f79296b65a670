"""What makes one choice of windows better than another.

Every function takes arrays whose last axis runs over the channels and then the flows, so that
one call can judge many choices.
"""

from dataclasses import dataclass

import numpy as np

from netflow.queueing.model import Floats, Integers

OBJECTIVES = ("fair-power", "power", "throughput", "demand")

# Among choices this close the smaller windows win; otherwise a channel that its source holds
# back would gain a vanishing amount from every further packet of window, for ever.
_THRIFT = 1e-5


@dataclass(frozen=True, eq=False)
class Goal:
    """An objective, its bounds, and the range of each channel's window."""

    objective: str
    lowest: Integers
    highest: Integers
    max_delay: float | None = None
    per_channel: bool = False
    demands: Floats | None = None

    @property
    def channels(self) -> int:
        """How many windows there are to choose."""
        return len(self.lowest)

    def value(self, windows: Floats | Integers, throughput: Floats, delay: Floats) -> Floats:
        """The objective as it is reported."""
        if self.objective == "fair-power":
            return np.log(throughput / delay)[..., : self.channels].sum(axis=-1)
        if self.objective == "demand":
            return windows.sum(axis=-1, dtype=float)
        total = throughput.sum(axis=-1)
        return total if self.objective == "throughput" else total / mean_delay(throughput, delay)

    def merit(self, windows: Floats | Integers, throughput: Floats, delay: Floats) -> Floats:
        """The objective on a logarithmic scale, greater being better."""
        value = self.value(windows, throughput, delay)
        if self.objective == "demand":
            return -np.log(value)
        merit = value / self.channels if self.objective == "fair-power" else np.log(value)
        return merit - _THRIFT * np.log(windows).mean(axis=-1)

    def delay_excess(self, throughput: Floats, delay: Floats) -> Floats:
        """The logarithm of each bounded delay over its bound; no column if there is none."""
        if self.max_delay is None:
            return delay[..., :0]
        if self.per_channel:
            return np.log(delay[..., : self.channels] / self.max_delay)
        return np.log(mean_delay(throughput, delay) / self.max_delay)[..., None]

    def violation(self, throughput: Floats, delay: Floats) -> Floats:
        """The logarithm of the factor by which the worst bound is missed; 0 if all are met."""
        worst = self.delay_excess(throughput, delay).max(axis=-1, initial=0.0)
        if self.demands is None:
            return worst
        shortfall = (self.demands / throughput[..., : self.channels]).max(axis=-1, initial=1.0)
        return np.maximum(worst, np.log(shortfall))

    def rank(self, windows: Floats | Integers, throughput: Floats, delay: Floats) -> Floats:
        """The merit of a choice that meets the bounds. Any other ranks far below, by its miss."""
        violation = self.violation(throughput, delay)
        return np.where(
            violation > 1e-12, -1e3 * (1 + violation), self.merit(windows, throughput, delay)
        )

    def slopes(self, throughput: Floats, delay: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """Derivatives of merit - prices . delay_excess in log throughput and in log delay."""
        by_rate, by_delay = np.zeros((2, len(delay)))
        carried = throughput / throughput.sum()
        inside = throughput * delay / (throughput @ delay)
        mean_delay_price = 0.0
        if self.objective == "fair-power":
            by_rate[: self.channels], by_delay[: self.channels] = (
                1 / self.channels,
                -1 / self.channels,
            )
        else:
            by_rate += carried
            mean_delay_price += self.objective == "power"
        if self.per_channel:
            by_delay[: self.channels] -= prices
        else:
            mean_delay_price += prices.sum()
        return by_rate - mean_delay_price * (inside - carried), by_delay - mean_delay_price * inside


def mean_delay(throughput: Floats, delay: Floats) -> Floats:
    """The throughput-weighted mean delay."""
    return (throughput * delay).sum(axis=-1) / throughput.sum(axis=-1)
