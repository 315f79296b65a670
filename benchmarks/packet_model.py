"""The packet model's errors beside ns-3 and OMNeT++, and one method's beside the other."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

import netflow
from benchmarks.harness import ROOT, Figure, independently, third_party_path
from benchmarks.packets import ns3
from benchmarks.packets.errors import MEASURES, mean_errors, ratios, remembered, simulated, summary
from benchmarks.packets.generated import FAMILIES, HELD_OUT, dumbbell, generate

NS3 = ROOT / "references" / "ns3"
TARGETS = {
    ("window", "auto"): {"throughput": 0.02, "delay": 0.02},
    ("window-abilene", "auto"): {"throughput": 0.02, "delay": 0.08},
    ("window", "decomposition"): {"throughput": 0.02, "delay": 0.04},
    ("flow", "auto"): {"delay": 0.02, "delay_p99": 0.06},
    ("flow", "decomposition"): {"delay": 0.03, "delay_p99": 0.12},
    ("flow-loss", "auto"): {"delay": 0.02, "loss": 0.15},
    ("flow-loss", "decomposition"): {"delay": 0.05, "loss": 0.25},
    ("fifo", "auto"): {"delay": 0.011},
    ("fifo", "decomposition"): {"delay": 0.015, "delay_p90": 0.06},
    ("tcp", "auto"): {"throughput": 0.08, "delay": 0.05},
    ("tcp", "decomposition"): {"throughput": 0.1, "delay": 0.08},
}
# These targets are for the mean over the cases of a kind.
POOLED = {("window", "decomposition"), ("tcp", "auto"), ("tcp", "decomposition")}
POOLED |= {("fifo", "auto"), ("fifo", "decomposition")}
_QUICK = {"precision": 0.03, "time_limit": 3}

Errors = dict[str, float]


def text(errors: Errors) -> str:
    return ", ".join(f"{key} {errors[key]:.1%}" for key in MEASURES if key in errors)


def average(cases: list[Errors]) -> Errors:
    return {key: fmean(found) for key in MEASURES if (found := [c[key] for c in cases if key in c])}


def judged(what: str, errors: Errors, target: Errors) -> Figure:
    met = all(errors[key] <= limit for key, limit in target.items())
    return Figure(what, text(errors), text(target), met)


def beside(paths: list[Path]) -> Iterator[Figure]:
    for method in ("auto", "decomposition"):
        pools = defaultdict(list)
        for path in (path for path in paths if ".expected" not in path.name):
            result, kind = netflow.analyze(netflow.load(path), method), path.stem.split("-")[0]
            truth = json.loads(path.with_suffix(".expected.json").read_text())
            if kind in ("window", "tcp"):
                truth["flows"] = []
            errors = mean_errors(result.to_dict(), truth)
            what = f"{path.stem}, {method}" + (f" ({result.method})" if method == "auto" else "")
            if (kind, method) in POOLED:
                pools[kind].append(errors)
                yield Figure(what, text(errors))
            else:
                yield judged(what, errors, TARGETS.get((path.stem, method), TARGETS[kind, method]))
        for kind, cases in pools.items():
            yield judged(f"All {kind} cases, {method}", average(cases), TARGETS[kind, method])


def beside_ns3() -> Iterator[Figure]:
    yield from beside(sorted(NS3.glob("*.json")))


def beside_omnet() -> Iterator[Figure]:
    folder = third_party_path("omnet", "BNN-UPC's GNNetworkingChallenge, as scenario files")
    yield from beside(sorted(folder.glob("*.json")))


def beside_the_simulator() -> Iterator[Figure]:
    for family in FAMILIES:
        scenarios = [generate(family, seed) for seed in HELD_OUT]
        for method in ("fluid", "decomposition"):
            found = [
                ratios(netflow.analyze(own, method, **_QUICK).to_dict(), simulated(own))
                for own in scenarios
            ]
            yield Figure(f"{len(found)} networks, {family}, {method}", summary(found))


def further_tcp_cases() -> Iterator[Figure]:
    """A Latin square of connections, queues and controls, replayed in ns-3."""
    mixes = [("reno",), ("cubic",), ("reno", "cubic")]
    for row, (count, capacity) in enumerate([(2, 1000), (10, 1500), (100, 4000)]):
        for column, pipes in enumerate([0.1, 1, 4]):
            controls = mixes[(row + column) % 3]
            rng = np.random.default_rng([row, column])
            scenario = dumbbell(rng, count, capacity, pipes, controls)
            scenario = replace(
                scenario, ack_size=54 * 8, delayed_acks=False, name=f"ns3-{count}-{pipes}"
            )
            seconds = 150_000 / capacity
            truth = remembered(
                scenario, "ns-3", lambda s=scenario, t=seconds: ns3.replay(s, 20, t, 2)
            )
            truth["flows"] = []
            noise = fmean(c["throughput_se"] / c["throughput"] for c in truth["channels"])
            answers = simulated(scenario), netflow.analyze(scenario, "decomposition").to_dict()
            errors = (mean_errors(answer, truth) for answer in answers)
            yield Figure(
                f"{count} of {' and '.join(controls)}, queue of {pipes} pipes (ns-3's own error "
                f"{noise:.0%}): throughput / delay by simulation; by decomposition",
                "; ".join(f"{e['throughput']:.1%} / {e['delay']:.1%}" for e in errors)
                + (", with a warning" if answers[1]["warnings"] else ""),
            )


def run() -> Iterator[Figure]:
    yield from independently(beside_ns3, beside_omnet, beside_the_simulator, further_tcp_cases)
