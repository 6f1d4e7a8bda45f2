"""What the benchmarks share: a row of the report, and fair timing."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """Our cost beside a peer's, from the same run. `target` is the least ratio that passes, if there is one."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float | None = None
    unit: str = "s"
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several runs, in seconds, after one run to warm up."""
    work()
    return min(one_time(work) for _ in range(repeats))


def one_time(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python, NumPy and numba held at once for the work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
