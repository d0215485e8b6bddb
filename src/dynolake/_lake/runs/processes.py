"""Starting the processes that work beside a run, with their libraries imported ahead of the work.

Imports are a third of a night's time, so this module needs none of ours, and each library is
imported without the optional parts that we never use.
"""

import gc
import importlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType
from typing import Any

_ENVIRONMENT = {
    # The processes are the parallelism; thread pools within them would only compete.
    "POLARS_MAX_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # A test's frames are too small to repay the start of a streaming query.
    "POLARS_ENGINE_AFFINITY": "in-memory",
    # Else glibc hands each freed column back to the system, and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


def start_calculators(count: int) -> Any:
    """A pool of processes that take tests along the chain."""
    return _start_pool(count, _import_chain)


@cache
def start_judge() -> Any:
    """Great Expectations takes seconds to import, which it does here while other work goes on."""
    return _start_pool(1, _import_great_expectations)


def stop_judge(*, is_idle: bool = False) -> None:
    if start_judge.cache_info().currsize:
        start_judge().shutdown(wait=False, kill_workers=not is_idle)
        start_judge.cache_clear()


def _start_pool(count: int, imports: Callable[[], None]) -> Any:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        count, initializer=_begin, initargs=(os.getpid(), imports), env=_ENVIRONMENT
    )
    pool.submit(int)  # The processes start with the first task.
    return pool


def _begin(parent: int, imports: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    gc.disable()
    with suppress(ImportError):  # The first task meets it again, and reports it.
        imports()
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
    gc.enable()


def _leave_with(parent: int) -> None:
    import psutil  # On Windows, getppid does not change when the parent dies.

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    os._exit(1)


def _import_chain() -> None:
    importlib.import_module("dynolake._lake.runs.steps")
    with _not_installed("pandas"):
        importlib.import_module("dynolake.schemas.readings")


def _import_great_expectations() -> None:
    for name in ("scipy.stats", "altair"):  # Only its distribution tests use them.
        _import_on_first_use(name)
    with _not_installed("sqlalchemy"):
        importlib.import_module("great_expectations")


@contextmanager
def _not_installed(package: str) -> Iterator[None]:
    """A library that is imported meanwhile takes an optional package for absent."""

    class Absent:
        def find_spec(self, name: str, path: object, target: object = None) -> None:
            if name == package:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    sys.meta_path.insert(0, finder := Absent())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def _import_on_first_use(name: str) -> None:
    """importlib's own lazy modules load as soon as an import statement names them."""
    stand_in = ModuleType(name)

    def attribute(wanted: str) -> Any:
        if wanted.startswith("__") and wanted not in ("__path__", "__version__"):
            raise AttributeError(wanted)
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]
        return getattr(importlib.import_module(name), wanted)

    vars(stand_in)["__getattr__"] = attribute
    sys.modules.setdefault(name, stand_in)
