"""The search for a cheap tree. It spends time in proportion to the best cost found so far.

Effort is counted in estimated seconds, never by the clock, so that a network always gets
the same plan.
"""

import math
import random
from dataclasses import replace

from netflow.queueing.closed import ClosedNetwork
from netflow.queueing.solution import Settings
from netflow.queueing.tree import costs
from netflow.queueing.tree.elimination import eliminate
from netflow.queueing.tree.leaves import list_leaves, variable_sizes
from netflow.queueing.tree.plan import Plan
from netflow.queueing.tree.slicing import sliced_to_fit

_SEARCH_SHARE = 0.25
_GREEDY_SECONDS_PER_LEAF = 3e-5
_MOST_GREEDY_SECONDS = 0.1
# Loading the compiler takes about this long, so cheaper plans are not annealed,
# unless a series of solutions shares that cost.
_WORTH_ANNEALING, _WORTH_ANNEALING_IN_SERIES = 0.7, 0.1
# No annealing run has been seen to gain this factor over the best greedy tree.
_MOST_ANNEALING_GAIN = 1e7
_LARGEST_ARRAY = 1e24


def plant(network: ClosedNetwork, settings: Settings) -> Plan | None:
    """The cheapest plan found, which may be over budget; None if all are astronomical."""
    sizes = variable_sizes(network)
    key = (
        network.station.tobytes(),
        network.chain.tobytes(),
        *network.speeds,
        settings.distributions,
    )
    if settings.trees is not None and key in settings.trees:
        tree, seconds = settings.trees[key]
        known = Plan(tree, sizes, network.chains)
        if known.cost.seconds < 3 * seconds + 0.05 and settings.affords(known.cost):
            return known
    plan = _search(network, sizes, settings)
    if plan and settings.trees is not None:
        settings.trees[key] = plan.tree, plan.cost.seconds
    return plan


def _search(network: ClosedNetwork, sizes: list[int], settings: Settings) -> Plan | None:
    rng = random.Random(0)
    fold = not settings.distributions
    # Only a whole station has a distribution.
    forms = [list_leaves(network, integrate=False, fold=fold)]
    if costs.SECONDS_PER_MERGE * len(forms[0]) > 10 * settings.time_limit:
        return None
    best: dict[int, Plan] = {}

    def offer(form: int, plan: Plan) -> None:
        if form not in best or plan.cost.seconds < best[form].cost.seconds:
            best[form] = plan

    def avoidable_seconds() -> float:
        """The best time so far, less the part that any tree would take."""
        fixed = costs.SECONDS_PER_MERGE * len(forms[0])
        return min((plan.cost.seconds for plan in best.values()), default=math.inf) - fixed

    spent, attempt = 0.0, 0
    while attempt < 2 or (best and spent < _MOST_GREEDY_SECONDS):
        if attempt == 1 and fold:
            forms.append(list_leaves(network, integrate=True, fold=True))
        form = attempt % len(forms)
        leaves = forms[form]
        feasible = all(sum(math.log(sizes[v]) for v in leaf.axes) < 55 for leaf in leaves)
        noise = 0.0 if attempt < len(forms) else 0.7
        if feasible and (tree := eliminate(leaves, sizes, rng, noise, _LARGEST_ARRAY)):
            offer(form, Plan(tree, sizes, network.chains))
        spent += _GREEDY_SECONDS_PER_LEAF * len(leaves)
        attempt += 1
        if spent >= _SEARCH_SHARE * avoidable_seconds():
            break
    if not best:
        return None

    least = _WORTH_ANNEALING if settings.trees is None else _WORTH_ANNEALING_IN_SERIES
    if least < avoidable_seconds() < _MOST_ANNEALING_GAIN * settings.time_limit:
        from netflow.queueing.tree import annealing

        # A small tree has few shapes, and is soon as good as it gets.
        enough = 500 * len(forms[-1]) ** 2
        moves = min(500_000, enough)
        hope = 300.0  # The factor that further rounds might still gain.
        while enough >= moves:
            for form, plan in list(best.items()):
                if plan.tree.merges and plan.cost.seconds < 1e4 * avoidable_seconds():
                    offer(form, replace(plan, tree=annealing.anneal(plan, moves, attempt)))
                    spent += moves * annealing.SECONDS_PER_MOVE
            worth = _SEARCH_SHARE / 2 * min(avoidable_seconds(), settings.time_limit)
            if spent > worth or avoidable_seconds() > hope * settings.time_limit:
                break
            enough, moves = enough - moves, min(2 * moves, 8_000_000)
            attempt, hope = attempt + 1, max(hope / 10, 3)

    plans = sorted(best.values(), key=lambda plan: plan.cost.seconds)
    fitted = (sliced_to_fit(plan, settings) for plan in plans)
    return next((plan for plan in fitted if settings.affords(plan.cost)), plans[0])
