"""Windows for channels that state none, and queues for TCP that would never meet a limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from netflow.arrays import Floats
from netflow.errors import counted
from netflow.network.drafts.pipes import demand_windows, pipe_windows
from netflow.network.elements import MAX_WINDOW, Channel, Flow, Link, control_of, with_keys
from netflow.network.translate import Translation
from netflow.network.wiring import Wiring
from netflow.notes import Note
from netflow.units import format_time

SHORTEST_ASSUMED_QUEUE = 50


def assumed_queue(pipe: float) -> int:
    """The queue limit of a link that states none, given the packets of one round trip."""
    return min(max(math.ceil(pipe), SHORTEST_ASSUMED_QUEUE), MAX_WINDOW)


def with_assumed_windows(
    translation: Translation,
    channels: list[Channel],
    unstated: list[bool],
    from_matrix: bool,
    assumptions: list[str],
) -> list[Channel]:
    """Give each channel with an ``unstated`` window one that carries its demand, if that is
    ``from_matrix``, or else one that just fills its pipe."""
    wanted = np.array([channel.demand or np.inf for channel in channels])
    pipes = demand_windows(translation) if from_matrix else pipe_windows(translation.model, wanted)
    pipes = np.ceil(pipes / [channel.streams for channel in channels])
    windows = np.minimum(pipes, MAX_WINDOW).astype(np.int64)
    chosen = windows[unstated]
    span = f"{chosen.min():,}" + (f" to {chosen.max():,}" if chosen.max() > chosen.min() else "")
    span += " packet" if span == "1" else " packets"
    effect = f"each just fills its pipe at its fair rate ({span})"
    if from_matrix:
        effect = f"each carries its demand, or its fair share of a full link ({span})"
    if (largest := pipes[unstated].max()) > MAX_WINDOW:
        effect = (
            f"they are sized to their pipes at the fair rate ({span}), but are held to the limit "
            f"of {MAX_WINDOW:,} and so do not fill pipes of up to {largest:,.0f} packets"
        )
    text = (
        f"No window is stated for {counted(len(chosen), 'channel')}; {effect}. "
        "Set it with `window`."
    )
    assumptions.append(Note("windows", text))
    return [
        with_keys(channel, window=window) if missing else channel
        for channel, missing, window in zip(channels, unstated, windows.tolist(), strict=True)
    ]


def carrying_windows(translation: Translation) -> Floats:
    """The windows that a matrix's channels are given."""
    return np.minimum(demand_windows(translation), MAX_WINDOW)


def only_carry_demands(channels: Sequence[Channel], translated: Callable[[], Translation]) -> bool:
    """Whether all have the windows that a matrix is given, which nobody chose."""
    if not channels or not all(
        c.demand and c.rate == c.demand and not control_of(c).adapts for c in channels
    ):
        return False
    translation = translated()
    return np.array_equal(
        carrying_windows(translation), translation.model.population[: len(channels)]
    )


def with_queues_for_tcp(
    wiring: Wiring,
    channels: Sequence[Channel],
    assumptions: list[str],
    transfers: Sequence[Flow] = (),
) -> Sequence[Link]:
    """The links with limited queues, if on some path no queue would stop a TCP window's growth.

    ``transfers`` are those with no cap, as flows.
    Links off that path get a limit too, since a failure or a new channel may bring TCP to them.
    """
    growing = [c for c in channels if not c.capped and c.rate in (None, c.demand)]
    chains: list[Channel | Flow] = [*growing, *transfers]
    paths = (
        [wiring.ports[port] for port in way.ports] for chain in chains for way in wiring.ways(chain)
    )
    unbounded = [path for path in paths if not any(port.queue_limit for port in path)]
    if not unbounded:
        return wiring.links
    round_trip = fmean(2 * sum(port.delay for port in path) for path in unbounded)
    limited = {
        place: replace(own, queue_limit=assumed_queue(own.capacity / own.members * round_trip))
        for place, own in enumerate(wiring.circuits)
        if not own.queue_limit
    }
    text = (
        f"No queue limit is stated on the routes of TCP with no cap, whose window would then grow "
        f"until it lost a packet; {counted(len(limited), 'link direction')} each hold the mean "
        f"round trip ({format_time(round_trip)}), and at least {SHORTEST_ASSUMED_QUEUE} packets. "
        "Set it with `queue_limit`."
    )
    assumptions.append(Note("queue", text))
    return wiring.links_with(limited)
