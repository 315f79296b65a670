"""Simulation of the jump chain, weighting each state by its mean holding time.

Independent replications start from scattered states and advance in rounds. The first quarter
of the rounds is always left out, so the warm-up grows with the run.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netflow.blocking.dynamics import (
    BLOCKED,
    QUEUE,
    WORKING,
    Rules,
    State,
    add_tally,
    choices,
    choose,
    complete,
    observe,
)
from netflow.blocking.system import Answer, System
from netflow.compilation import compiled
from netflow.execution import all_cores, run_tasks
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.statistics import half_width
from netflow.units import format_time

_REPLICATIONS = 16
_FEWEST_ROUNDS = 4
_FIRST_EVENTS = 10_000
_MOST_WORK = 2e7  # Events times edges in one task: about a tenth of a second.


class _Task(NamedTuple):
    rules: Rules
    state: State
    events: int
    seed: tuple[int, ...]


def solve(system: System, settings: Settings) -> Answer:
    """Simulate until the throughput and the queue lengths have the precision, or time is up."""
    rules, rng = Rules.of(system), np.random.default_rng(settings.seed)
    shares = rng.dirichlet(np.ones(system.size), _REPLICATIONS)
    states = [rules.start(system.population, rng.multinomial(system.population, p)) for p in shares]
    most_events = int(_MOST_WORK / (len(rules.origin) + 20)) + 1
    _advance(_Task(rules, states[0], 0, (0,)))  # Compile before the clock starts.
    started = time.monotonic()
    rounds: list[list[Floats]] = []
    with all_cores(settings.executor) as executor:
        while True:
            events = min(_FIRST_EVENTS * (1 + len(rounds)), most_events)
            tasks = [
                _Task(rules, state, events, (settings.seed, 1 + len(rounds), number))
                for number, state in enumerate(states)
            ]
            outcomes = run_tasks(_advance, tasks, executor)
            states = [state for state, _ in outcomes]
            rounds.append([totals for _, totals in outcomes])
            if len(rounds) < _FEWEST_ROUNDS:
                continue
            answer = _estimate(system, np.sum(rounds[len(rounds) // 4 :], axis=0))
            reached, spent = _precision(answer), (time.monotonic() - started) / settings.time_limit
            if reached <= settings.precision:
                return answer
            if spent >= 1:
                warning = (
                    f"The simulation stopped after {format_time(settings.time_limit)} at a "
                    f"precision of {reached:.2%}, not {settings.precision:.2%}. Raise --time-limit."
                )
                return replace(answer, warnings=(warning,))
            if settings.progress:
                settings.progress("Simulating", max(spent, (settings.precision / reached) ** 2))


def _estimate(system: System, totals: Floats) -> Answer:
    """The answer from each replication's tally summed over time."""
    seconds = totals[:, QUEUE].sum(axis=1) / system.population
    tallies = totals / seconds[:, None, None]

    def answer(tally: Floats) -> Answer:
        throughput = tally[WORKING].sum() / (system.visits @ system.time)
        return Answer("simulate", throughput, tally[QUEUE], tally[BLOCKED])

    return replace(answer(tallies.mean(axis=0)), replicates=tuple(map(answer, tallies)))


def _precision(answer: Answer) -> float:
    """The widest relative interval. A queue counts as at least a tenth of the jobs."""
    values = np.array([[r.throughput, *r.queue] for r in answer.replicates])
    scales = np.append(answer.throughput, np.maximum(answer.queue, answer.queue.sum() / 10))
    return float((half_width(values) / scales).max())


def _advance(task: _Task) -> tuple[State, Floats]:
    state = task.state.copy()
    return state, _run(task.rules, state, task.events, np.random.default_rng(task.seed))


@compiled
def _run(rules: Rules, state: State, events: int, rng: np.random.Generator) -> Floats:
    rates, tally = np.empty(len(rules.origin)), np.empty((3, len(rules.rate)))
    totals, any_choice = np.zeros(tally.shape), rules.slot.max() >= 0
    for _ in range(events):
        total = observe(rules, state, rates, tally)
        add_tally(totals, tally, 1 / total)
        edge = _draw(rates, 0, len(rates), total * rng.random())
        complete(rules, state, edge)
        if not any_choice:
            continue
        for station in (rules.origin[edge], rules.target[edge]):
            first, end = choices(rules, state, station)
            if first >= 0:
                choose(rules, state, _draw(rules.probability, first, end, rng.random()))
    return totals


@compiled
def _draw(weights: Floats, first: int, end: int, mark: float) -> int:
    """Where the running sum passes the mark; never a zero weight, whatever the rounding."""
    drawn = first
    for index in range(first, end):
        if weights[index] > 0:
            drawn = index
            mark -= weights[index]
            if mark < 0:
                break
    return drawn
