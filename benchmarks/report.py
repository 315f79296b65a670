"""Reports, each as a whole process."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure, netflow_process, reference_path


def run() -> Iterator[Figure]:
    for name, allowed in {"mesh-32": 15, "germany50-2450": 90}.items():
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder) / "report.html"
            seconds = netflow_process("report", reference_path(name), "--output", page).seconds
            size = page.stat().st_size / 1e6
        yield Figure(
            name,
            f"{seconds:.0f} s, {size:.1f} MB",
            f"{allowed} s, 5 MB",
            seconds < allowed and size < 5,
        )
