"""Independent tasks on one ``concurrent.futures.Executor``, with progress."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from netflow.errors import InputError, NoAnswerError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

Progress = Callable[[str, float], None]
"""Called with what is being done and the fraction of it that is finished."""


class OneCore(Executor):
    """Runs each task in the calling thread, and asks the task to use no other core either."""

    def submit(self, fn: Callable[..., Outcome], /, *args: Any, **kwargs: Any) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    executor: Executor | None = None,
    progress: Progress | None = None,
    activity: str = "Working",
) -> list[Outcome]:
    """Apply ``function`` to each task and return the outcomes in the tasks' order.

    Without an executor the tasks run one by one in this thread. A cluster may run a task
    twice, so ``function`` must be picklable and must not change its argument.
    """
    pending = list(tasks)
    futures = []
    if executor is not None and not isinstance(executor, OneCore):
        # Bound beforehand, since Dask would look inside a bare argument for tasks of its own.
        futures = [executor.submit(partial(function, task)) for task in pending]
    outcomes = []
    try:
        for index, task in enumerate(pending):
            outcomes.append(futures[index].result() if futures else function(task))
            if progress:
                progress(activity, (index + 1) / len(pending))
    finally:
        for future in futures[len(outcomes) :]:
            future.cancel()
    return outcomes


def core_count() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def all_cores(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, or else a thread per core, for compiled code that frees the GIL."""
    if executor is not None:
        yield executor
        return
    pool = ThreadPoolExecutor(core_count())
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def local_executor(jobs: int) -> Iterator[Executor]:
    """Worker processes on this machine, which are ended at once on leaving."""
    if jobs == 1:
        yield OneCore()
        return
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, initializer=_prepare_worker)
    try:
        yield pool
    except BrokenProcessPool:
        raise NoAnswerError(
            "A worker process died, most likely for want of memory. Use fewer --jobs."
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler, which reruns the tasks of any that die."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install netflow with its [dask] extra.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Check it.") from None
    with client:
        yield client.get_executor(pure=False)
