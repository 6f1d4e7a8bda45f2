"""How a factor behaves at its lower boundary, with any others at today's values."""

import math
from collections.abc import Callable

import numpy as np

from driftline_engine.models.multi_factor import MultiFactor
from driftline_engine.pricing.pde.operator import VANISHED_VARIANCE

Coefficients = Callable[[float], tuple[float, float]]
"""The risk-neutral drift and the variance, at a height above the boundary."""

_NEAR = 1e-8


def is_attainable(coefficients: Coefficients) -> bool:
    """Feller's test."""
    push, variance = coefficients(_NEAR)
    steep = coefficients(2 * _NEAR)[1] >= 3.99 * variance
    return not (2 * push * _NEAR >= variance * (1 - 1e-3) or (steep and push > -1e-6))


def above_boundary(model: MultiFactor, axis: int) -> Coefficients:
    def coefficients(height: float) -> tuple[float, float]:
        state = np.where(np.arange(len(model.names)) == axis, model.supports[axis, 0] + height, model.state)
        return float(model.drifts(state, 0.0)[axis]), float(model.covariance(state, 0.0)[axis, axis])

    return coefficients


def noise_vanishes(model: MultiFactor, axis: int) -> bool:
    """A low power of the factor vanishes so late that only its steepness tells it from a variance that does not."""
    if not math.isfinite(model.supports[axis, 0]):
        return False
    (_, at_end), (_, beside) = map(above_boundary(model, axis), (0.0, _NEAR))
    return at_end <= VANISHED_VARIANCE or at_end < 0.99 * beside
