"""Confidence intervals from independent replicates, and when to stop adding to them."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from netflow.arrays import Floats
from netflow.notes import Note
from netflow.settings import Settings
from netflow.units import format_time

_LEAST_GROWTH, _MOST_GROWTH = 1.2, 4.0
# Aiming a little past the precision saves a last, tiny round.
_OVERSHOOT = 1.1


def half_width(replicates: Floats) -> Floats:
    """Student's 95% half-width for the mean along the first axis."""
    from scipy.special import stdtrit

    count = len(replicates)
    return np.asarray(stdtrit(count - 1, 0.975) * replicates.std(axis=0, ddof=1) / np.sqrt(count))


def with_half_widths(
    measures: Mapping[str, Floats], replicates: Sequence[Mapping[str, Floats]]
) -> dict[str, Floats]:
    """The measures, each followed by its ``_ci`` if there are replicates of it."""
    columns = {}
    for name, values in measures.items():
        columns[name] = values
        if replicates and name in replicates[0]:
            columns[f"{name}_ci"] = half_width(np.array([r[name] for r in replicates]))
    return columns


def accuracy_of(exact: bool, replicates: Sequence[object]) -> str:
    """One of "exact", "intervals" and "unchecked"."""
    return "exact" if exact else "intervals" if replicates else "unchecked"


class StoppingRule:
    """Decides, round by round, whether replicates are precise enough or the time is up.

    The clock starts when the rule is made. Only `out_of_time` depends on it, so a seed gives the
    same answer on any executor unless the time limit ends the run.

    Attributes
    ----------
    reached
        The widest relative half-width last recorded.
    shortfall
        The factor by which the sample must still grow.
    """

    def __init__(self, settings: Settings, subject: str) -> None:
        """``subject`` opens the warning: "Sampling", "The simulation"."""
        self._settings, self._subject = settings, subject
        self._started = time.monotonic() - settings.spent
        self.reached = self.shortfall = np.inf

    def record(self, reached: float, shortfall: float = 0.0) -> None:
        """Note the widest relative half-width, and any greater shortfall found by another test."""
        self.reached = reached
        self.shortfall = max((reached / self._settings.precision) ** 2, shortfall)

    def settle(self, shortfall: float) -> None:
        """Note the shortfall by another rule, which is enough too."""
        self.shortfall = min(self.shortfall, shortfall)

    @property
    def precise(self) -> bool:
        """Whether the sample is large enough."""
        return self.shortfall <= 1

    @property
    def growth(self) -> float:
        """The factor by which to grow the sample before looking again."""
        return float(np.clip(_OVERSHOOT * self.shortfall, _LEAST_GROWTH, _MOST_GROWTH))

    @property
    def seconds(self) -> float:
        """Time on the clock so far."""
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        """Time until the limit."""
        return self._settings.time_limit - self.seconds

    def out_of_time(self, share: float = 1.0) -> bool:
        """Whether this share of the time limit is spent."""
        return self.seconds > share * self._settings.time_limit

    def show_progress(self, activity: str, grown: float = 1.0) -> None:
        """Report the nearer of the two ends; the sample has ``grown`` since the last record."""
        if self._settings.progress:
            done = max(grown / max(self.shortfall, 1), self.seconds / self._settings.time_limit)
            self._settings.progress(activity, min(done, 1.0))

    def warning(self, whole: bool = True) -> str:
        """What to tell the reader when the ``whole`` time limit, or a share of it, came first."""
        return Note(
            "precision",
            f"{self._subject} stopped at {'' if whole else 'its share of '}the time limit of "
            f"{format_time(self._settings.time_limit)} before every figure was surely within "
            f"{100 * self._settings.precision:g}%; the widest interval is "
            f"±{100 * self.reached:.3g}%. Raise `time_limit` for more.",
        )
