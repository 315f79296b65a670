"""What would help a path, the remedy that addresses its limit first.

The decomposition guesses each setting. The method that gives the answer then finds the least that
reaches the aim, so what a remedy promises is what `pipe` says once it is applied.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netflow.analysis.bottlenecks import FULL
from netflow.network.controls import FIRST_WINDOW, MOST_TCP_LOSS
from netflow.network.elements import MAX_POOL, MAX_STREAMS
from netflow.planning.least import least
from netflow.planning.pipe.path import Path, estimate, solve

FOR_LOSS = "bbr"
"""The control, and so the remedy, for a path that loses packets at random."""
_CLOSE = 1.1
_WORTHWHILE = 1.05
# A queue is to keep the link in use, and not only nearly full.
_FULL_USE = 0.99
# A round trip that the queue doubles, and by enough to notice, is bloated.
_BLOAT, _NOTICED = 2.0, 0.005
_GUESSES = 28


class Remedy(NamedTuple):
    """Its ``kind`` is "window", "streams", "longer queue", "shorter queue" or "bbr"."""

    kind: str
    path: Path


def link_limit(path: Path, measured: float = 0.0) -> str:
    """What it is about the link that limits a path: its "capacity", the "way back", a "member" of
    a bundle, or a short "queue"."""
    rate = solve(path).throughput
    if path.by_acks < path.capacity and (measured or rate) < FULL * path.capacity:
        return "way back"
    if rate >= FULL * path.most_rate:
        return "capacity"
    return "member" if rate >= FULL * path.share_in_use * path.most_rate else "queue"


def remedies_for(path: Path) -> list[Remedy]:
    """Those that bring something."""
    now, streams = solve(path), streams_needed(path)
    if streams and now.limited_by == "window":
        used = max(path.window - path.burst(path.window), path.window / 2)
        streams = min(max(math.ceil(FULL * path.most_rate * path.rtt / used), streams), MAX_STREAMS)
    more = [Remedy("streams", path._replace(streams=streams))] if streams else []
    if now.limited_by == "window":
        return _gaining(path, [Remedy("window", _with_best_window(path)), *more])
    if now.limited_by == "loss":
        bbr = Remedy(FOR_LOSS, path._replace(control=FOR_LOSS))
        leads = not more or solve(bbr.path).throughput >= solve(more[0].path).throughput / 2
        return _gaining(path, [bbr, *more] if leads else [*more, bbr])
    limit = link_limit(path)
    if limit == "queue":
        longer = [Remedy("longer queue", own) for own in _with_least_queue(path)]
        capped = Remedy("window", path._replace(window=path.ample))
        fills = solve(capped.path).throughput >= FULL * path.most_rate
        return _gaining(path, [*longer, *[capped] * fills, *more])
    if limit == "member":
        return _gaining(path, more)
    if limit == "capacity" and _is_bloated(path):
        shorter = [Remedy("shorter queue", own) for own in _with_least_queue(path)]
        return [
            own
            for own in shorter
            if _CLOSE**2 * solve(own.path).round_trip < now.round_trip
            and solve(own.path).loss < path.loss_rate + MOST_TCP_LOSS
        ]
    return []


@lru_cache(maxsize=4)
def streams_needed(path: Path) -> int | None:
    """The fewest that fill the path with the window as it is."""
    now, goal = solve(path), FULL * path.most_rate

    def with_streams(count: int) -> Path:
        return path._replace(streams=count)

    most = min(max(64 * math.ceil(path.streams * goal / now.throughput), 1024), MAX_STREAMS)
    # More streams can do worse than fewer, so the search starts from below.
    fewest = math.ceil(
        max(goal * path.rtt / min(path.window, path.largest_window), path.members * FULL)
    )
    guess = _guess(goal, with_streams, 1, most) or most if path.loss_rate else fewest
    if now.throughput >= goal:
        most = path.streams
    return least(
        lambda n: solve(with_streams(n)).throughput >= goal, guess, most, _CLOSE, min(fewest, most)
    )


def queue_needed(path: Path) -> int | None:
    """The least queue, in packets, with which the streams keep the link in use, if their windows
    are ample and nothing is lost at random. Unless the queue is the trouble, it is an estimate."""
    if solve(path).limited_by == "link" and (link_limit(path) == "queue" or _is_bloated(path)):
        return next((own.queue_limit for own in _with_least_queue(path)), None)
    ample = path._replace(loss_rate=0.0, window=path.largest_window)
    if not path.rules.adapts:
        ample = ample._replace(window=min(path.filling, path.largest_window))
    fewest, most = _queues(ample)
    goal = _FULL_USE * estimate([ample._replace(queue_limit=most)])["throughput"].iloc[0]
    return _guess(goal, lambda room: ample._replace(queue_limit=room), fewest, most)


def _is_bloated(path: Path) -> bool:
    return solve(path).round_trip > max(_BLOAT * path.rtt, path.rtt + _NOTICED)


def _gaining(path: Path, remedies: list[Remedy]) -> list[Remedy]:
    least_rate = _WORTHWHILE * solve(path).throughput
    return [remedy for remedy in remedies if solve(remedy.path).throughput >= least_rate]


def _with_best_window(path: Path) -> Path:
    """The window that fills the path; or if something else then limits it, the least that brings
    nearly all that any window would."""

    def with_window(packets: int) -> Path:
        return path._replace(window=packets)

    filling = with_window(path.ample)
    if solve(filling).throughput >= FULL * path.share_in_use * path.most_rate:
        return filling
    most = min(4 * path.filling, path.largest_window)
    goal = FULL * max(solve(own).throughput for own in (filling, with_window(most)))
    found = _least_reaching(goal, with_window, min(path.window, most), most)
    return with_window(found) if found else filling


@lru_cache(maxsize=4)
def _with_least_queue(path: Path) -> list[Path]:
    def with_queue(packets: int) -> Path:
        return path._replace(queue_limit=packets)

    fewest, most = _queues(path)
    longest = path if path.queue_limit >= most else with_queue(most)
    found = _least_reaching(_FULL_USE * solve(longest).throughput, with_queue, fewest, most)
    return [with_queue(found)] if found else []


def _queues(path: Path) -> tuple[int, int]:
    """The range in which to look for a queue."""
    pipe = path.capacity / path.members * path.rtt
    return FIRST_WINDOW, min(math.ceil(3 * pipe + 10 * path.streams + 100), MAX_POOL)


def _guess(goal: float, varied: Callable[[int], Path], fewest: int, most: int) -> int | None:
    values = np.unique(np.geomspace(fewest, most, _GUESSES).round().astype(int)).tolist()
    enough = estimate([*map(varied, values)])["throughput"] >= goal
    return int(values[enough.argmax()]) if enough.any() else None


def _least_reaching(
    goal: float, varied: Callable[[int], Path], fewest: int, most: int
) -> int | None:
    guess = _guess(goal, varied, fewest, most) or most
    return least(lambda n: solve(varied(n)).throughput >= goal, guess, most, _CLOSE, fewest)
