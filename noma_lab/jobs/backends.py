"""Runs jobs in local processes or on Ray. Both retry a job whose worker dies."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from noma_gym.checks import InputError, require

_RETRIES = 3
_KEEP_DYING = "Workers keep dying. Check the memory, and run the command again."


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def run_locally(
    function: Callable[[Any], Any], jobs: list[Any], workers: int
) -> Iterator[tuple[int, Any]]:
    """Yield each job's index and result as it finishes."""
    waiting, deaths = dict(enumerate(jobs)), 0
    while waiting:
        others = set(multiprocessing.active_children())
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(workers, len(waiting)), context, _follow_parent)
        try:
            futures = {pool.submit(function, job): index for index, job in waiting.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del waiting[futures[future]]
                deaths = 0
        except BrokenProcessPool:
            deaths += 1
            if deaths > _RETRIES:
                raise ChildProcessError(_KEEP_DYING) from None
        finally:
            if waiting:
                for process in set(multiprocessing.active_children()) - others:
                    process.kill()
            pool.shutdown(cancel_futures=True)


def run_on_ray(
    function: Callable[[Any], Any], jobs: list[Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Like ``run_locally``, on a running cluster whose nodes have noma-gym installed."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    ray = require("ray", "--ray", "ray")
    try:
        ray.init(address=address, log_to_driver=False, logging_level="ERROR")
    except (ConnectionError, ValueError) as error:
        raise InputError(
            f"Cannot reach Ray at {address}. Start it, or check the address."
        ) from error
    try:
        remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(function)
        waiting = {remote.remote(job): index for index, job in enumerate(jobs)}
        while waiting:
            (done,), _ = ray.wait(list(waiting))
            yield waiting.pop(done), ray.get(done)
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None
    except ray.exceptions.RayError as error:
        raise ChildProcessError(f"{_KEEP_DYING} ({type(error).__name__})") from error
    finally:
        ray.shutdown()
