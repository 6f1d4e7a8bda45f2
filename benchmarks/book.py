"""10,000 callable bonds in one request to a running service, and the memory that it takes.

Run alone as `python -m benchmarks book`. The bonds are made up. Memory is read from /proc, so it needs Linux.
"""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Row
from driftline import Client
from driftline_service.launcher.folder import Folder
from driftline_service.launcher.stack import Layout, Stack

BONDS = 10_000
_LIMIT_MB = 1000
_CURVE = {"type": "zero", "maturities": [1, 5, 10, 30], "rates": [0.035, 0.04, 0.043, 0.045]}
_MODELS = {
    "Hull-White": {"family": "hull_white", "parameters": {"kappa": 0.05, "sigma": 0.01}},
    "CKLS": {"family": "ckls", "parameters": {"kappa": 0.11, "theta": 0.056, "sigma": 0.1, "gamma": 0.71}},
}
_SETTINGS = {"DRIFTLINE_LOG_LEVEL": "warning", "DRIFTLINE_QUICK_PROCESSES": "1", "DRIFTLINE_LONG_PROCESSES": "1"}


def callable_bonds() -> list[dict[str, Any]]:
    """All different: 5 to 30 years to run, semiannual, callable at par on each coupon date after 1 to 4 years."""
    draws = np.random.default_rng(0).uniform((5, 0.02, 1), (30, 0.07, 4), (BONDS, 3))
    return [
        {
            "type": "fixed_bond",
            "maturity": maturity,
            "coupon": coupon,
            "calls": [{"time": maturity % 0.5 + round(protected), "price": 100, "exercise": "bermudan"}],
        }
        for maturity, coupon, protected in draws.tolist()
    ]


def _descendants(process: int) -> list[int]:
    found = []
    with suppress(OSError):
        for listing in Path(f"/proc/{process}/task").glob("*/children"):
            for child in map(int, listing.read_text().split()):
                found += [child, *_descendants(child)]
    return found


def _service_megabytes() -> float:
    """Over all its processes, with a page that several share counted once."""
    kilobytes = 0
    for process in _descendants(os.getpid()):
        with suppress(OSError, IndexError):
            kilobytes += int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return kilobytes * 1024 / 1e6


def _service_seconds() -> float:
    ticks = 0
    for process in _descendants(os.getpid()):
        with suppress(OSError):
            ticks += sum(map(int, Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[11:13]))
    return ticks / os.sysconf("SC_CLK_TCK")


def _measure(name: str, bonds: list[dict[str, Any]]) -> Row:
    with (
        tempfile.TemporaryDirectory() as path,
        closing(Folder(Path(path))) as folder,
        Stack(folder, Layout(environment=_SETTINGS)) as stack,
        Client(stack.url) as client,
    ):
        stack.wait_until_ready()
        samples, done, before = [_service_megabytes()], threading.Event(), _service_seconds()

        def watch() -> None:
            while not done.is_set():
                samples.append(_service_megabytes())
                time.sleep(0.1)

        threading.Thread(target=watch, daemon=True).start()
        try:
            result = client.price(_MODELS[name], bonds, curve=_CURVE)
        finally:
            done.set()
        seconds = _service_seconds() - before
    if len(result.prices) != BONDS or result.warnings:
        raise SystemExit(f"The book did not price cleanly: {result.warnings}")
    note = f"whole service, {samples[0]:.0f} MB when idle; {seconds:.0f} s, each bond to 0.05 bp"
    return Row(f"{BONDS:,} callable bonds under {name}", "The limit", max(samples), _LIMIT_MB, 1, "MB", note)


def rows() -> Iterator[Row]:
    if not Path("/proc/self/smaps_rollup").exists():
        print("The book's benchmark is left out: it reads memory from Linux's /proc.")
        return
    bonds = callable_bonds()
    for name in _MODELS:
        yield _measure(name, bonds)
