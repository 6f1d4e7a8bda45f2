"""Runs a worker. `driftline worker` and `driftline serve` start this with `DRIFTLINE_*` variables set."""

import os
from typing import TYPE_CHECKING

from driftline_store.logs import configure_logs
from driftline_store.settings import Settings

if TYPE_CHECKING:
    from driftline_worker.dispatch import Handlers

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(handlers: "Handlers | None" = None) -> None:
    # Set before NumPy loads. BLAS threads would not survive the fork, and would reorder sums.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"), C_FORCE_ROOT="1")
    from driftline.schema.kinds import KINDS
    from driftline_worker.dispatch import load_handlers
    from driftline_worker.pool import run_worker, usable_cores

    settings = Settings()
    configure_logs(settings.log_level)
    cores = usable_cores()
    processes = {
        "quick": max(2, cores // 2) if settings.quick_processes is None else settings.quick_processes,
        "long": cores if settings.long_processes is None else settings.long_processes,
    }
    run_worker(settings, handlers or load_handlers(KINDS.values()), processes, settings.threads or cores)


if __name__ == "__main__":
    main()
