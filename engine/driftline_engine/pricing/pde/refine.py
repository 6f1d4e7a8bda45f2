"""Solves on finer and finer grids, extrapolates, and stops each value when its error is small enough."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from driftline_engine.arrays import BoolArray, FloatArray
from driftline_engine.models.build import AnyModel
from driftline_engine.models.multi_factor import MultiFactor

Solver = Callable[[int, BoolArray], FloatArray]

_FINEST = 7
# Nodes times steps in one solve. A model that depends on time holds a matrix for every step.
_MOST_WORK = 6e7
_MOST_VARYING_WORK = 4e6
_MOST_WORK_ON_PLANE = 1.8e8


def finest_level(model: AnyModel, coarsest_work: float, growth: float = 4.0) -> int:
    budget = _MOST_VARYING_WORK if model.uses_time else _MOST_WORK
    if isinstance(model, MultiFactor):
        budget, growth = _MOST_WORK_ON_PLANE / (3 if model.uses_time else 1), 2 * growth
    return min(max(int(math.log(budget / coarsest_work, growth)), 2), _FINEST)


def extrapolate(
    solve: Solver, tolerances: FloatArray, finest: int, doubt: float | FloatArray = 0.01
) -> tuple[FloatArray, FloatArray]:
    """Values and errors from `solve(level, pending)`, whose error falls fourfold with each level.

    Two extrapolations can agree by chance, so the error also keeps the share `doubt` of the last change.
    """
    pending = np.ones(tolerances.shape, dtype=bool)
    values, errors = np.zeros(tolerances.shape), np.zeros(tolerances.shape)
    coarse, middle = solve(0, pending), solve(1, pending)
    for level in range(2, finest + 1):
        fine = solve(level, pending)
        with np.errstate(all="ignore"):
            change, earlier = fine - middle, middle - coarse
            # Where the changes shrink more slowly than they should, more of the error is still to come.
            slowness = 1.5 / (np.fmin(np.fmax(earlier / change, 1.4), 2.5) - 1)
            error = slowness * np.abs(4 * change - earlier) / 3 + doubt * np.abs(change)
            np.copyto(values, fine + change / 3, where=pending)
        np.copyto(errors, error, where=pending)
        pending &= ~(error <= tolerances)
        if not pending.any():
            break
        coarse, middle = middle, fine
    return values, errors


def extrapolate_gradually(
    solve: Solver, tolerances: FloatArray, finest: int, doubt: float | FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Likewise, from `solve(size, pending)` on grids of 2, 3, 4, 6, 8... times the coarsest, up to level `finest`.

    For a plane, where doubling costs eight times as much. Such close extrapolations differ by less, and three times
    their difference covers the error even if it falls at only first order.
    """
    sizes = sorted(size for level in range(finest) for size in (2 << level, 3 << level) if size <= 1 << finest)
    pending = np.ones(tolerances.shape, dtype=bool)
    values, errors = np.zeros(tolerances.shape), np.zeros(tolerances.shape)
    coarse, earlier = solve(sizes[0], pending), None
    for smaller, size in pairwise(sizes):
        fine = solve(size, pending)
        with np.errstate(all="ignore"):
            remaining = (fine - coarse) / ((size / smaller) ** 2 - 1)
            if earlier is not None:
                error = 3 * (np.abs(fine + remaining - earlier) + doubt * np.abs(remaining))
                np.copyto(values, fine + remaining, where=pending)
                np.copyto(errors, error, where=pending)
                pending &= ~(error <= tolerances)
            coarse, earlier = fine, fine + remaining
        if not pending.any():
            break
    return values, errors
