"""Solve a closed network along a planted tree."""

import math

from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.factors import checked
from netflow.queueing.solution import Cost, Settings, Solution
from netflow.queueing.tree.leaves import Leaves
from netflow.queueing.tree.passes import complements
from netflow.queueing.tree.plan import Plan
from netflow.queueing.tree.planting import plant


def cost_of(plan: Plan | None) -> Cost:
    """The plan's cost; infinite if planting found none."""
    return plan.cost if plan else Cost(math.inf, math.inf, math.inf)


def solve(network: ClosedNetwork, settings: Settings) -> Solution:
    """Plant a tree and solve along it."""
    return solve_planted(network, plant(network, settings), settings)


def solve_planted(network: ClosedNetwork, plan: Plan | None, settings: Settings) -> Solution:
    """Solve along a given plan, unless it is over budget."""
    settings.require(cost_of(plan), "Tree convolution")
    assert plan is not None
    leaves = Leaves(network, list(plan.tree.leaves))
    outside = complements(plan, leaves.arrays, settings)
    return checked(network, leaves.solution(outside, settings.distributions))
