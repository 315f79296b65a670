"""When a scenario has no steady state, or the formulas have not found it."""

import numpy as np

from netflow.arrays import totals
from netflow.decomposition.equations import Point
from netflow.decomposition.solver import Equilibrium, solve, with_planned_windows
from netflow.errors import OVERLOAD, UnstableError, first_few
from netflow.network.elements import MAX_WINDOW
from netflow.network.scenario import Scenario, laid_out_chains
from netflow.network.visits import QueueingNetwork, network_of
from netflow.notes import Note
from netflow.queueing.threads import one_blas_thread
from netflow.ranking import highest
from netflow.settings import Cost, Settings

_BYTES_PER_VISIT = 600
_STARVING = 1e-3


class StarvedByTcpError(UnstableError):
    """A class gets too little for the formulas to tell, though a simulation may."""


@one_blas_thread()
def settled(scenario: Scenario, settings: Settings) -> tuple[QueueingNetwork, Equilibrium]:
    """The scenario's equilibrium; an UnstableError if it has none."""
    network = network_of(scenario)
    memory = _BYTES_PER_VISIT * len(network.source)
    settings.require(Cost(0, 0, memory), "The decomposition", "Raise `memory_limit`.")
    network = with_planned_windows(network)
    equilibrium = solve(network, settings)
    _require_answer(scenario, network, equilibrium.point)
    return network, equilibrium


def _require_answer(scenario: Scenario, network: QueueingNetwork, point: Point) -> None:
    """Refuse a queue or a window that grows without end, and a class that is never served."""
    visits, state, sources = network.visits, point.state, network.sources
    names, chains = network.stations.names, laid_out_chains(scenario)
    unlimited = ~network.limited
    flows = sources.is_flow[network.source]
    offered = network.per_queue(state.arrivals * visits.work * flows)
    for queue in np.flatnonzero(point.mix.left < _STARVING)[:1]:
        starved = np.unique(sources.chain[network.source[visits.queue == queue]])
        urgent = (visits.station == network.queue_station[queue]) & (visits.queue < queue)
        by_tcp = (state.probing[network.source[urgent & visits.data]] > 0.5).any()
        raise (StarvedByTcpError if by_tcp else UnstableError)(
            f"{names[network.queue_station[queue]]} is kept full by more urgent traffic, so class "
            f"{network.queue_class[queue]} is starved "
            f"{'but for what TCP leaves after a loss' if by_tcp else 'for ever'} "
            f"({first_few(chains[k].name for k in starved)}). Limit that traffic by a rate or a "
            "smaller window, raise the capacity, or put both in one class."
            + (" `simulate()` can measure what is left." if by_tcp else "")
        )
    overload = np.where(unlimited, offered / point.mix.left, 0)
    if overload.max() >= OVERLOAD:
        queue = highest(overload, [names[m] for m in network.queue_station])
        share = "its capacity"
        if point.mix.left[queue] < 1:
            share = f"what more urgent traffic leaves to class {network.queue_class[queue]}"
        raise UnstableError(
            f"{names[network.queue_station[queue]]} is overloaded: flows offer "
            f"{overload[queue]:.1%} of {share}, so its queue grows without end. Give it a "
            "`queue_limit` to see the loss, lower their rates, or raise the capacity."
        )
    waiting = totals(network.source, state.waits * unlimited[visits.queue], len(sources.chain))
    endless = sources.adapts & (sources.window == MAX_WINDOW) & (state.window > MAX_WINDOW / 2)
    endless &= waiting > state.round_trip / 2
    for source in np.flatnonzero(endless)[:1]:
        own = np.flatnonzero(network.source == source)
        raise UnstableError(
            f"{names[visits.station[own[highest(state.waits[own])]]]} never drops a packet, so the "
            f"window of channel {chains[sources.chain[source]].name!r} grows without end. Give the "
            "channel a `window`, or the link that holds it back a `queue_limit`."
        )


def lack_of_convergence(equilibrium: Equilibrium) -> list[str]:
    """A warning, if the fixed point was not found."""
    if equilibrium.converged:
        return []
    text = (
        f"The decomposition did not converge: after {equilibrium.steps} steps its loads, rates "
        f"or round trips were still off by up to {100 * equilibrium.error:.2g}%. Check the "
        "figures with `simulate()`."
    )
    return [Note("convergence", text)]
