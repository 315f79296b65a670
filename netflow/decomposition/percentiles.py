"""Percentiles of delay.

A packet's delay is its propagation, its own transmissions, which follow from its length, and the
sum of its waits. That sum is zero with some probability, and otherwise is given the shifted gamma
law with the same three cumulants (in Wilson and Hilferty's normal form). Each wait's cumulants are
Takács's for the M/G/1 queue, narrowed by the queue's limit and by windows, and widened by TCP's
sawtooth.
"""

from collections.abc import Sequence

import numpy as np

from netflow.arrays import Floats, Integers, totals
from netflow.decomposition.constants import Constants
from netflow.decomposition.equations import Point
from netflow.network.visits import QueueingNetwork

_BISECTIONS = 18
_MOST_SKEW = 3.0


def percentiles(
    network: QueueingNetwork,
    point: Point,
    delivered: Floats,
    shares: Sequence[float],
    constants: Constants,
) -> Floats:
    """A row for each share and a column for each chain; ``delivered`` is each way's packets/s."""
    ways, visits = network.ways, network.visits
    never, mean, variance, third, most = _waiting(network, point, constants)
    sending = network.per_way(visits.work * visits.timed * visits.kept)
    floor = ways.flight - network.per_way(
        (visits.attempts - 1) * network.stations.delay[visits.station]
    )
    # An exponential length is one more random term, where a mix gives a component for each size.
    smooth = np.array([not law.sizes for law in network.laws])[ways.law]
    own = sending * smooth
    never, most = np.where(smooth, 0, never), np.where(smooth, np.inf, most)
    mean, variance, third = mean + own, variance + own**2, third + 2 * own**3

    waiting = np.maximum(1 - never, 1e-12)
    centre, square = mean / waiting, (variance + mean**2) / waiting
    cube = (third + 3 * mean * variance + mean**3) / waiting
    spread = np.sqrt(np.maximum(square - centre**2, (1e-4 * centre) ** 2 + 1e-100))
    skew = np.clip((cube - 3 * centre * square + 2 * centre**3) / spread**3, -2, _MOST_SKEW)
    skew = np.where(np.abs(skew) < 1e-3, 1e-3, skew)

    parts = [
        (members, floor[members] + size * sending[members], share * delivered[members])
        for law, members in zip(network.laws, _members(ways.law, len(network.laws)), strict=True)
        for size, share in zip(law.sizes or (0.0,), law.shares or (1.0,), strict=True)
    ]
    way, start, weight = map(np.concatenate, zip(*parts, strict=True))
    chain = network.sources.chain[ways.source[way]]
    never, centre, spread, skew, most = (v[way] for v in (never, centre, spread, skew, most))
    chains = int(chain.max()) + 1
    low, high = np.full(chains, np.inf), np.zeros(chains)
    np.minimum.at(low, chain, start)
    np.maximum.at(high, chain, start + np.minimum(centre + 8 * spread, most))
    low, high = np.tile(low, (len(shares), 1)), np.tile(high, (len(shares), 1))
    wanted = np.outer(shares, totals(chain, weight, chains))
    cells = (chain + chains * np.arange(len(shares))[:, None]).ravel()
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        wait = middle[:, chain] - start
        normal = 6 / skew * (np.cbrt(1 + skew * (wait - centre) / (2 * spread)) - 1) + skew / 6
        below = np.where(wait >= most, 1.0, never + (1 - never) * _normal_below(normal)) * (
            wait >= 0
        )
        enough = totals(cells, (weight * below).ravel(), low.size).reshape(low.shape) >= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return low


def _normal_below(value: Floats) -> Floats:
    """The normal distribution function to 0.0002, which spares `pipe` loading SciPy."""
    return (1 + np.tanh(value * (0.7988 + 0.035283 * value * value))) / 2


def _members(group: Integers, groups: int) -> list[Integers]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(1, groups)))


def _waiting(network: QueueingNetwork, point: Point, constants: Constants) -> tuple[Floats, ...]:
    """For each way's random time on the way: the chance of none, three cumulants, and a bound."""
    visits, queue, mix = network.visits, network.visits.queue, point.mix
    load, station = point.state.arrivals * visits.work, visits.station
    stations = len(network.stations.names)
    busy, second, cubes, fourth = (
        totals(station, load * visits.work**power * moment, stations)[station]
        for power, moment in enumerate([1, *visits.moments])
    )
    service, left = mix.service[queue], np.minimum(mix.left, 1)[queue]
    room, mean = mix.room[queue], point.state.waits
    longest = room * service / left
    full = np.minimum(mean / longest, 1)
    swings = point.response.waits - point.response.wait

    slow = (mean * (1 - full)) ** 2 / (1 - full * (1 - full))
    quick = mean * ((1 - full) * 2 * cubes / (3 * second * left) + full * mix.scv[queue] * service)
    third = 2 * (1 - 2 * full) * slow**1.5 + (1 - full) ** 2 * (
        3 * mean * quick + mean * fourth / (2 * second * left**2)
    )
    noise = mix.variability * (1 + mix.scv) / 2 * mix.pipe * (mix.service / mix.left) ** 2
    allowed = constants.feedback * noise[queue] + second / busy * cubes / second / 6
    narrowed = 1 / (1 + mix.closed[queue] * (slow + quick) / allowed)
    variance = (slow + quick) * narrowed + (swings**2).mean(axis=0)[queue]
    third = third * narrowed**2 + (swings**3).mean(axis=0)[queue]
    waits = np.minimum(np.minimum(busy, 1 - 1e-12), 2 * mean * busy / second)

    # A transmission that fails repeats the wait, the sending and the flight.
    repeats = visits.attempts - 1
    cycle = mean + visits.work + network.stations.delay[station]
    redrawn = visits.work * ~visits.kept
    variance = visits.attempts * (variance + redrawn**2 + repeats * cycle**2)
    third = visits.attempts * (third + 2 * redrawn**3 + repeats * (1 + 2 * repeats) * cycle**3)
    mean = mean + redrawn + repeats * cycle
    calm = np.log((1 - waits) * visits.kept / visits.attempts + 1e-300)
    bound = (longest + 3 * service * np.sqrt(mix.scv[queue] * room)) + point.streams.extra
    bound = np.where(visits.kept & (repeats == 0), np.maximum(bound, mean), 1e30)
    calm, *rest = (network.per_way(v * visits.timed) for v in (calm, mean, variance, third, bound))
    return np.exp(calm), *rest
