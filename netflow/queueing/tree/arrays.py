"""Partially covered arrays and their convolution (Lam and Wong, eq. 2.33).

A chain that both operands hold and the result does not is complete, and becomes the inner
dimension of a matrix product. Only chains that stay open on both sides need a convolution;
the first few of those are also turned into matrix dimensions, and the rest are looped over.
"""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from netflow.queueing.model import Floats, Integers

# Unrolling a chain multiplies some zeros, which stops paying once BLAS has this many columns.
_WIDE_ENOUGH = 48
SPARE_ELEMENTS = 1 << 21


class Array(NamedTuple):
    """``values * exp(log_scale)``, with one variable per axis."""

    axes: tuple[int, ...]
    values: Floats
    log_scale: float = 0.0

    def reversed(self, chains: Collection[int]) -> "Array":
        """A view indexed by N - n in place of n along these chains."""
        if not chains:
            return self
        steps = tuple(slice(None, None, -1 if v in chains else 1) for v in self.axes)
        return self._replace(values=self.values[steps])


def convolve(x: Array, y: Array, keep: Collection[int], chains: int) -> Array:
    """Merge two arrays into one over the variables ``keep``; those below ``chains`` are chains."""
    if x.values.size > y.values.size:
        x, y = y, x
    size = dict(zip(x.axes + y.axes, x.values.shape + y.values.shape, strict=True))
    only_x = [v for v in x.axes if v not in y.axes]
    only_y = [v for v in y.axes if v not in x.axes]
    shared = [v for v in y.axes if v in x.axes]
    inner = [v for v in shared if v not in keep]
    both = [v for v in shared if v in keep and v < chains]
    batch = [v for v in shared if v in keep and v >= chains]

    def extent(group: Sequence[int]) -> int:
        return math.prod([size[v] for v in group])

    def arrange(array: Array, *groups: Sequence[int]) -> Floats:
        order = [array.axes.index(v) for group in groups for v in group]
        return array.values.transpose(order).reshape([extent(group) for group in groups])

    # n customers of a complete chain on one side leave N - n for the other.
    x = x.reversed([v for v in inner if v < chains])

    result_size = extent(batch + both + only_x + only_y)
    room = max(y.values.size, result_size, SPARE_ELEMENTS) // min(x.values.size, result_size)
    looped: list[int] = []
    unrolled: list[int] = []
    for v in reversed(both):
        width = extent(unrolled)
        fits = width < _WIDE_ENOUGH and width * size[v] <= room
        (unrolled if fits else looped).insert(0, v)
    loop_shape, unrolled_shape = (tuple(size[v] for v in group) for group in (looped, unrolled))

    if unrolled and result_size < x.values.size:
        pairs = _looped_product(
            arrange(y, batch, looped, only_y + unrolled, inner),
            arrange(x, batch, looped, inner, unrolled + only_x),
            loop_shape,
        )
        values = _sum_by_total(pairs, unrolled_shape, extent(only_x))
    else:
        right = arrange(x, batch, looped, inner, unrolled, only_x)
        if unrolled:
            padded = np.concatenate([right, np.zeros_like(right[:, :, :, :1])], axis=3)
            right = padded.take(_differences(unrolled_shape), axis=3)
        left = arrange(y, batch, looped, only_y, inner + unrolled)
        values = _looped_product(
            left, right.reshape(*left.shape[:2], left.shape[3], -1), loop_shape
        )

    axes = (*batch, *looped, *only_y, *unrolled, *only_x)
    log_scale = x.log_scale + y.log_scale
    peak = values.max()
    if peak > 0 and not 1e-20 < peak < 1e20:
        values /= peak
        log_scale += math.log(peak)
    return Array(axes, values.reshape([size[v] for v in axes]), log_scale)


def _looped_product(left: Floats, right: Floats, shape: tuple[int, ...]) -> Floats:
    """``result[p, s] = sum over j <= s of left[p, s - j] @ right[p, j]``, s of the given shape."""
    batch, _, rows, inner = left.shape
    multiply = np.multiply if inner == 1 else np.matmul
    if not shape:
        return multiply(left, right)
    left = left.reshape(batch, *shape, rows, inner)
    result = np.zeros((batch, *shape, rows, right.shape[3]))
    for flat, j in enumerate(np.ndindex(shape)):
        target = result[:, *[slice(i, None) for i in j]]
        source = left[:, *[slice(n - i) for n, i in zip(shape, j, strict=True)]]
        target += multiply(source.reshape(batch, -1, inner), right[:, flat]).reshape(target.shape)
    return result


def _sum_by_total(pairs: Floats, shape: tuple[int, ...], columns: int) -> Floats:
    """Turn values at pairs of counts (i, j) into their sums over each i + j."""
    pairs = pairs.reshape(-1, math.prod(shape), *shape, columns)
    result = np.zeros((len(pairs), *shape, columns))
    for flat, j in enumerate(np.ndindex(shape)):
        source = pairs[:, flat][:, *[slice(n - i) for n, i in zip(shape, j, strict=True)]]
        result[:, *[slice(i, None) for i in j]] += source
    return result


@lru_cache(maxsize=64)
def _differences(shape: tuple[int, ...]) -> Integers:
    """The flat index of s - j at [j, s], or one past the end where a count would be negative."""
    size = math.prod(shape)

    def extend(index: Integers, n: int) -> Integers:
        step = np.arange(n) - np.arange(n)[:, None]
        step[step < 0] = size
        joined = index[:, None, :, None] * n + step[None, :, None, :]
        return np.minimum(joined.reshape(len(index) * n, -1), size)

    return reduce(extend, shape, np.zeros((1, 1), dtype=np.int64))
