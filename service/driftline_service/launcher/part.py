"""One supervised process, which cannot outlive its launcher."""

import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

# Each part leads a process group, with a shell beside it that waits on a pipe from the launcher. However the launcher
# ends, SIGKILL included, the pipe closes and the shell ends the group. It needs nothing that only Linux has.
_TETHER = """
exec 3<&0 </dev/null
(trap '' TERM; read -r _ <&3; kill -TERM 0; sleep 1; kill -KILL 0) >/dev/null 2>&1 &
exec "$@" 3<&-
"""
_STEADY_SECONDS = 10
_LONGEST_PAUSE_SECONDS = 5


class Part:
    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str], fds: Sequence[int]) -> None:
        self.name = name
        self.stumbles = 0
        """How many times in a row it has died soon after starting."""
        self._command = command
        self._environment = environment
        self._fds = fds
        self._restart_at: float | None = None
        self._start()

    def revive(self) -> int | None:
        """Start it again if it has died, after a pause that grows while it keeps dying. Gives a new death's code."""
        now = time.monotonic()
        if self._restart_at is not None:
            if now >= self._restart_at:
                self._start()
            return None
        if (code := self.process.poll()) is None:
            return None
        self._clear()
        self.stumbles = self.stumbles + 1 if now < self._started + _STEADY_SECONDS else 1
        self._restart_at = now + min(0.2 * (self.stumbles - 1) ** 2, _LONGEST_PAUSE_SECONDS)
        return code

    def stop(self, seconds: float) -> None:
        """Ask it to end, and kill whatever is left of it after `seconds`."""
        if self._restart_at is not None:
            return
        try:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(seconds)
        finally:
            self._clear()

    def _start(self) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, f"driftline-{self.name}", *self._command],
            stdin=subprocess.PIPE,
            stdout=2,  # the launcher's standard output may be a command's JSON
            env=self._environment,
            pass_fds=self._fds,
            start_new_session=True,
        )
        self._started, self._restart_at = time.monotonic(), None

    def _clear(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        with self.process:  # closes the pipe and reaps it
            pass
