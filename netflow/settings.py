"""The limits, seed, progress and executor, which travel through the package as one object."""

import inspect
import re
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from numbers import Real
from typing import Any, NamedTuple, ParamSpec, TypedDict, TypeVar, get_args

from netflow.arrays import Floats
from netflow.errors import BudgetError, InputError
from netflow.execution import Progress, watched
from netflow.units import format_bytes, format_time, whole_number

_REMEDY = "Raise `time_limit` or `memory_limit`, or use `method='auto'`."
# Loading a library can take this long, and no limit can shorten that.
SHORTEST_DEADLINE = 0.5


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
        time_needed = f"about {format_time(float(f'{self.seconds:.2g}'))}"
        return f"{time_needed} and {format_bytes(self.memory)}" if self.memory else time_needed


@dataclass(frozen=True, kw_only=True)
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
    timeline
        Also follow windows and queues over time, if the method simulates.
    draws
        How many of its draws the sampler keeps.
    trees
        Pass the same dictionary to a series of solutions to reuse the trees planted so far.
    watch
        Measures that must reach the precision, besides the throughputs.
    spent
        Seconds of the time limit that earlier attempts have used. Only clocks count them, so
        that a choice between methods never depends on the machine's speed.
    """

    precision: float = 0.01
    time_limit: float = 60.0
    memory_limit: float = 2e9
    seed: int = 0
    distributions: bool = False
    timeline: bool = False
    draws: int = 0
    executor: Executor | None = None
    progress: Progress | None = None
    trees: dict[Hashable, Any] | None = None
    watch: Callable[[Any], Floats] | None = None
    spent: float = 0.0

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
        object.__setattr__(self, "executor", watched(self.executor, self.time_limit))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that the public functions take for these settings."""
        names = ("precision", "time_limit", "memory_limit", "seed", "executor", "progress")
        return {name: getattr(self, name) for name in names}

    def since(self, started: float) -> "Settings":
        """These settings, with the time from ``started`` (by `time.monotonic`) spent."""
        return replace(self, spent=self.spent + time.monotonic() - started)

    def within(self, share: float) -> "Settings":
        """These settings with one of the `time_shares` of the limit."""
        return replace(self, time_limit=share * self.time_limit)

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


class Deadline:
    """Ends work that has no answer until it is finished, once the time limit has passed.

    The clock starts at the first check, so a first step that compiles is not counted. Within
    ``with Deadline(...)``, loops at any depth can call `check_deadline`.
    """

    def __init__(self, settings: Settings, what: str, remedy: str = "Raise `time_limit`.") -> None:
        self._settings, self._remedy = settings, remedy
        self._allowed = max(settings.time_limit - settings.spent, SHORTEST_DEADLINE)
        self._end: float | None = None
        limit = format_time(settings.time_limit)
        self._message = f"{what} did not finish within the time limit of {limit}. {remedy}"

    def check(self) -> None:
        """Raise `BudgetError` if the time is up."""
        if self._end is None:
            self._end = time.monotonic() + self._allowed
        elif time.monotonic() > self._end:
            raise BudgetError(self._message)

    def require(self, cost: Cost, what: str) -> None:
        """Refuse a step that is estimated to be over the limits, or that comes too late."""
        self._settings.require(cost, what, self._remedy)
        self.check()

    @staticmethod
    def in_force() -> "Deadline | None":
        """That of the innermost ``with`` block."""
        return _deadline.get()

    def __enter__(self) -> None:
        self._token = _deadline.set(self)

    def __exit__(self, *_: object) -> None:
        _deadline.reset(self._token)


_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def check_deadline() -> None:
    """Check the innermost `Deadline` in force, if there is one."""
    if deadline := Deadline.in_force():
        deadline.check()


class Budget(TypedDict, total=False):
    """The keywords of a public function whose work is exact or refused."""

    time_limit: float
    memory_limit: float


class Limits(Budget, total=False):
    """The keywords of a public function that may also estimate."""

    precision: float
    seed: int
    executor: Executor | None
    progress: Progress | None


_KEYWORD_DOCS = """\
precision : float, default 0.01
    The relative 95% half-width at which sampling and simulation stop.
time_limit : float, default 60
    Seconds. Exact work that would take longer is refused, and an estimate stops here.
memory_limit : float, default 2e9
    Bytes. Work that would need more is refused.
seed : int, default 0
    The seed of every random choice.
executor : concurrent.futures.Executor, optional
    Runs the independent tasks. The answer does not depend on it.
progress : callable, optional
    Called with a description of the work and the fraction done.
"""

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def spelled_out(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Show a public function's ``**limits: Unpack[Limits]`` as the keywords that it stands for,
    in its signature and at the end of the Parameters of its docstring, and refuse any other."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    kinds = get_args(rest.annotation)[0].__annotations__
    entries = {e.split()[0]: e for e in re.findall(r".+\n.+\n", _KEYWORD_DOCS)}
    names = [name for name in entries if name in kinds]
    shared = [
        rest.replace(
            name=name,
            kind=rest.KEYWORD_ONLY,
            default=getattr(Settings, name),
            annotation=kinds[name],
        )
        for name in names
    ]
    signature = signature.replace(parameters=own + shared)

    @wraps(function)
    def public(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if unknown := kwargs.keys() - signature.parameters.keys():
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {unknown.pop()!r}"
            )
        return function(*args, **kwargs)

    public.__signature__ = signature  # type: ignore[attr-defined]
    documented = "".join(entries[name] for name in names)
    public.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
        "\nReturns\n", f"{documented}\nReturns\n", 1
    )
    return public
