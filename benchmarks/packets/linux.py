"""Replay a scenario on Linux: ``python -m benchmarks.packets.linux FILE WARM_UP SECONDS [RUNS]``.

This machine's own TCP sends and receives in two private network namespaces, and ``wire.cc`` is the
network between them, in real time. It needs root, g++ and /dev/net/tun, keeps up with a few hundred
Mbit/s over all runs, and prints JSON in the form of references/linux.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import netflow
from benchmarks.harness import ROOT, MissingError
from netflow.arrays import Floats
from netflow.network.elements import control_of
from netflow.network.scenario import chains_of, lengths_of

_SOURCE = Path(__file__).with_name("wire.cc")
_MEASURES = ("throughput", "delay", "delay_p50", "delay_p99", "loss", "round_trip")
_NO_LIMIT = 1_000_000
_AMPLE_BUFFERS = 256_000_000
# The kernel's clock runs on while a busy machine stalls the network's. Such a run ends itself.
_TOO_BUSY, _TRIES = 75, 5

Row = tuple[object, ...]


@cache
def program() -> Path:
    """The compiled network."""
    if not (Path("/dev/net/tun").exists() and os.geteuid() == 0 and shutil.which("g++")):
        raise MissingError("Linux, root, g++ and /dev/net/tun")
    built = ROOT / "build" / "linux-wire"
    if not built.exists() or built.stat().st_mtime < _SOURCE.stat().st_mtime:
        built.parent.mkdir(exist_ok=True)
        subprocess.run(["g++", "-O2", "-std=c++20", _SOURCE, "-o", built], check=True)
    return built


def replay(
    scenario: netflow.Scenario,
    warm_up: float,
    seconds: float,
    runs: int = 3,
    buffers: int | str = _AMPLE_BUFFERS,
) -> dict[str, Any]:
    """Each measure's mean over the runs, and in ``_se`` its standard error. The runs are copies of
    the network side by side. ``stalled`` is the share of time that the machine kept it waiting.
    ``buffers`` is the last number of tcp_rmem and tcp_wmem, or "default"."""
    printed = _printed(describe(scenario, warm_up, seconds, runs, buffers), warm_up + seconds)
    chains, channels = chains_of(scenario), len(scenario.channels)
    ends = np.cumsum([_streams(chain) for chain in chains])
    traffic = printed["traffic"][:, : len(_MEASURES)].reshape(runs, ends[-1], -1)
    rows = [
        {"name": chain.name} | _summary(_MEASURES, np.array([_together(run) for run in streams]))
        for chain, streams in zip(chains, np.split(traffic, ends[:-1], axis=1), strict=True)
    ]
    links = printed["link"][:, 2:].reshape(runs, len(scenario.links), -1)
    kernel = platform.release().split("-")[0]
    return {
        "source": f"Linux {kernel}, {runs} runs of {seconds:g} s after {warm_up:g} s",
        "stalled": printed["stalled"].item(),
        "channels": rows[:channels],
        "flows": rows[channels:],
        "links": [
            {"source": link.source, "target": link.target}
            | _summary(("utilization", "loss"), links[:, m])
            for m, link in enumerate(scenario.links)
        ],
    }


def describe(
    scenario: netflow.Scenario,
    warm_up: float,
    seconds: float,
    runs: int,
    buffers: int | str = _AMPLE_BUFFERS,
) -> str:
    """The input of ``wire.cc``."""
    if not scenario.delayed_acks:
        raise ValueError("Linux delays its acknowledgements, so the replay needs `delayed_acks`.")
    firsts = [run * len(scenario.nodes) for run in range(runs)]
    links = [row for first in firsts for row in _links(scenario, first)]
    traffic = [row for first in firsts for row in _traffic(scenario, first)]
    size, drain, seed = round(scenario.packet_size / 8), 0, 1
    swing = 0.5 / min(link.capacity for link in scenario.links)
    head = size, warm_up, seconds, drain, seed, buffers, len(links), len(traffic), swing
    return "\n".join(" ".join(map(str, row)) for row in [head, *links, *traffic])


def _links(scenario: netflow.Scenario, first: int) -> Iterator[Row]:
    for link in scenario.links:
        plain = (link.scheduler, link.queue_unit, link.members) == ("fifo", "packets", 1)
        if not plain or link.error_rate or link.circuits:
            raise ValueError(f"The replay has only single, first-come links, unlike {link}.")
        ends = (first + scenario.node_index[name] for name in link.hop)
        rate, limit = link.capacity * scenario.packet_size, link.queue_limit or _NO_LIMIT
        yield *ends, rate, link.delay, limit, link.loss_rate


def _traffic(scenario: netflow.Scenario, first: int) -> Iterator[Row]:
    for chain in chains_of(scenario):
        path = [first + scenario.node_index[name] for name in chain.routes[0].path]
        plain = len(lengths_of(scenario, chain).sizes) == 1 and not chain.packet_size
        if isinstance(chain, netflow.Flow):
            sizes = 1, round(scenario.packet_size / 8), 1
            row = "flow", "none", 0, chain.rate, len(path), *path, *sizes
        else:
            plain &= chain.is_tcp and not (chain.rate or chain.sink_rate or chain.ack_delay)
            cap = chain.window if chain.capped else 0
            row = "channel", control_of(chain).algorithm, cap, 0, len(path), *path, 0
        if not plain or len(chain.routes) > 1:
            raise ValueError(f"The replay has no form for the lengths or keys of {chain.name!r}.")
        yield from [row] * _streams(chain)


def _streams(chain: netflow.Channel | netflow.Flow) -> int:
    return chain.streams if isinstance(chain, netflow.Channel) else 1


def _printed(text: str, seconds: float) -> dict[str, Floats]:
    """The numbers of the lines that a run printed, by their first word."""
    for _ in range(_TRIES):
        done = subprocess.run(
            [program()], input=text, stdout=subprocess.PIPE, text=True, timeout=2 * seconds + 60
        )
        if done.returncode != _TOO_BUSY:
            done.check_returncode()
            lines = [line.split() for line in done.stdout.splitlines()]
            return {
                kind: np.array([numbers for word, *numbers in lines if word == kind], dtype=float)
                for kind in ("traffic", "link", "stalled")
            }
    raise MissingError("a machine that is idle enough to keep time")


def _together(streams: Floats) -> list[float]:
    """A channel's measures in one run: its streams' throughput, and means weighted by that."""
    rates, *others = streams[streams[:, 0] > 0].T
    return [rates.sum(), *(np.average(values, weights=rates) for values in others)]


def _summary(names: tuple[str, ...], runs: Floats) -> dict[str, float]:
    errors = runs.std(axis=0) / np.sqrt(max(len(runs) - 1, 1))
    means = dict(zip(names, runs.mean(axis=0).tolist(), strict=True))
    return means | {f"{name}_se": e for name, e in zip(names, errors.tolist(), strict=True)}


if __name__ == "__main__":
    file, warm_up, seconds, *runs = sys.argv[1:]
    found = replay(netflow.load(file), float(warm_up), float(seconds), *map(int, runs))
    print(json.dumps(found, indent=1))
