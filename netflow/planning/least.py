"""The least setting that suffices, where each trial is a costly solution."""

import math
from collections.abc import Callable


def least(
    suffices: Callable[[int], bool], guess: int, most: int, close: float, fewest: int = 1
) -> int | None:
    """The least near the guess, to within the factor ``close``, if any up to ``most`` is found.

    Steps of growing size bracket it, and bisection closes the bracket.
    """
    short, enough, factor, trial = 0, None, close, min(max(guess, fewest), most)
    while True:
        if suffices(trial):
            enough = trial
        else:
            short = trial
        if enough is None:
            if short == most:
                return None
            trial = min(math.ceil(short * factor), most)
        elif enough <= max(short * close, short + 1, fewest):
            return enough
        else:
            middle = round(math.sqrt(short * enough)) if short else math.floor(enough / factor)
            trial = min(max(middle, short + 1, fewest), enough - 1)
        factor = min(factor**2, most)
