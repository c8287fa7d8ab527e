"""Runs jobs in local processes or on Ray. A job that fails comes back as ``Failed``, and no other
is held up by it. Both retry a job whose worker dies.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from types import ModuleType
from typing import Any, NamedTuple

from noma_gym.checks import MAX_THREADS, InputError, check_count, require

_RETRIES = 3
_KEEPS_DYING = "its worker keeps dying. Check the memory"


class Failed(NamedTuple):
    reason: str


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def checked_workers(workers: int | None) -> int:
    workers = default_workers() if workers is None else workers
    check_count("workers", workers, MAX_THREADS)
    return workers


def reason_of(error: BaseException) -> str:
    if isinstance(error, InputError | ChildProcessError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"


def _or_failed(function: Callable[[Any], Any], job: Any) -> Any:
    """An exception travels as text, since a user's own need not pickle."""
    try:
        return function(job)
    except (Exception, SystemExit) as error:
        return Failed(reason_of(error).removesuffix("."))


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _in_one_pool(
    function: Callable[[Any], Any], waiting: dict[int, Any], workers: int
) -> Iterator[tuple[int, Any]]:
    """Take jobs out of ``waiting`` as they finish, until none is left or a worker dies."""
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(waiting)), context, _follow_parent)
    try:
        futures = {pool.submit(_or_failed, function, job): index for index, job in waiting.items()}
        for future in as_completed(futures):
            result = future.result()
            del waiting[futures[future]]
            yield futures[future], result
    except BrokenProcessPool:
        return
    finally:
        if waiting:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
        pool.shutdown(cancel_futures=True)


def run_locally(
    function: Callable[[Any], Any], jobs: list[Any], workers: int
) -> Iterator[tuple[int, Any]]:
    """Yield each job's index and result as it finishes."""
    waiting = dict(enumerate(jobs))
    while waiting:
        yield from _in_one_pool(function, waiting, workers)
        # A death breaks the whole pool. Jobs start in order, so it was one of the first left.
        for index in list(waiting)[:workers]:
            alone = {index: waiting.pop(index)}
            for _ in range(_RETRIES):
                if alone:
                    yield from _in_one_pool(function, alone, 1)
            if alone:
                yield index, Failed(_KEEPS_DYING)


def run_on_ray(
    function: Callable[[Any], Any],
    jobs: list[Any],
    address: str,
    modules: Sequence[ModuleType] = (),
) -> Iterator[tuple[int, Any]]:
    """Like ``run_locally``, on a running cluster whose nodes have noma-gym installed.

    A user's ``modules`` travel with the jobs.
    """
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = require("ray", "--ray", "ray")
    try:
        ray.init(address=address, log_to_driver=False, logging_level="ERROR")
    except (ConnectionError, ValueError) as error:
        raise InputError(
            f"Cannot reach Ray at {address}. Start it, or check the address."
        ) from error
    try:
        for module in modules:
            ray.cloudpickle.register_pickle_by_value(module)
        remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(_or_failed)
        waiting = {remote.remote(function, job): index for index, job in enumerate(jobs)}
        while waiting:
            (done,), _ = ray.wait(list(waiting))
            try:
                result = ray.get(done)
            except ray.exceptions.RayError as error:
                result = Failed(f"{_KEEPS_DYING} ({type(error).__name__})")
            yield waiting.pop(done), result
    finally:
        ray.shutdown()
