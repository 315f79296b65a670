"""Partially covered arrays and their convolution (Lam and Wong, eq. 2.33).

A chain that both operands hold and the result does not is complete, and becomes the inner
dimension of a matrix product. Only chains that stay open on both sides need a convolution;
the first few of those are also turned into matrix dimensions, and the rest are looped over.
"""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netflow.queueing.model import Floats, Integers
from netflow.queueing.threads import each

# Unrolling a chain multiplies some zeros, which stops paying once BLAS has this many columns.
_WIDE_ENOUGH = 48
_WORTH_THREADS = 1 << 19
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


def convolve(x: Array, y: Array, keep: Collection[int], chains: int, threads: int = 1) -> Array:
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
        return math.prod(map(size.__getitem__, group)) if group else 1

    def arrange(array: Array, *groups: Sequence[int]) -> Floats:
        order = [array.axes.index(v) for group in groups for v in group]
        return _reshaped(array.values.transpose(order), [extent(g) for g in groups], threads)

    def matrices(array: Array, rows: list[int], columns: list[int]) -> Floats:
        # BLAS takes either orientation, and a copy is far quicker if the last axis stays last.
        if rows and array.axes[-1] in rows and not looped:
            return arrange(array, batch, looped, columns, rows).swapaxes(2, 3)
        return arrange(array, batch, looped, rows, columns)

    # n customers of a complete chain on one side leave N - n for the other.
    x = x.reversed([v for v in inner if v < chains])

    looped: list[int] = []
    unrolled: list[int] = []
    result_size = extent(batch + both + only_x + only_y)
    room = max(y.values.size, result_size, SPARE_ELEMENTS) // min(x.values.size, result_size)
    for v in reversed(both):
        width = extent(unrolled)
        fits = width < _WIDE_ENOUGH and width * size[v] <= room
        (unrolled if fits else looped).insert(0, v)
    loop_shape, unrolled_shape = (tuple(size[v] for v in group) for group in (looped, unrolled))

    if not unrolled:
        left, right = matrices(y, only_y, inner), matrices(x, inner, only_x)
        values = _product(left, right, loop_shape, threads)
    elif result_size < x.values.size:
        left, right = matrices(y, only_y + unrolled, inner), matrices(x, inner, unrolled + only_x)
        pairs = _product(left, right, loop_shape, threads)
        values = _sum_by_total(pairs, unrolled_shape, extent(only_x))
    else:
        left = matrices(y, only_y, inner + unrolled)
        right = arrange(x, batch, looped, inner, unrolled, only_x)
        padded = np.concatenate([right, np.zeros_like(right[:, :, :, :1])], axis=3)
        right = padded.take(_differences(unrolled_shape), axis=3)
        values = _product(
            left, right.reshape(*left.shape[:2], left.shape[3], -1), loop_shape, threads
        )

    axes = (*batch, *looped, *only_y, *unrolled, *only_x)
    log_scale = x.log_scale + y.log_scale
    peak = values.max()
    if peak > 0 and not 1e-20 < peak < 1e20:
        values /= peak
        log_scale += math.log(peak)
    return Array(axes, values.reshape([size[v] for v in axes]), log_scale)


def _reshaped(view: Floats, shape: list[int], threads: int) -> Floats:
    if threads == 1 or view.size < _WORTH_THREADS or view.flags.c_contiguous:
        return view.reshape(shape)
    copy = np.empty(view.shape)
    edges = np.linspace(0, view.shape[0], min(view.shape[0], 2 * threads) + 1).astype(int)
    pieces: list[tuple[slice, ...]] = [(slice(*pair),) for pair in pairwise(edges)]
    if view.ndim > 1 and len(pieces) % threads and view.shape[1] < 100:
        pieces = [(*piece, slice(i, i + 1)) for piece in pieces for i in range(view.shape[1])]
    each(lambda piece: np.copyto(copy[piece], view[piece]), pieces, threads)
    return copy.reshape(shape)


def _product(left: Floats, right: Floats, shape: tuple[int, ...], threads: int) -> Floats:
    """``result[p, s] = sum over j <= s of left[p, s - j] @ right[p, j]``, s of the given shape."""
    result = (np.zeros if shape else np.empty)((*left.shape[:3], right.shape[3]))
    if threads == 1 or result.size * (left.shape[3] + 20) < 20 * _WORTH_THREADS:
        _multiply(left, right, shape, result)
        return result
    axis = 0 if len(result) >= 3 * threads else max((0, 2, 3), key=result.shape.__getitem__)

    def part(piece: slice) -> None:
        index = (slice(None),) * axis + (piece,)
        _multiply(
            left if axis == 3 else left[index],
            right if axis == 2 else right[index],
            shape,
            result[index],
        )

    edges = np.unique(np.linspace(0, result.shape[axis], threads + 1).astype(int))
    each(part, [slice(*pair) for pair in pairwise(edges)], threads)
    return result


def _multiply(left: Floats, right: Floats, shape: tuple[int, ...], out: Floats) -> None:
    batch, _, rows, inner = left.shape
    multiply = np.multiply if inner == 1 else np.matmul
    if not shape:
        multiply(left, right, out=out)
        return
    # Splitting one axis into several never copies, so `out` is still the caller's array.
    left, out = left.reshape(batch, *shape, rows, inner), out.reshape(batch, *shape, rows, -1)
    for flat, j in enumerate(np.ndindex(shape)):
        target = out[:, *[slice(i, None) for i in j]]
        source = left[:, *[slice(n - i) for n, i in zip(shape, j, strict=True)]]
        target += multiply(source.reshape(batch, -1, inner), right[:, flat]).reshape(target.shape)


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
