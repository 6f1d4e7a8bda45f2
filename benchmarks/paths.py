"""Steps of CKLS paths, with the normals that drive them, beside vectorised NumPy.

Run alone as `python -m benchmarks paths`. Both sides draw an independent normal for every step of every path, and
keep the rate and its integral. The peer takes Euler steps; ours are of second order.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Row, best_time, one_time, peak_megabytes
from driftline_engine.arrays import FloatArray
from driftline_engine.kernels.paths import BLOCK
from driftline_engine.models.one_factor import build_model
from driftline_engine.models.spec import ModelSpec
from driftline_engine.pricing.method import Method
from driftline_engine.pricing.reach import find_reach
from driftline_engine.pricing.simulation.brownian import Bridge, stream_keys
from driftline_engine.pricing.simulation.lattice import Lattice
from driftline_engine.pricing.simulation.paths import build_stepper
from driftline_engine.pricing.yields import zero_yields
from driftline_engine.runtime import SILENT

KAPPA, THETA, SIGMA, GAMMA, RATE = 0.11, 0.056, 0.1, 0.71, 0.05
YEARS, STEPS, PATHS = 5.0, 260, 2**17
_PEER_BLOCKS = (2**12, 2**14, PATHS)
_MODEL = build_model(
    ModelSpec("ckls", {"kappa": KAPPA, "theta": THETA, "sigma": SIGMA, "gamma": GAMMA}, state={"r": RATE})
)


def our_integrals() -> FloatArray:
    """Sizing and tabulating the model's step are part of the work."""
    times = np.linspace(0.0, YEARS, STEPS + 1)
    lattice = Lattice(find_reach(_MODEL, RATE, RATE, YEARS), 6)
    stepper = build_stepper(_MODEL, lattice, times, np.array([0, STEPS]), None, SILENT)
    spans, unused = np.diff(times), np.zeros((0, 0), dtype=np.float32)
    unbridged = Bridge(np.full(STEPS, -1), np.stack([0 * spans, np.sqrt(spans)], axis=1), unused)
    paths = stepper.run(RATE, unbridged, unused, stream_keys(0, count=PATHS // BLOCK), mirrored=False)
    return np.asarray(paths.integrals[-1])


def peer_integrals(block: int) -> FloatArray:
    """In place, in blocks that stay in the cache, with NumPy's fastest generator."""
    generator, dt = np.random.Generator(np.random.SFC64(0)), YEARS / STEPS
    shocks, sizes, sums = np.empty(block), np.empty(block), np.full((PATHS // block, block), RATE / 2)
    for total in sums:
        rates = np.full(block, RATE)
        for _ in range(STEPS):
            generator.standard_normal(out=shocks)
            np.power(rates, GAMMA, out=sizes)
            shocks *= sizes
            shocks *= SIGMA * math.sqrt(dt)
            rates *= 1 - KAPPA * dt
            rates += KAPPA * THETA * dt
            rates += shocks
            np.abs(rates, out=rates)
            total += rates
        total -= rates / 2
    return np.asarray(sums.ravel() * dt)


def _price(paths: int) -> None:
    zero_yields(_MODEL, np.array([RATE]), np.array([YEARS]), None, Method("monte_carlo", paths=paths))


def rows() -> Iterator[Row]:
    ours, theirs = np.exp(-our_integrals()), np.exp(-peer_integrals(PATHS))
    if abs(ours.mean() - theirs.mean()) > 4 * ours.std() * math.sqrt(2 / PATHS):
        raise SystemExit(f"The two simulations disagree: {ours.mean():.5f} and {theirs.mean():.5f}.")
    # In turns, so that a slow spell of the machine cannot fall on one side alone.
    turns = [(best_time(our_integrals, 4), one_time(partial(peer_integrals, block))) for block in _PEER_BLOCKS * 6]
    our_cost, their_cost = np.min(turns, axis=0) * 1e9 / (PATHS * STEPS)
    yield Row("One step of a CKLS path", "Vectorised NumPy", our_cost, their_cost, 6, "ns")
    _price(PATHS)
    few, many = (peak_megabytes(partial(_price, paths)) for paths in (PATHS, 16 * PATHS))
    yield Row(f"Memory for {16 * PATHS:,} paths", f"Memory for {PATHS:,}", many, few, 0.9, "MB")
