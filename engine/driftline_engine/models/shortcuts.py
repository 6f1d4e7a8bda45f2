"""Recognises the models of several factors that have formulas of their own."""

from dataclasses import dataclass

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.models.build import AnyModel
from driftline_engine.models.multi_factor import MultiFactor


@dataclass(frozen=True)
class GaussianPair:
    """dX = -kappas*X dt + noise with a constant `covariance`, and r is the sum of the two."""

    kappas: FloatArray
    covariance: FloatArray


def as_gaussian_pair(model: AnyModel) -> GaussianPair | None:
    spec = model.spec
    if not isinstance(model, MultiFactor) or spec.family != "g2" or model.breaks:
        return None
    if spec.risk_price or spec.risk_neutral_drift:
        return None
    return GaussianPair(
        np.array([spec.parameters["kappa1"], spec.parameters["kappa2"]]), model.covariance(np.zeros(2), 0.0)
    )


def hjm_kappa(model: AnyModel) -> float | None:
    """Where it is constant, a bond's price is explicit in the state."""
    kappa = model.spec.parameters.get("kappa")
    return float(kappa) if model.spec.family == "hjm" and isinstance(kappa, float | int) else None


def is_affine(model: MultiFactor) -> bool:
    """Whether the risk-neutral drift and the covariance are linear in the factors, with no boundary to reflect them."""
    if not model.homogeneous or model.spec.family != "factors":
        return False
    count, (lower, upper) = len(model.names), model.supports.T
    spread = np.random.default_rng(0).uniform(0, 1, (count, 8 * count)) ** 3
    states = (
        np.where(np.isfinite(lower), lower, model.state - 0.3)[:, None] + (1 + np.abs(model.state[:, None])) * spread
    )
    values = np.vstack([model.drifts(states, 0.0), model.covariance(states, 0.0).reshape(count * count, -1)]).T
    if np.isfinite(upper).any() or not np.isfinite(values).all():
        return False
    basis = np.vstack([np.ones(states.shape[1]), states]).T
    lines = np.linalg.lstsq(basis, values)[0]
    for axis in np.flatnonzero(np.isfinite(lower)):
        edge = np.append(1.0, np.where(np.arange(count) == axis, lower, model.state)) @ lines
        if edge[axis] < -1e-10 or edge[count + axis * (count + 1)] > 1e-10:
            return False
    return bool(np.all(np.abs(basis @ lines - values) <= 1e-12 * np.abs(values).max(axis=0)))
