"""The link law: a queue's load, waiting and loss as functions of one unknown, its *backlog*.

A link that windows fill is 100% busy at any length of queue, so its load cannot be the unknown.
The backlog z, in service times, is the traffic on hand beyond what the pipe T holds: below 0 the
link idles for -z / T of the time, from 0 to the room K the queue holds z, and beyond K the excess
is lost. Random arrivals round those two corners (as in Chen and Harker's smoothing), and with them
the figures are those of an M/G/1/K queue. Traffic r times as variable as Poisson behaves like
Poisson traffic in 1 / r times the room, with r times the wait.

TCP's sawtooth keeps the backlog below its peak by a varying deficit, over which the queue is
averaged, and it probes until it causes loss whenever the peak nears the room. With s the
squared variation of service, and m = (1 + s) / 2:

    noise     ν = r m T
    r        /= 1 + closed × z₊² / (feedback ν)        windows take up noise that lasts
    decay     η = ((-z)₊ - (z - K)₊) / (m T),          x₊ = (x + sqrt(x² + 4 ν)) / 2
    load, lost, wait / r   =  `finite_queue`(η, s, K / r),   at z less 0.2 to 1.8 deficits
    lost     ×= exp(-closed (K - z)² / (2 feedback ν))
    probing   = probing_loss × exp(2 asinh((z - K) / (deficit + 1)))
"""

from typing import NamedTuple

import numpy as np

from netflow.arrays import Floats
from netflow.decomposition.constants import Constants
from netflow.decomposition.links.finite_queue import finite_queue

# A sawtooth spends equal times at each depth. These are five of them, over the mean.
_DEFICITS = np.linspace(0.2, 1.8, 5)
_LEAST_FEEDBACK_FACTOR = 0.01
_MOST_PROBING_LOSS = 0.2
PROBING_POWER = 2


class Mix(NamedTuple):
    """What the law needs to know of each queue's traffic. It changes slowly with the backlogs.

    Attributes
    ----------
    service, scv
        The mean service time in seconds, and its squared coefficient of variation.
    room
        How many of these packets the queue holds.
    left
        The share of the link that more urgent classes leave.
    variability
        r, the variability of the arriving work beside Poisson traffic's.
    closed, pipe
        The share of the load under a window, and its round trip in service times.
    deficit, probing_loss
        How far TCP keeps the backlog below its peak on average, and the loss that it needs.
    """

    service: Floats
    scv: Floats
    room: Floats
    left: Floats
    variability: Floats
    closed: Floats
    pipe: Floats
    deficit: Floats
    probing_loss: Floats


class Response(NamedTuple):
    """The offered ``load`` over what is left for the queue, the share ``lost``, the share of time
    ``idle``, the mean ``wait`` in seconds, and the ``waits`` at each deficit."""

    load: Floats
    lost: Floats
    idle: Floats
    wait: Floats
    waits: Floats


def respond(backlog: Floats, mix: Mix, constants: Constants) -> Response:
    """The state of each queue. ``backlog`` may have leading axes."""
    room = mix.room
    sawtooth = bool(mix.deficit.any())
    shape = _DEFICITS if sawtooth else np.ones(1)
    backlogs = backlog - np.multiply.outer(shape, mix.deficit + 0 * backlog)
    mean_square = (1 + mix.scv) / 2
    noise = mix.variability * mean_square * mix.pipe
    # Windows take up any noise that lasts a round trip, so a long queue seldom empties.
    spread = constants.feedback * noise
    held = mix.closed * _rounded(backlogs, noise) ** 2 / spread
    variability = mix.variability * np.maximum(1 / (1 + held), _LEAST_FEEDBACK_FACTOR)
    variability = np.minimum(variability, room)
    noise = variability * mean_square * mix.pipe
    decay = (_rounded(-backlogs, noise) - _rounded(backlogs - room, noise)) / (
        mean_square * mix.pipe
    )
    finite = finite_queue(decay, mix.scv, room / variability)

    carried = np.maximum(finite.load * (1 - finite.lost), 1e-300)
    # Windows pull a queue back, so that its tail is a normal one and not an exponential.
    gap = np.maximum(room - np.maximum(backlogs, 0), 0)
    excess = finite.load * finite.lost * np.exp(-mix.closed * gap**2 / (2 * spread))
    load = (carried + excess).mean(axis=0)
    lost = excess.mean(axis=0) / load
    waits = finite.wait * variability * (mix.service / mix.left)
    wait = (carried * waits).sum(axis=0) / carried.sum(axis=0)
    if sawtooth:
        probing = mix.probing_loss * np.exp(PROBING_POWER * nearness(backlog, mix))
        probing = probing / (1 + probing / _MOST_PROBING_LOSS)
        load, lost = load / (1 - probing), lost + probing * (1 - lost)
    return Response(load, lost, finite.idle.mean(axis=0), wait, waits)


def nearness(backlog: Floats, mix: Mix) -> Floats:
    """How near TCP's peak is to the room: 0 at it, and logarithmic far from it."""
    return np.arcsinh((backlog - mix.room) / (mix.deficit + 1))


def _rounded(value: Floats, noise: Floats) -> Floats:
    """max(value, 0), smoothed so that its product with max(-value, 0) is ``noise``."""
    larger = (np.abs(value) + np.sqrt(value * value + 4 * noise)) / 2
    return np.where(value > 0, larger, noise / larger)
