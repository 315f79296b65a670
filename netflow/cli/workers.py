"""Where a command's tasks run, and its progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from netflow.errors import InputError
from netflow.units import whole_number

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from netflow.execution import Progress

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


@dataclass(frozen=True, kw_only=True)
class Workers:
    """The options that choose an executor."""

    jobs: Annotated[int | None, Option(metavar="N", help="Use N local cores.")] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
    ] = None

    @contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        """The library's ``executor`` and ``progress`` arguments."""
        with self._executor() as executor, progress_bar() as progress:
            yield {"executor": executor, "progress": progress}

    @contextmanager
    def _executor(self) -> Iterator["Executor | None"]:
        from netflow.execution import cluster_executor, local_executor

        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs and --scheduler both say where to run. Give one of them.")
        with ExitStack() as stack:
            if self.scheduler is not None:
                yield stack.enter_context(cluster_executor(self.scheduler))
            elif self.jobs is not None:
                yield stack.enter_context(
                    local_executor(whole_number(self.jobs, "--jobs", 1, 1024))
                )
            else:
                yield None


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """Show progress on standard error once a run has proved long: a bar, or lines in a log."""
    due = time.monotonic() + (_QUIET_SECONDS if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES)
    bar = None

    def report(activity: str, fraction: float) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            print(f"{activity}: {fraction:.0%}", file=sys.stderr)
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task(activity, total=1.0)
            bar.start()
        bar.update(bar.task_ids[0], description=activity, completed=fraction)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()
