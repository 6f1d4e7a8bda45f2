"""Keeps a running job's lease alive, carries its progress to the store, and stops it once the lease is lost."""

import math
import os
import threading
import time
from types import TracebackType
from typing import Self

import structlog

from driftline_store.connection import StoreError
from driftline_store.leases import Lease, Leases

BEAT_SECONDS = 0.15
# Work that goes this long without reporting, after it has lost its lease, is stopped by ending its process.
GRACE_SECONDS = 0.6

log = structlog.get_logger()


class LeaseLost(BaseException):
    """The job was cancelled, or given to another worker. Not an `Exception`, so that no handler swallows it."""


class Heartbeat:
    """The computing thread only leaves its progress here: it never waits for Redis."""

    def __init__(self, leases: Leases, lease: Lease, quick_seconds: float = math.inf) -> None:
        """A job that takes more than `quick_seconds` of processor time is moved to the long queue."""
        self._move_at = time.process_time() + quick_seconds
        self._leases = leases
        self._lease = lease
        self._progress = (0.0, "")
        self._lost = False
        self._done = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._done.set()

    def report(self, fraction: float, message: str) -> None:
        if self._lost:
            raise LeaseLost
        self._progress = (round(float(fraction), 4) if math.isfinite(fraction) else 0.0, message)

    def _beat(self) -> None:
        while not self._lost:
            if self._done.wait(BEAT_SECONDS):
                return
            try:
                if time.process_time() > self._move_at:
                    self._leases.move(self._lease, "long")
                self._lost = not self._leases.renew(self._lease, *self._progress)
            except StoreError:
                continue  # the work goes on while Redis is away; the token decides later whether it counts
        if not self._done.wait(GRACE_SECONDS):
            log.info("replacing a process whose job did not stop", job=self._lease.job_id)
            os._exit(0)
