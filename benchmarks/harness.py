"""Timing helpers. A benchmark module has a ``run()`` that yields `Figure` rows."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parent.parent
TOPOLOGIES = ROOT / "topologies"
SHARED = ROOT.parent / "shared"

Value = TypeVar("Value")


class Figure(NamedTuple):
    """One measurement; ``met`` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


class MissingError(Exception):
    """Something that a benchmark needs is not on this machine."""


class Process(NamedTuple):
    """A finished run of the command."""

    seconds: float
    megabytes: float
    output: str

    def json(self) -> Any:
        return json.loads(self.output)


def reference_path(name: str) -> Path:
    """A reference scenario of the shared material."""
    path = SHARED / "reference" / "channels" / f"{name}.json"
    if not path.exists():
        raise MissingError("the shared reference cases")
    return path


def reference_answer(name: str) -> Any:
    return json.loads(reference_path(name).with_suffix(".expected.json").read_text())


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """The least time of some calls in this process, and the last call's value."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return min(times), value


# A child's peak memory starts from its parent's, so a small launcher stands between them.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - start} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


def python_process(*arguments: object, environment: dict[str, str] | None = None) -> Process:
    """Run Python as a whole process, with its wall time and peak memory."""
    with tempfile.NamedTemporaryFile("r") as usage:
        command = [
            sys.executable,
            "-c",
            _LAUNCHER,
            usage.name,
            sys.executable,
            *map(str, arguments),
        ]
        env = os.environ | (environment or {})
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=env)
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak = map(float, usage.read().split())
    return Process(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), done.stdout)


def netflow_process(*arguments: object, environment: dict[str, str] | None = None) -> Process:
    """Run the ``netflow`` command as a whole process."""
    return python_process("-m", "netflow", *arguments, environment=environment)
