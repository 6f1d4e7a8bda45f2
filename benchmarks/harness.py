"""What the benchmarks share: a row of the report, and fair timing."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

HEADING = "| Work | Driftline | Against | Its cost | Ratio | Target | Note |\n|---|---|---|---|---|---|---|"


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

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.ratio >= self.target

    def line(self) -> str:
        """A row of a Markdown table under `HEADING`."""
        target = "" if self.target is None else f"{self.target:g}" + " MISSED" * self.missed
        cells = self.work, self._cost(self.ours), self.peer, self._cost(self.theirs), f"{self.ratio:.1f}", target
        return f"| {' | '.join(cells)} | {self.note} |"

    def _cost(self, amount: float) -> str:
        amount, unit = (1e3 * amount, "ms") if self.unit == "s" and amount < 1 else (amount, self.unit)
        return f"{float(f'{amount:.3g}'):g} {unit}"


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several runs, in seconds of CPU time, after one run to warm up."""
    work()
    return min(one_time(work) for _ in range(repeats))


def one_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python, NumPy and numba held at once for the work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
