"""`pipe`: whether its remedies bring what they promise, on Linux too, and how long it takes."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import netflow
from benchmarks.harness import REFERENCES, Figure, independently, netflow_process
from benchmarks.packets import linux
from netflow.execution import core_count

SEEDS = range(200)
_SETTINGS = {"window": "window", "streams": "streams"} | dict.fromkeys(
    ("longer queue", "shorter queue"), "queue_limit"
)
_COMMANDS = [
    "--capacity 1G --rtt 28ms --window 1MB --size 2GB",
    "--capacity 200G --rtt 120ms",
    "--capacity 10G --rtt 80ms --queue-limit 100",
    "--capacity 10M --rtt 18ms --queue-limit 900ms",
    "--capacity 1G --rtt 40ms --loss-rate 0.3%",
    "--capacity 1G --rtt 40ms --measured 95M",
    "--capacity 100M --rtt 0.2ms --queue-limit 20 --streams 300 --control reno",
    f"--capacity 300M --iperf {REFERENCES / 'iperf' / 'lossy-streams.json'}",
]
# Mbit/s, the round trip, and a socket buffer that is too small for them.
_ON_LINUX = [(60, 0.04, 212_992), (100, 0.1, 1_048_576), (200, 0.2, 4_194_304)]


def generated_path(seed: int) -> dict[str, Any]:
    """Of 10 Mbit/s to 100 Gbit/s and 2 to 300 ms, with a small window, loss, or an odd queue."""
    rng = np.random.default_rng([seed, 29])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    capacity, rtt = between(1e7, 1e11) / 12_000, between(0.002, 0.3)
    pipe, streams = capacity * rtt, int(rng.choice([1, 1, 1, 2, 8]))
    path = {"capacity": capacity, "rtt": rtt, "streams": streams}
    path["control"] = str(rng.choice(["cubic", "cubic", "reno", "bbr"]))
    if rng.random() < 0.45:
        path["window"] = max(round(pipe / streams * between(0.02, 1.2)), 4)
    if rng.random() < 0.35:
        path["loss_rate"] = between(1e-6, 1e-2)
    if rng.random() < 0.6:
        path["queue_limit"] = min(max(round(pipe * between(0.01, 20)), 20), 10**7)
    return path


def judged_remedies(seed: int) -> list[tuple[str, float, bool, bool]]:
    """Each remedy's kind, the share of its promise that it brings by another seed and a longer run,
    whether a fifth less would have brought less, and whether `pipe` warned of a weak regime."""
    path, verdicts = generated_path(seed), []
    answer = netflow.pipe(**path)
    warned = any(note.kind == "approximation" for note in answer.warnings)
    for row in answer.remedies.to_dict("records"):
        values = {"window": row["window_bytes"], "queue_limit": row["queue_bytes"]}
        values = {key: size // 1500 for key, size in values.items() if size} | {
            "streams": row["streams"]
        }
        key = _SETTINGS.get(row["remedy"])
        applied = path | values | ({} if key else {"control": "bbr"})
        brings, less = rate_of(applied), int(values[key] / 1.2) if key else 0
        is_floor = less < (10 if key == "queue_limit" else 1)
        is_least = is_floor or rate_of(applied | {key: less}) < 0.999 * brings
        verdicts.append((row["remedy"], brings / row["bit_rate"], is_least, warned))
    return verdicts


def rate_of(path: dict[str, Any]) -> float:
    """By `analyze`, which follows packets where it can."""
    channel = {key: path[key] for key in ("streams", "control")}
    channel["window"] = min(path.get("window", 10**7), 2**30 // 1500)
    link = {key: path[key] for key in ("queue_limit", "loss_rate") if key in path}
    scenario = line(path["capacity"], path["rtt"], channel, link)
    return netflow.analyze(scenario, seed=1, precision=0.01, time_limit=6).network.bit_rate


def line(
    capacity: float, rtt: float, channel: dict[str, Any], link: dict[str, Any]
) -> netflow.Scenario:
    return netflow.Scenario.from_graph(
        nx.Graph([(0, 1, link)]),
        channels=[{"source": 0, "target": 1} | channel],
        capacity=capacity,
        delay=rtt / 2,
        packet_size="1500 B",
        queue_limit=max(round(capacity * rtt), 50),
    )


def remedies(seeds: Sequence[int] = SEEDS) -> Iterator[Figure]:
    with ProcessPoolExecutor(core_count()) as pool:
        verdicts = [verdict for own in pool.map(judged_remedies, seeds) for verdict in own]
    table = pd.DataFrame(verdicts, columns=["kind", "share", "is_least", "warned"])
    for (kind, warned), own in table.groupby(["kind", "warned"]):
        kept, least = own.share >= 0.95, own.is_least
        yield Figure(
            f"{len(own)} of {kind}, {'with' if warned else 'without'} a warning",
            f"{kept.sum()} bring 95%, the worst {own.share.min():.0%}; {least.sum()} are the least",
            "all",
            bool(kept.all() and least.all()),
        )


def on_linux() -> Iterator[Figure]:
    for megabits, rtt, buffer in _ON_LINUX:
        answer = netflow.pipe(f"{megabits}M", rtt, socket_buffer=buffer)
        advised, promised = 2 * answer.remedies.window_bytes[0], answer.remedies.bit_rate[0]
        scenario = line(megabits * 1e6 / 12_000, rtt, {"control": "cubic"}, {})
        before, after = (
            12_000 * linux.replay(scenario, 12, 8, 1, size)["channels"][0]["throughput"]
            for size in (buffer, advised)
        )
        yield Figure(
            f"{megabits} Mbit/s and {1000 * rtt:g} ms, from a buffer of {buffer:,} to {advised:,}",
            f"{before / answer.bit_rate:.0%} of the rate said before, {after / promised:.0%} after",
            "95% after",
            bool(after >= 0.95 * promised),
        )


def whole_commands() -> Iterator[Figure]:
    for words in _COMMANDS:
        seconds = min(netflow_process("pipe", *words.split()).seconds for _ in range(2))
        yield Figure(words.replace(f"{REFERENCES}/", ""), f"{seconds:.1f} s", "2 s", seconds <= 2)


def run() -> Iterator[Figure]:
    yield from independently(whole_commands, remedies, on_linux)
