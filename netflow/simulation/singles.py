"""The times of transfers that happen once.

They are no part of the steady state. So they start, all together, in copies of replications that
have reached it; and again in later copies, until their mean times are precise enough.
"""

from copy import copy

import numpy as np

from netflow.arrays import Integers
from netflow.errors import BudgetError, first_few
from netflow.network.scenario import in_order_laid_out
from netflow.simulation.experiment import Experiment
from netflow.simulation.simulator import ROUND_TRIPS_OF_STARTS, Replication
from netflow.statistics import half_width
from netflow.units import format_time

_MOST_ROUNDS = 64
_PAUSES_PER_RUN = 16
# Rare losses make the tail, so cheap rounds go on for this many tasks' work, if 1% is asked.
_LEAST_TASKS = 10
# Beside a transfer of this many periods of starting, others' arrivals are as good as smooth.
_LONG = 32


def time_singles(experiment: Experiment, precision: float, most_work: float) -> None:
    """Add their times to the tallies of an experiment that has run."""
    singles = np.flatnonzero(experiment.simulator.sizes["rate"] == 0)
    if not len(singles):
        return
    steady = experiment.branch(most_work)
    least_work = _LEAST_TASKS * steady.simulator.work_per_task
    enough_rounds = _MOST_ROUNDS * (0.01 / precision) ** 2
    for done in range(_MOST_ROUNDS):
        trial = _trial(steady, singles)
        steady.work = trial.work
        if unfinished := _unfinished(trial.replications, singles):
            if done:
                break
            raise _too_long(trial, unfinished, trial.now - steady.now)
        for run, ended in zip(experiment.replications, trial.replications, strict=True):
            run.add_times(ended, singles)
        times = np.array([run.tally.times[singles] for run in experiment.replications])
        means = times["delay"] / times["delivered"]
        widest = float((half_width(means) / means.mean(axis=0)).max())
        if widest <= precision and (steady.work >= least_work or done >= enough_rounds):
            break
        if not steady.advance(steady.now + experiment.duration / _PAUSES_PER_RUN, 1.0, "Timing"):
            break
    experiment.widths = np.append(experiment.widths, widest)
    if widest > 2 * precision:
        experiment.warn_of_width("The times of single transfers", widest)


def _trial(steady: Experiment, singles: Integers) -> Experiment:
    """A copy in which they have started, run on until all have ended or the limits are reached."""
    trial = steady.branch()
    simulator = trial.simulator = copy(steady.simulator)
    trial.replications = simulator.with_singles(steady.replications, steady.now)
    first = period = ROUND_TRIPS_OF_STARTS * float(simulator.pace[simulator.steady_chains :].max())

    def ended() -> bool:
        return not _unfinished(trial.replications, singles)

    while trial.advance(trial.now + period, 1.0, "Timing", ended) and not ended():
        period = trial.now - steady.now
        simulator.follow_arrivals(trial.replications, trial.now, period < _LONG * first)
        simulator.adapt(trial.replications, period, hurried=False)
    return trial


def _unfinished(replications: list[Replication], singles: Integers) -> list[int]:
    ended = np.array([run.tally.times["delivered"][singles] for run in replications]).all(axis=0)
    return list(singles[~ended].tolist())


def _too_long(trial: Experiment, sizes: list[int], seconds: float) -> BudgetError:
    transfers = in_order_laid_out(trial.simulator.scenario)
    names = first_few(transfers[number].name for number in trial.simulator.sizes["transfer"][sizes])
    return BudgetError(
        f"{trial.simulator.subject} reached the time limit {format_time(seconds)} into {names}, "
        "which had not ended. Raise `time_limit`, or use a faster method: `method='fluid'`, or "
        "else `analyze()` with 'decomposition'."
    )
