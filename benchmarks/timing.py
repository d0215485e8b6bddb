"""The timer that the benchmarks share."""

import time
from collections.abc import Callable


def processor_seconds(work: Callable[[], object], runs: int) -> list[float]:
    """The processor time of each of several calls, summed over this process's threads."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return times
