"""Random numbers for the fluid method."""

import math

from netflow.compilation import allocation_free, inlined
from netflow.simulation.primitives import Generator, uniform

_MANY = 30.0


@inlined
def normal(random: Generator) -> float:
    """Nearly: a sum of two uniform numbers, with mean 0 and variance 1."""
    return math.sqrt(6) * (uniform(random) + uniform(random) - 1)


@inlined
def exponential(random: Generator) -> float:
    """With mean 1."""
    return -math.log(uniform(random))


@allocation_free
def ticks(clock: float, random: Generator) -> tuple[float, float]:
    """The events of a Poisson process whose clock has run down to this value, and its new clock."""
    if clock < -_MANY:
        return math.floor(1.5 - clock + math.sqrt(-clock) * normal(random)), exponential(random)
    count = 0.0
    while clock <= 0:
        count += 1
        clock += exponential(random)
    return count, clock
