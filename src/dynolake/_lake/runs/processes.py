"""Starting the worker processes of a run.

This module imports none of ours, so that a worker can start before Dagster has been imported.
"""

import gc
import importlib
import os
import signal
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

_SAFE_PATH = "PYTHONSAFEPATH"
_WORKER_ENVIRONMENT = {
    # Python would else import from the current folder, where a user may have a `signal.py`.
    _SAFE_PATH: "1",
    # There is a process for each core, so thread pools within them would only compete.
    "POLARS_MAX_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # A test's frames are too small for a streaming query to be faster.
    "POLARS_ENGINE_AFFINITY": "in-memory",
    # glibc would else return each freed column to the system, and ask for it again.
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_ALLOCATIONS_PER_COLLECTION = 500_000
"""Our libraries create a million objects on import and little garbage, so it is sought rarely."""


def start_pool(count: int, *modules: str) -> Any:
    """Start a pool of `count` processes that each import these modules while they wait for work."""
    from loky import ProcessPoolExecutor

    # The pool also starts helper processes, and they get only this process's environment.
    before, os.environ[_SAFE_PATH] = os.environ.get(_SAFE_PATH, ""), "1"
    try:
        arguments = (os.getpid(), modules)
        pool = ProcessPoolExecutor(
            count, initializer=_prepare_worker, initargs=arguments, env=_WORKER_ENVIRONMENT
        )
        pool.submit(int)  # The processes start with the first task.
    finally:
        os.environ[_SAFE_PATH] = before
    return pool


@cache
def start_expectations_process() -> Any:
    """Start the one process that runs Great Expectations, whose import takes several seconds."""
    return start_pool(1, "great_expectations")


def stop_expectations_process(*, is_idle: bool = False) -> None:
    """Stop the process of Great Expectations, if there is one. A busy one is killed."""
    if start_expectations_process.cache_info().currsize:
        start_expectations_process().shutdown(wait=False, kill_workers=not is_idle)
        start_expectations_process.cache_clear()


def collect_garbage_rarely() -> None:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION, 20, 100)


def _prepare_worker(parent_pid: int, modules: tuple[str, ...]) -> None:
    """Make a new worker ignore Ctrl-C, end with its parent, and import what it will need."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_parent_dies, args=(parent_pid,), daemon=True).start()
    collect_garbage_rarely()
    with suppress(ImportError):  # The first task gets the same error, and reports it.
        for module in modules:
            importlib.import_module(module)
    gc.freeze()


def _exit_when_parent_dies(parent_pid: int) -> None:
    import psutil  # On Windows, getppid does not change when the parent dies.

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    os._exit(1)
