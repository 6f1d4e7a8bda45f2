"""The drift and the variance of one factor, from its changes and a smoother."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from driftline_engine.arrays import BoolArray, FloatArray, IntArray
from driftline_engine.estimation.kernel.generator import extrapolate, first_moments, second_moments, step_down
from driftline_engine.estimation.kernel.smoother import Smoother

# A variance that is barely positive would trap the rate, so it is treated like a negative one.
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Variance:
    """Each is [resample, point]."""

    values: FloatArray
    orders: IntArray
    floored: BoolArray
    """Where a local line fell to nearly zero, and a share of the local constant stands in for it."""


def local_drift(smoother: Smoother, per_year: FloatArray, *, linear: bool) -> FloatArray:
    return extrapolate(first_moments(partial(smoother.mean, linear=linear), per_year))


def local_variance(smoother: Smoother, shocks: FloatArray, *, linear: bool, centred: bool) -> Variance:
    """From [lag, start] shocks, to the highest order that leaves it positive."""
    by_lag = second_moments(partial(smoother.mean, linear=linear), shocks, shocks, centred=centred)
    one_step = shocks[:1]
    constant = second_moments(smoother.mean, one_step, one_step, centred=centred)[0] if linear else by_lag[0]
    floor = _LEAST_SHARE * np.maximum(constant, 0.0)
    first = np.maximum(by_lag[0], floor)
    candidates = [first, *(extrapolate(by_lag[:order]) for order in range(2, len(shocks) + 1))]
    values, chosen = step_down(candidates, [candidate > _LEAST_SHARE * first for candidate in candidates])
    return Variance(values, chosen + 1, (chosen == 0) & (by_lag[0] < floor) & (floor > 0))
