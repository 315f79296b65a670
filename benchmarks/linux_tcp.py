"""The three methods beside real Linux TCP: on the reference cases, and on fresh networks."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

import netflow
from benchmarks.harness import REFERENCES, Figure, independently, reference_answer, reference_path
from benchmarks.packets import linux
from benchmarks.packets.errors import Answer, errors_beside_linux, ratios, remembered
from benchmarks.packets.generated import dumbbell

Errors = dict[str, float]
Case = tuple[str, netflow.Scenario, Answer]

# The most mean error over a kind's cases, and the most error in throughput of any one case.
TARGETS = {
    "simulation": {
        "Reno and CUBIC": ({"throughput": 0.05, "delay": 0.05, "loss": 0.25}, 0.1),
        "BBR": ({"throughput": 0.1, "delay": 0.1, "loss": 0.4}, 0.2),
    },
    "fluid": {
        "Reno and CUBIC": ({"throughput": 0.07, "delay": 0.06}, 0.15),
        "BBR": ({"throughput": 0.15, "delay": 0.12}, None),
    },
    "decomposition": {
        "Reno and CUBIC": ({"throughput": 0.1, "delay": 0.1}, None),
        "BBR": ({"throughput": 0.25, "delay": 0.25}, None),
    },
}
# Controls, connections, packets/s, and the queue in pipes.
FRESH = [
    (("cubic",), 3, 5000, 0.3),
    (("reno",), 12, 2000, 2.0),
    (("reno", "cubic"), 4, 3000, 1.0),
    (("cubic",), 30, 2500, 0.5),
    (("bbr",), 3, 3000, 0.5),
    (("bbr",), 8, 2000, 5.0),
    (("bbr", "cubic"), 4, 2500, 2.0),
    (("bbr", "reno"), 2, 1500, 6.0),
]


def text(errors: Errors) -> str:
    return ", ".join(f"{measure} {error:.1%}" for measure, error in errors.items())


def kind_of(scenario: netflow.Scenario) -> str:
    return "BBR" if any(c.control == "bbr" for c in scenario.channels) else "Reno and CUBIC"


def table(cases: Iterator[Case], group: str, method: str) -> Iterator[Figure]:
    """A row for each case, and then for each kind and measure the mean beside the worst."""
    kinds: dict[str, dict[str, tuple[Errors, Errors]]] = {kind: {} for kind in TARGETS[method]}
    for name, scenario, truth in cases:
        answer = netflow.analyze(scenario, method, precision=0.02, time_limit=30).to_dict()
        errors = errors_beside_linux(answer, truth)
        found = ratios(answer, {"channels": truth["channels"]}, least_loss=0.001)
        kinds[kind_of(scenario)][name] = errors, {k: np.abs(v - 1).max() for k, v in found.items()}
        noise = fmean(row["throughput_se"] / row["throughput"] for row in truth["channels"])
        own = f"Linux's own error {noise:.1%}, stalled {truth['stalled']:.1%}"
        yield Figure(f"{name} by {method} ({own})", text(errors))
    for kind, (targets, worst_throughput) in TARGETS[method].items():
        for measure in ("throughput", "delay", "loss"):
            own = {name: pair for name, pair in kinds[kind].items() if measure in pair[0]}
            means = {name: pair[0][measure] for name, pair in own.items()}
            mean, worst = fmean(means.values()), max(means, key=means.__getitem__)
            channel = max(pair[1][measure] for pair in own.values())
            measured = (
                f"{mean:.1%}; worst {means[worst]:.1%} ({worst}); worst channel {channel:.0%}"
            )
            wanted, met = "", None
            if measure in targets:
                wanted, met = f"{targets[measure]:.0%}", mean <= targets[measure]
            if measure == "throughput" and worst_throughput:
                wanted += f"; worst {worst_throughput:.0%}"
                met = met and means[worst] <= worst_throughput
            yield Figure(f"{group} by {method}, {kind}: {measure}", measured, wanted, met)


def reference_cases() -> Iterator[Case]:
    answers = sorted((REFERENCES / "linux").glob("*.expected.json"))
    names = [path.name.partition(".")[0] for path in answers if "transfers" not in path.name]
    return (
        (name, netflow.load(reference_path(name, "linux")), reference_answer(name, "linux"))
        for name in names
    )


def references() -> Iterator[Figure]:
    for method in TARGETS:
        yield from table(reference_cases(), "Reference cases", method)


def fresh_cases() -> Iterator[Case]:
    for seed, (controls, count, capacity, pipes) in enumerate(FRESH):
        scenario = dumbbell(np.random.default_rng(seed), count, capacity, pipes, controls)
        scenario = replace(scenario, name=f"linux-{seed}")
        truth = remembered(scenario, "Linux", lambda s=scenario: linux.replay(s, 30, 120, 4))
        yield f"{count} of {' and '.join(controls)}, queue of {pipes:g} pipes", scenario, truth


def fresh_networks() -> Iterator[Figure]:
    """Dumbbells replayed on this machine's kernel, which takes 20 minutes the first time."""
    for method in TARGETS:
        yield from table(fresh_cases(), "Fresh networks", method)


def run() -> Iterator[Figure]:
    yield from independently(references, fresh_networks)
