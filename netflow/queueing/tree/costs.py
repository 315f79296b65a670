"""What a merge costs. The constants were fitted to timings on two cores of an AMD EPYC."""

import math

SECONDS_PER_MERGE = 1.2e-4
SECONDS_PER_LEAF_ELEMENT = 2.5e-8
_SECONDS_PER_ELEMENT = 9e-9
_SECONDS_PER_OPERATION = 1.5e-10


def merge_seconds(
    left: float, right: float, result: float, operations: float, convolved: float
) -> float:
    """Time of a merge and its two adjoints, from the arrays' sizes and the multiply-adds.

    ``convolved`` is the number of joint counts of the chains that stay open on both sides.
    Plain arithmetic only: the compiled search calls this too.
    """
    seconds = _SECONDS_PER_ELEMENT * (left + right + result)
    seconds += _SECONDS_PER_OPERATION * operations
    if convolved > 1.0:
        # Unrolling multiplies zeros, and looping passes over the arrays many times.
        seconds += 2.5 * _SECONDS_PER_OPERATION * operations
        seconds += _SECONDS_PER_ELEMENT * min(left, right, result) * math.sqrt(convolved)
    return seconds
