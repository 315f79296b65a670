"""What every solver returns, and the settings that every solver takes."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from netflow.errors import BudgetError, InputError
from netflow.execution import Progress
from netflow.queueing.model import Floats
from netflow.units import format_bytes, format_time, whole_number

_REMEDY = "Raise --time-limit or --memory-limit, or use --method auto."


@dataclass(frozen=True, eq=False)
class Solution:
    """The equilibrium of a network.

    Attributes
    ----------
    throughput
        Cycles per second of each chain.
    queue
        Mean customers of each visit, in the order of the network's visits.
    distributions
        P(0), P(1), ... customers at each station for which it was asked and is known exactly.
    replicates
        Independent estimates whose mean this is; the spread of any measure over them gives
        its interval. Empty unless sampled.
    warnings
        What the reader must know, such as a precision that was not reached.
    """

    method: str
    exact: bool
    throughput: Floats
    queue: Floats
    distributions: Mapping[int, Floats] = field(default_factory=dict)
    replicates: tuple["Solution", ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def accuracy(self) -> str:
        """One of "exact", "intervals" and "unchecked"."""
        return "exact" if self.exact else "intervals" if self.replicates else "unchecked"


class Cost(NamedTuple):
    """An estimate made before any work: multiply-adds, seconds and peak bytes."""

    operations: float
    seconds: float
    memory: float

    def __str__(self) -> str:
        if self.seconds > 1e9:
            return "many years and more memory than any machine has"
        if not self.seconds:
            return f"about {format_bytes(self.memory)}"
        seconds = float(f"{self.seconds:.2g}")
        return f"about {format_time(seconds)} and {format_bytes(self.memory)}"


@dataclass(frozen=True)
class Settings:
    """Limits and resources for one solution.

    Attributes
    ----------
    precision
        Relative 95% half-width at which sampling stops.
    time_limit, memory_limit
        Seconds and bytes. An exact plan over either is refused; sampling stops at the time.
    distributions
        Also find the stations' queue-length distributions, if the method is exact.
    trees
        Pass the same dictionary to a series of solutions to reuse the trees planted so far.
    watch
        Measures that must reach the precision, besides the throughputs.
    """

    precision: float = 0.01
    time_limit: float = 60.0
    memory_limit: float = 2e9
    seed: int = 0
    distributions: bool = False
    executor: Executor | None = None
    progress: Progress | None = None
    trees: dict[Hashable, Any] | None = None
    watch: Callable[[Solution], Floats] | None = None

    def __post_init__(self) -> None:
        for name in ("precision", "time_limit", "memory_limit"):
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"{name} is {value!r}. Give a plain number (seconds, or bytes).")
        if not 1e-12 <= self.precision < 1:
            raise InputError(
                f"The precision is {self.precision!r}. Give a fraction such as 0.01 for 1%."
            )
        if not (self.time_limit > 0 and self.memory_limit > 0):
            raise InputError("The time and memory limits must be above zero.")
        whole_number(self.seed, "The seed", minimum=0)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that the public functions take for these settings."""
        names = ("precision", "time_limit", "memory_limit", "seed", "executor", "progress")
        return {name: getattr(self, name) for name in names}

    def affords(self, cost: Cost) -> bool:
        """Whether the cost is within both limits."""
        return cost.seconds <= self.time_limit and cost.memory <= self.memory_limit

    def require(self, cost: Cost, what: str, remedy: str = _REMEDY) -> None:
        """Refuse a cost that is over either limit."""
        if not self.affords(cost):
            raise BudgetError(
                f"{what} would need {cost}; the limits are {format_time(self.time_limit)} and "
                f"{format_bytes(self.memory_limit)}. {remedy}"
            )
