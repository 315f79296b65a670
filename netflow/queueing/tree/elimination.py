"""Plant a tree by completing one variable at a time, the cheapest first."""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Sequence

from netflow.queueing.tree.plan import Leaf, Tree


def eliminate(
    leaves: Sequence[Leaf], sizes: Sequence[int], rng: random.Random, noise: float, most: float
) -> Tree | None:
    """A greedy tree, or None once it needs an array of more than ``most`` elements.

    Completing a variable merges every node that holds it. ``noise`` perturbs the order.
    """
    holding: dict[int, set[int]] = defaultdict(set)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for node, leaf in enumerate(leaves):
        for v in leaf.axes:
            holding[v].add(node)
            neighbours[v].update(leaf.axes)
    weight = [math.log(size) for size in sizes]
    # The logarithm of the size of the array that completing each variable would leave.
    span = {v: sum(weight[w] for w in around) - weight[v] for v, around in neighbours.items()}
    bias = {v: rng.gauss(0, noise) if noise else 0.0 for v in span}
    queue = [(span[v] + bias[v], v) for v in span]
    heapq.heapify(queue)

    axes = [set(leaf.axes) for leaf in leaves]
    merges: list[tuple[int, int]] = []

    def merge(left: int, right: int) -> int:
        merged = len(axes)
        merges.append((left, right))
        axes.append(set())
        for w in axes[left] | axes[right]:
            holding[w] -= {left, right}
            if holding[w]:
                holding[w].add(merged)
                axes[merged].add(w)
        return merged

    while queue:
        score, v = heapq.heappop(queue)
        if v not in span or score != span[v] + bias[v]:
            continue
        if span.pop(v) > math.log(most):
            return None
        bucket = sorted(holding[v], key=lambda node: (sum(weight[w] for w in axes[node]), node))
        for node in bucket[1:]:
            bucket[0] = merge(bucket[0], node)
        around = neighbours.pop(v) - {v}
        for w in around:
            neighbours[w].discard(v)
            new = around - neighbours[w]
            neighbours[w] |= new
            span[w] += sum(weight[added] for added in new) - weight[v]
            heapq.heappush(queue, (span[w] + bias[w], w))
    return Tree(leaves, merges)
