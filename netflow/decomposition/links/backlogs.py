"""Rough inverses of the link law, with which the solver starts and keeps its footing."""

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.links.law import PROBING_POWER, Mix, nearness
from netflow.network.visits import NO_LIMIT

_MATTERS = 0.01
"""The share of its connections' loss from which a queue's probing loss matters."""
_LARGEST_CHANGE = 1.0
"""Of the logarithm of that loss, in one step."""


def backlog_at(load: Floats, wait: Floats, lost: Floats, mix: Mix) -> Floats:
    """The backlog of a queue with about this load, wait in service times, and probing loss."""
    mean_square = (1 + mix.scv) / 2
    idle = np.maximum(-np.log(load), 0.02) * mix.pipe * np.sqrt(mean_square)
    noise = mix.variability * mean_square * mix.pipe
    backlog = np.where(load > 0.97, wait, noise / idle - idle) + mix.deficit
    share = (lost + 1e-300) / (mix.probing_loss + 1e-300)
    by_loss = _at_nearness(np.clip(np.log(share) / PROBING_POWER, -9, 1), mix)
    return np.where((mix.deficit > 1) & (share > 10 * _MATTERS), by_loss, backlog)


def stepped(backlog: Floats, step: Floats, mismatch: Floats, mix: Mix) -> Floats:
    """The backlog after a step. Where TCP probes, the step is taken in the logarithm of its loss,
    and is limited to little more than the mismatch could call for."""
    if not mix.deficit.any():
        return backlog + step
    room = mix.room
    now, power = nearness(backlog, mix), PROBING_POWER
    most = (_LARGEST_CHANGE + np.abs(mismatch)) / power
    change = np.clip(step / np.hypot(mix.deficit + 1, backlog - room), -most, most)
    by_loss = _at_nearness(now + change, mix)
    shorter = np.where(np.abs(by_loss - backlog) < np.abs(step), by_loss, backlog + step)
    matters = now > np.log(_MATTERS) / power
    probes = (mix.deficit > 0.5) & (room < NO_LIMIT) & (backlog < room + 2 * mix.deficit)
    probes &= mix.probing_loss > 0
    return np.where(probes, np.where(matters, by_loss, shorter), backlog + step)


def carried_over(backlog: Floats, old: Mix, new: Mix) -> Floats:
    """The backlogs that stand for the same idle time, excess or probing loss under a new mix."""
    stretch = new.pipe * (1 + new.scv) / (old.pipe * (1 + old.scv))
    below, above = (
        np.minimum(backlog - old.deficit, 0),
        np.maximum(backlog - old.deficit - old.room, 0),
    )
    same_load = backlog + (below + above) * (stretch - 1) + new.deficit - old.deficit
    # A limit in bytes holds fewer packets as they get longer.
    same_load += np.clip(backlog - old.deficit, 0, old.room) * (new.room / old.room - 1)
    if not old.deficit.any():
        return same_load
    same_load = np.minimum(same_load, np.where(above > 0, np.inf, np.maximum(backlog, new.room)))
    now, power = nearness(backlog, old), PROBING_POWER
    shift = np.log((old.probing_loss + 1e-300) / (new.probing_loss + 1e-300)) / power
    same_loss = _at_nearness(now + np.clip(shift, -1, 1), new)
    matters = (now > np.log(5 * _MATTERS) / power) & (old.deficit > 1) & (above == 0)
    matters &= old.probing_loss > 0
    return np.where(matters, same_loss, same_load)


def _at_nearness(near: Floats, mix: Mix) -> Floats:
    return mix.room + (mix.deficit + 1) * np.sinh(near)
