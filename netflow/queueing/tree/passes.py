"""One pass up the tree and one back down, which gives every leaf its complement.

A node's complement is the array of the rest of the network. Merging it with one child
gives the other child's, so the way down uses the same convolution as the way up.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, product

import numpy as np

from netflow.execution import OneCore, core_count, run_tasks
from netflow.queueing.model import Floats
from netflow.queueing.solution import Settings
from netflow.queueing.threads import one_blas_thread
from netflow.queueing.tree.arrays import Array, convolve
from netflow.queueing.tree.plan import Plan

_MOST_TASKS = 32

Slice = dict[tuple[int, int], int]
"""The index at which each (leaf, sliced variable) is fixed."""


def complements(plan: Plan, arrays: list[Floats], settings: Settings) -> list[Floats]:
    """For each leaf, the weight of the rest of the network at each element, up to a factor."""
    shared_out = settings.executor is not None and bool(plan.sliced)
    threads = 1 if shared_out or isinstance(settings.executor, OneCore) else core_count()
    if not plan.sliced:
        report = partial(settings.progress, "Convolving") if settings.progress else None
        return [array.values for array in _one_slice(plan, arrays, {}, threads, report)]
    tasks = min(plan.slices, _MOST_TASKS)
    work = partial(_sum_slices, plan, arrays, threads, tasks)
    parts = run_tasks(work, range(tasks), settings.executor, settings.progress, "Summing slices")
    for part in parts[1:]:
        parts[0] = [_add(total, (), term) for total, term in zip(parts[0], part, strict=True)]
    return [array.values for array in parts[0]]


@one_blas_thread()
def _sum_slices(
    plan: Plan, arrays: list[Floats], threads: int, step: int, first: int
) -> list[Array]:
    sums = [Array((), np.zeros_like(array), -math.inf) for array in arrays]
    for fixed in islice(_slices(plan), first, None, step):
        for node, term in enumerate(_one_slice(plan, arrays, fixed, threads)):
            sums[node] = _add(sums[node], _index(plan, node, fixed), term)
    return sums


def _add(total: Array, index: tuple[int | slice, ...], term: Array) -> Array:
    if term.log_scale == -math.inf or not term.values.any():
        return total
    log_scale = max(total.log_scale, term.log_scale)
    values = total.values * math.exp(total.log_scale - log_scale)
    values[index] += term.values * math.exp(term.log_scale - log_scale)
    return Array(total.axes, values, log_scale)


def _slices(plan: Plan) -> Iterator[Slice]:
    choices = []
    for v in sorted(plan.sliced):
        places = [(node, v) for node, leaf in enumerate(plan.tree.leaves) if v in leaf.axes]
        if v < plan.chains:
            indices = list(_compositions(plan.sizes[v] - 1, len(places)))
        else:
            indices = [(node,) * len(places) for node in range(plan.sizes[v])]
        choices.append([dict(zip(places, index, strict=True)) for index in indices])
    for parts in product(*choices):
        yield {place: index for part in parts for place, index in part.items()}


def _compositions(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    if parts == 1:
        yield (total,)
        return
    for first in range(total + 1):
        for rest in _compositions(total - first, parts - 1):
            yield first, *rest


def _index(plan: Plan, node: int, fixed: Slice) -> tuple[int | slice, ...]:
    return tuple(fixed.get((node, v), slice(None)) for v in plan.tree.leaves[node].axes)


def _one_slice(
    plan: Plan,
    arrays: list[Floats],
    fixed: Slice,
    threads: int,
    report: Callable[[float], None] | None = None,
) -> list[Array]:
    tree, chains = plan.tree, plan.chains
    axes = [variables - plan.sliced for variables in tree.axes]
    leaf_axes = [tuple(v for v in leaf.axes if v not in plan.sliced) for leaf in tree.leaves]
    up = {
        node: Array(leaf_axes[node], array[(*_index(plan, node, fixed), ...)])
        for node, array in enumerate(arrays)
    }
    merges = list(enumerate(tree.merges, len(arrays)))
    done, work = 0.0, 3 * sum(plan.extents[len(arrays) :])

    def merge(x: Array, y: Array, target: int, node: int) -> Array:
        nonlocal done
        if report:
            done += plan.extents[node]
            report(done / work)
        return convolve(x, y, axes[target], chains, threads)

    for node, (left, right) in merges:
        up[node] = merge(up[left], up[right], node, node)
    roots = sorted(set(up) - {child for pair in tree.merges for child in pair})
    down = dict(zip(roots, _products_of_the_others([up[root] for root in roots]), strict=True))
    for node, (left, right) in reversed(merges):
        outside = down.pop(node)
        down[left] = merge(outside, up.pop(right), left, node)
        down[right] = merge(outside, up.pop(left), right, node)

    results = []
    for node, order in enumerate(leaf_axes):
        rest = down[node].reversed([v for v in order if v < chains])
        values = rest.values.transpose([rest.axes.index(v) for v in order])
        results.append(Array(order, values, rest.log_scale))
    return results


def _products_of_the_others(roots: Sequence[Array]) -> list[Array]:
    with np.errstate(divide="ignore"):
        logs = np.array([0.0, *[np.log(root.values) + root.log_scale for root in roots], 0.0])
    others = np.cumsum(logs)[:-2] + np.cumsum(logs[::-1])[::-1][2:]
    return [Array((), np.ones(()), log_scale) for log_scale in others.tolist()]
