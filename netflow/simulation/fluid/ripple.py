"""What single packets and bursts add to a fluid queue: a wait while it is empty, and losses before
it is full.

Their work has the variance σ² a second, and windows undo a surplus in the time τ. The queue is then
an Ornstein-Uhlenbeck process between two walls, whose law is a normal one cut off at 0 and K:

    centre   z  = level + τ (load - 1)
    spread   s² = σ² τ / 2
    mean     m  = z + s² (f(0) - f(K)),    with f the density
    loss        = s² f(K) / τ,             in work a second

Far below full load this is Pollaczek and Khinchine's wait, σ² / (2 (1 - load)). Mills's ratio is
taken from Boyd's bound (1959), which is within 1.2% and exact in the limit.
"""

import math

from netflow.compilation import allocation_free, inlined

_NEGLIGIBLE = 30.0  # an exponent
_NARROW = 1.5  # spreads


@inlined
def _mills(x: float) -> float:
    """P(N > x) over the normal density at x."""
    upper = math.pi / ((math.pi - 1) * abs(x) + math.sqrt(x * x + 2 * math.pi))
    return upper if x >= 0 else math.sqrt(2 * math.pi) * math.exp(x * x / 2) - upper


@allocation_free
def mean_above_zero(centre: float, spread: float) -> float:
    """The mean of a normal law that is cut off at 0."""
    return centre if centre > 7 * spread else centre + spread / _mills(-centre / spread)


@inlined
def between_walls(centre: float, spread: float, room: float) -> tuple[float, float]:
    """m, and s² f(K)."""
    mirrored = centre > room / 2
    near = (centre - room if mirrored else -centre) / spread
    if near < -7:
        return centre, 0.0
    width = room / spread
    exponent = width * (near + width / 2)
    fall = math.exp(-exponent) if exponent < _NEGLIGIBLE else 0.0
    if width < _NARROW:
        # The law is then all but exponential, and the general form would cancel.
        exponent = max(exponent, 1e-4)
        rest = -math.expm1(-exponent)
        gap = room * (1 / exponent - (1 - rest) / rest)
        density = exponent / (width * rest)
    elif near > 1e3:
        gap, density = spread / near, near
    else:
        density = 1 / (_mills(near) - (fall * _mills(near + width) if fall else 0.0))
        gap = spread * (density * (1 - fall) - near)
    if mirrored:
        return room - gap, spread * density
    return gap, spread * density * fall
