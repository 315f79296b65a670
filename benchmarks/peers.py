"""netflow beside LINE and Octave's queueing package, in one run, and the command's start-up."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import netflow
from benchmarks.harness import (
    TOPOLOGIES,
    Figure,
    MissingError,
    netflow_process,
    reference_path,
    timed,
)
from netflow.network.scenario import model_of


def matrices(scenario: netflow.Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Demands at the stations in use, populations and pure delays."""
    model = model_of(scenario).model
    demands = np.zeros((len(model.servers), len(model.population)))
    demands[model.station, model.chain] = model.demand
    return demands[demands.any(axis=1)], model.population, model.delay


def beside(ours: float, theirs: float, gap: float) -> str:
    times = f"{1e3 * ours:.1f} ms against {theirs:.1f} s, {theirs / ours:,.0f} times faster"
    return f"{times}; answers differ by {gap:.0e}"


def start_up() -> Iterator[Figure]:
    seconds = min(netflow_process("--help").seconds for _ in range(5))
    yield Figure("`netflow --help`", f"{seconds:.2f} s", "0.3 s", seconds < 0.3)
    with tempfile.TemporaryDirectory() as empty:
        process = netflow_process(
            "analyze", TOPOLOGIES / "mesh.toml", environment={"NUMBA_CACHE_DIR": empty}
        )
    what = "A small exact analysis, whole process, nothing compiled yet"
    yield Figure(what, f"{process.seconds:.2f} s", "1.5 s", process.seconds < 1.5)


def line() -> Iterator[Figure]:
    try:
        from line_solver.api.pfqn import pfqn_mva
    except ImportError:
        raise MissingError("line-solver") from None
    scenario = netflow.load(reference_path("peer-7"))
    ours, result = timed(lambda: netflow.analyze(scenario, "exact"), 20)
    theirs, answer = timed(lambda: pfqn_mva(*matrices(scenario)))
    gap = np.abs(np.ravel(answer[0]) / result.channels.throughput - 1).max()
    measured = beside(ours, theirs, gap)
    yield Figure(
        "peer-7, exact, beside LINE's `pfqn_mva`", measured, "1,000 times", theirs > 1000 * ours
    )


def octave() -> Iterator[Figure]:
    if not shutil.which("octave"):
        raise MissingError("Octave with its queueing package")
    scenario = netflow.load(reference_path("peer-500"))
    ours, result = timed(lambda: netflow.analyze(scenario, "schweitzer"), 5)
    script = (
        "pkg load queueing; S = load('0')'; N = load('1')'; Z = load('2')'; tic;"
        "[U, R, Q, X] = qncmmvabs(N, S, double(S > 0), ones(1, columns(S)), Z);"
        "printf('%g %g', toc, sum(max(X, [], 2)))"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, values in enumerate(matrices(scenario)):
            np.savetxt(Path(folder) / f"m{name}.txt", values)
            script = script.replace(f"'{name}'", f"'m{name}.txt'")
        done = subprocess.run(
            ["octave", "--no-gui", "-q", "--eval", script],
            cwd=folder,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise MissingError("Octave's queueing package")
    theirs, throughput = map(float, done.stdout.split())
    gap = abs(throughput / result.network.throughput - 1)
    measured = beside(ours, theirs, gap)
    yield Figure("peer-500, Schweitzer, beside Octave's `qncmmvabs`", measured)


def run() -> Iterator[Figure]:
    yield from start_up()
    for name, allowed in {"peer-20": 0.03, "peer-32": 0.3}.items():
        scenario = netflow.load(reference_path(name))
        seconds, _ = timed(lambda s=scenario: netflow.analyze(s, "exact"), 10)
        yield Figure(
            f"{name}, exact, planting included",
            f"{1e3 * seconds:.0f} ms",
            f"{1e3 * allowed:.0f} ms",
            seconds < allowed,
        )
    yield from line()
    yield from octave()
