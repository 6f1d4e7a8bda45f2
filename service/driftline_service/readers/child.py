"""A reader process: answers each file on its standard input, until that closes or the gateway ends."""

import contextlib
import gc
import os
import signal
import sys
import threading
import time

from driftline_service.readers import limits, pipe
from driftline_service.readers.errors import ReadError
from driftline_service.readers.pipeline import read_rates
from driftline_service.readers.reading import Reading


def serve(gateway: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the gateway, which then closes the pool
    threading.Thread(target=_end_with, args=(gateway,), daemon=True).start()
    _confine()
    gc.disable()  # a grid is millions of objects, which the collector would walk again and again
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send_reply(sys.stdout.buffer, _answer())
            gc.collect(0)


def _answer() -> Reading | ReadError:
    data, hints = pipe.receive_request(sys.stdin.buffer)
    try:
        return read_rates(data, hints)
    except ReadError as error:
        return ReadError(error.status, error.code, error.detail)  # without the traceback, which holds the grid


def _confine() -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_DATA, (limits.MAX_MEMORY_BYTES, limits.MAX_MEMORY_BYTES))


def _end_with(gateway: int) -> None:
    while os.getppid() == gateway:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
