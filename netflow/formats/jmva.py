"""Models of JMVA, the product-form solver of Java Modelling Tools. LINE writes them too.

A class's demand at a station is its service time there times its visits.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from netflow.errors import InputError, require_choice
from netflow.execution import Progress
from netflow.formats.files import PathLike, located, read_text
from netflow.formats.markup import Element, parse_xml
from netflow.formats.records import number_of
from netflow.network.elements import MAX_WINDOW
from netflow.queueing.model import Floats, Model
from netflow.queueing.solution import Settings, Solution
from netflow.queueing.solvers import solve
from netflow.results import Result
from netflow.statistics import half_width
from netflow.units import whole_number

MAX_PAIRS = 2_000_000
"""The most stations times classes; the format lists every pair."""

_MOST_SERVERS = 100_000
# LINE rounds the times that it writes to four or five digits.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class JmvaSolution(Result):
    """The answer of `solve_jmva`, in the model's own unit of time.

    Attributes
    ----------
    results
        A row per station and class. ``residence_time`` covers all visits of one job.
        ``utilization`` is per server; at a delay station it is the mean number of jobs, and at
        a load-dependent one the time not idle, shared among the classes by their work.
    classes
        Each class's throughput, and its residence time at all the stations together.
    """

    method: str
    exact: bool
    accuracy: str
    assumptions: list[str]
    warnings: list[str]
    results: pd.DataFrame
    classes: pd.DataFrame


class _Parameters(NamedTuple):
    model: Model
    stations: list[str]
    classes: list[str]
    visits: Floats


def solve_jmva(
    path: PathLike,
    method: str = "auto",
    *,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> JmvaSolution:
    """Solve an open, closed or mixed JMVA model. Answers stored in the file are not read.

    The other parameters are those of `netflow.analyze`.
    """
    text, assumptions = read_text(path), []
    with located(str(path)):
        root = parse_xml(text) if text.lstrip().startswith("<") else None
        if root is None or root.tag != "model":
            raise InputError("it is not a JMVA model. For a network, use netflow analyze.")
        parameters = _read(root.child("parameters"))
    if root.all("whatIf"):
        assumptions.append("The what-if analysis is not run; this is the model at its base values.")
    model = parameters.model
    settings = Settings(
        precision, time_limit, memory_limit, seed, bool(model.speeds), executor, progress
    )
    solution = solve(model, method, settings)
    names = [
        {
            "station": [name for name in parameters.stations for _ in parameters.classes],
            "class": parameters.classes * len(parameters.stations),
        },
        {"class": parameters.classes},
    ]
    measures = _measures(parameters, solution)
    replicates = [_measures(parameters, replicate) for replicate in solution.replicates]
    tables = [pd.DataFrame(labels).assign(**m) for labels, m in zip(names, measures, strict=True)]
    for index, table in enumerate(tables if replicates else ()):
        for name in measures[index]:
            table[f"{name}_ci"] = half_width(np.array([r[index][name] for r in replicates]))
    facts = solution.method, solution.exact, solution.accuracy
    return JmvaSolution(*facts, assumptions, list(solution.warnings), *tables)


def _measures(parameters: _Parameters, solution: Solution) -> list[dict[str, Floats]]:
    """The columns of the results, and of the classes."""
    model, throughput = parameters.model, solution.throughput
    queue, work = np.zeros((2, *parameters.visits.shape))
    queue[model.station, model.chain] = solution.queue
    work[model.station, model.chain] = throughput[model.chain] * model.demand
    utilization = work / np.where(np.isinf(model.servers), 1, model.servers)[:, None]
    for m in model.speeds:
        if work[m].any():
            utilization[m] = solution.distributions[m][1:].sum() * work[m] / work[m].sum()
    residence = np.divide(queue, throughput, out=np.zeros_like(queue), where=throughput > 0)
    results = {
        "queue_length": queue,
        "throughput": parameters.visits * throughput,
        "residence_time": residence,
        "utilization": utilization,
    }
    return [
        {name: values.ravel() for name, values in results.items()},
        {"throughput": throughput, "residence_time": residence.sum(axis=0)},
    ]


def _read(parameters: Element) -> _Parameters:
    classes = _by_name(parameters.child("classes"), ("closedclass", "openclass"))
    stations = _by_name(parameters.child("stations"), ("listation", "ldstation", "delaystation"))
    require_few_pairs(len(stations), len(classes))
    population = [
        _count(c, "population", 0, MAX_WINDOW) if c.tag == "closedclass" else 0
        for c in classes.values()
    ]
    arrivals = np.array([c.amount("rate") if c.tag == "openclass" else 0 for c in classes.values()])
    times, visits = np.zeros((2, len(stations), len(classes)))
    servers, speeds = np.ones(len(stations)), {}
    for m, (name, station) in enumerate(stations.items()):
        visits[m] = [entry.amount() for entry in _by_class(station.child("visits"), classes)]
        entries = _by_class(station.child("servicetimes"), classes)
        if station.tag == "ldstation":
            with located(f"line {station.line}, station {name!r}"):
                times[m], speeds[m] = _load_dependent(entries, visits[m], arrivals)
            continue
        times[m] = [entry.amount() for entry in entries]
        if station.tag == "delaystation":
            servers[m] = np.inf
        elif "servers" in station.attributes:
            servers[m] = _count(station, "servers", 1, _MOST_SERVERS)
    demands = times * visits
    for name, jobs, demand in zip(classes, population, demands.sum(axis=0), strict=True):
        if jobs and not demand:
            raise InputError(f"the class {name!r} takes no time anywhere. Give it a service time.")
    model = Model.from_matrix(
        demands,
        population,
        arrival_rate=arrivals,
        servers=servers,
        speeds=speeds,
        station_names=[f"Station {name!r}" for name in stations],
    )
    return _Parameters(model, list(stations), list(classes), visits)


def require_few_pairs(stations: int, classes: int) -> None:
    """Refuse a model of more than `MAX_PAIRS`."""
    if stations * classes > MAX_PAIRS:
        raise InputError(
            f"{stations:,} stations by {classes:,} classes are over the limit of {MAX_PAIRS:,} "
            "pairs for a JMVA file. Use fewer channels or classes."
        )


def _by_name(group: Element, tags: tuple[str, ...]) -> dict[str, Element]:
    members: dict[str, Element] = {}
    for member in group.children:
        name = member.attribute("name")
        if member.tag not in tags:
            raise InputError(
                f"line {member.line}: {name!r} is a <{member.tag}>, which has no product form "
                f"that netflow knows. Make it one of: {', '.join(tags)}."
            )
        if name in members:
            raise InputError(f"line {member.line}: the name {name!r} is used twice. Rename one.")
        members[name] = member
    if not members:
        raise InputError(f"line {group.line}: there are no {group.tag}. Add one.")
    return members


def _by_class(group: Element, classes: dict[str, Element]) -> list[Element]:
    entries = {entry.attribute("customerclass"): entry for entry in group.children}
    with located(f"line {group.line}"):
        for name in entries.keys() - classes.keys():
            require_choice("class", name, classes)
        if not len(group.children) == len(entries) == len(classes):
            raise InputError(f"<{group.tag}> needs one entry for each class. Correct it.")
    return [entries[name] for name in classes]


def _count(element: Element, attribute: str, minimum: int, maximum: int) -> int:
    what = f"line {element.line}: {attribute}"
    return whole_number(element.amount(attribute), what, minimum, maximum)


def _load_dependent(
    entries: list[Element], visits: Floats, arrivals: Floats
) -> tuple[Floats, Floats]:
    """Each class's service time when alone, and the station's speed with 1, 2, ... jobs."""
    listed = [
        [number_of(time, "a service time", 0) for time in entry.text.rstrip("; ").split(";")]
        for entry in entries
    ]
    longest = max(map(len, listed))
    times = np.array([row + row[-1:] * (longest - len(row)) for row in listed])
    served = (visits > 0) & times.any(axis=1)
    if arrivals[served].any():
        raise InputError(
            "JMVA has no open classes at a load-dependent station. "
            "Make it a listation with several servers."
        )
    if not times[served].all():
        raise InputError("some of a class's service times are zero. Give times above zero.")
    speeds = times[served, :1] / times[served] if served.any() else np.ones((1, 1))
    if not np.allclose(speeds, speeds[0], rtol=_ROUNDING, atol=0):
        raise InputError(
            "its classes speed up differently with the load, so the model has no product form. "
            "Make their lists of service times proportional."
        )
    return times[:, 0], speeds[0]
