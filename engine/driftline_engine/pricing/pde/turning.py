"""New axes for two correlated Gaussian factors.

Such a pair spreads along a thin diagonal, which a grid on the factors themselves cannot resolve. A calibrated `g2`
often ends with rho near -1. On the axes chosen here the shocks are uncorrelated, and so are the states they lead to.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from driftline_engine.arrays import FloatArray
from driftline_engine.models.multi_factor import Field, MultiFactor, Noise, States, stacked
from driftline_engine.pricing.factor_reach import run_pilot
from driftline_engine.runtime import Runtime

_SLIGHT_CORRELATION = 0.3
# Keeps the axes apart where the states lie on a line.
_THINNEST = 1e-6


def choose_turn(model: MultiFactor, horizon: float, runtime: Runtime) -> FloatArray | None:
    """The matrix from the factors to the axes, or None where the factors themselves serve."""
    if not all(noise.constant for noise in model.noises) or np.isfinite(model.supports).any():
        return None
    shocks = np.mean([model.covariance(model.state, time) for time in horizon * (np.arange(16) + 0.5) / 16], axis=0)
    if not shocks[0, 1] ** 2 > _SLIGHT_CORRELATION**2 * shocks[0, 0] * shocks[1, 1]:
        return None
    spread = np.mean([np.cov(states) for states in run_pilot(model, model.state[None], horizon, runtime).ordinary], 0)
    if not (np.isfinite(spread + shocks).all() and spread.diagonal().min() > 0):
        return None
    rows = eigh(shocks, spread + _THINNEST * np.diag(spread.diagonal()))[1].T
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def turned(model: MultiFactor, turn: FloatArray) -> MultiFactor:
    """The same model, with `turn` times its factors as the state."""
    back = np.linalg.inv(turn)

    def on_axes(field: Field) -> Field:
        def evaluate(states: States, time: float) -> list[float | FloatArray]:
            factors = np.array([row[0] * states[0] + row[1] * states[1] for row in back])
            return list(np.tensordot(turn, stacked(field, factors, time), 1))

        return evaluate

    return replace(
        model,
        drift=on_axes(model.drift),
        pricing_drift=on_axes(model.pricing_drift),
        noises=tuple(Noise(on_axes(noise.sizes), noise.constant) for noise in model.noises),
        weights=model.weights @ back,
        given_state=turn @ model.state,
    )
