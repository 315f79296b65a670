"""`size_link_buffers`: how large each link's buffer must be, in either model."""

from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netflow.analysis.analyze import analyze_with
from netflow.analysis.tables import Analysis, by_direction, ends_table
from netflow.blocking.single import ranges
from netflow.errors import InputError
from netflow.network.measures import Totals
from netflow.network.scenario import Scenario, has_tcp, ports_of, require_steady_traffic, wiring_of
from netflow.notes import Note
from netflow.planning.classic_buffers import classic_sizes
from netflow.planning.judging import Judge
from netflow.planning.queue_limits import (
    LOSS_TARGET,
    TARGET_BESIDE_TCP,
    QueueSearch,
    with_queue_limits,
)
from netflow.results import UNLISTED, SolvedResult
from netflow.settings import Limits, Settings, spelled_out

# Distributions leave out tails of 1e-18, which must be negligible beside the target.
_LEAST_TARGET = 1e-15


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkBuffers(SolvedResult):
    """The answer of `size_link_buffers`. Its ``method`` is the one that solved the network.

    Attributes
    ----------
    exact : bool
        Whether every size comes from an exact distribution.
    links : pandas.DataFrame
        A row per direction. ``buffers`` counts packets, the one in transmission included, and
        ``queue_limit`` only those that wait. ``basis`` says where the size comes from. In
        the packet model, ``utilization`` and ``loss`` are those with the new limits.
    circuits : pandas.DataFrame or None
        If any links are parallel or bundles, a row for each ``circuit`` and member. A row of
        ``links`` is then that of its largest buffer.
    before, after : Totals or None
        In the packet model, the network with today's limits and with the new ones.
    scenario : Scenario
        The scenario with these queue limits. Links with no traffic keep theirs.
    """

    exact: bool
    target: float | None
    links: pd.DataFrame
    circuits: pd.DataFrame | None = None
    before: Totals | None = None
    after: Totals | None = None
    scenario: Scenario = field(metadata=UNLISTED)


@spelled_out
def size_link_buffers(
    scenario: Scenario,
    target: float | None = None,
    *,
    scv: float = 1.0,
    analysis: Analysis | None = None,
    **limits: Unpack[Limits],
) -> LinkBuffers:
    """Find each link's least buffer that loses at most the share ``target`` of its packets.

    In the classic model a size comes from the link's exact queue-length distribution where that
    is known. Otherwise it is that of M/G/1/K at the link's load, or what the windows allow to
    queue if that is less. In the packet model a link that TCP fills gets instead the least queue
    that keeps it in full use, and a simulation confirms the sizes where that is affordable.

    Parameters
    ----------
    scenario : Scenario
        The network and its traffic.
    target : float, optional
        The share of packets that a link may lose for want of room. Only with TCP may it be left
        out, and it is then 1e-6.
    scv : float, default 1
        In the classic model, the squared coefficient of variation of packet lengths.
        Distributions are known only for 1, which is exponential.
    analysis : Analysis, optional
        A classic scenario's analysis, if already made; with ``distributions=True`` for exact sizes.

    Returns
    -------
    LinkBuffers
        Each link's size and its basis, and the scenario with those sizes.

    Raises
    ------
    UnstableError
        Flows overload a link, so that no buffer is large enough.

    Examples
    --------
    >>> import networkx as nx
    >>> flow = {"source": 0, "target": 1, "rate": 5}
    >>> link = Scenario.from_graph(nx.path_graph(2), channels=[], flows=[flow], capacity=10)
    >>> size_link_buffers(link, 0.001).links["buffers"].tolist()
    [9, 0]
    """
    if target is not None:
        target = float(ranges.within(target, "The target", _LEAST_TARGET, 1))
    elif not has_tcp(scenario):
        raise InputError("Give `target`, the share of packets that a link may lose.")
    if scenario.model == "packet":
        if scv != 1:
            raise InputError(
                "The packet model takes packet lengths from `lengths`. Leave out `scv`."
            )
        return _size_packet_queues(scenario, target, Settings(**limits))
    assert target is not None
    settings = Settings(distributions=scv == 1, **limits)
    analysis = analysis or analyze_with(scenario, "auto", settings)
    ports, notes = classic_sizes(scenario, analysis, target, scv, settings)
    # A queue limit brings in the packet model, whose packets are otherwise all of one length.
    limited = replace(scenario, lengths="fixed" if scv < 0.5 else "redrawn")
    return LinkBuffers(
        method=analysis.method,
        accuracy="unchecked" if notes else "exact",
        exact=not notes,
        target=target,
        **_tables(scenario, ports),
        assumptions=[*analysis.assumptions, *notes],
        warnings=list(analysis.warnings),
        scenario=with_queue_limits(limited, ports["queue_limit"].to_numpy()),
    )


def _size_packet_queues(
    scenario: Scenario, target: float | None, settings: Settings
) -> LinkBuffers:
    require_steady_traffic(scenario)
    judge = Judge(scenario, "auto", settings)
    today = judge.confirm(scenario)
    search = QueueSearch(judge, target or TARGET_BESIDE_TCP, today)
    search.run()
    after, limits = search.figures, search.limits
    ports = ends_table(wiring_of(scenario))
    for name in ("utilization", "utilization_ci", "loss", "loss_ci"):
        if name in after.links:
            ports[name] = after.links[name]
    ports["buffers"], ports["basis"] = np.where(limits > 0, limits + 1, 0), search.bases
    ports["queue_limit_before"] = pd.array(
        [link.queue_limit for link in ports_of(scenario)], "Int64"
    )
    ports["queue_limit"] = limits
    ports["delay_when_full"] = limits / [link.capacity for link in ports_of(scenario)]

    assumptions, by_target = list(after.assumptions), ports["basis"] == LOSS_TARGET
    if target is None and by_target.any():
        text = (
            f"Links without TCP may lose {TARGET_BESIDE_TCP:g} of their packets. Set this with "
            "`target`."
        )
        assumptions.append(Note("queue", text))
    if after.accuracy == "intervals" and (ports["loss"][by_target] == 0).any():
        text = (
            "A loss of 0 was too rare for the simulation to see, so that link's limit rests on "
            "the decomposition."
        )
        assumptions.append(Note("approximation", text))
    return LinkBuffers(
        model="packet",
        method=after.method,
        accuracy=after.accuracy,
        exact=False,
        target=target,
        **_tables(scenario, ports),
        before=today.totals,
        after=after.totals,
        assumptions=assumptions,
        warnings=list(dict.fromkeys([*after.warnings, *search.warnings(), *judge.warnings])),
        scenario=with_queue_limits(scenario, limits),
    )


def _tables(scenario: Scenario, ports: pd.DataFrame) -> dict[str, Any]:
    wiring = wiring_of(scenario)
    return {
        "links": by_direction(ports, wiring, "buffers"),
        "circuits": None if wiring.is_plain else ports,
    }
