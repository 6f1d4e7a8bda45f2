"""Premia, linear in the rate and its volatility, that bring the model's zero yields nearest to those observed."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from driftline_engine.arrays import BASIS_POINT, FloatArray
from driftline_engine.errors import Notice
from driftline_engine.estimation.risk_price.panel import Panel
from driftline_engine.estimation.two_factor.conversion import Converted
from driftline_engine.models.build import build_factors
from driftline_engine.pricing.pde.bonds import solve_once
from driftline_engine.pricing.pde.domain import lay_domain
from driftline_engine.runtime import Runtime

_MOST_DATES = 1000
_MOST_TRIALS = 25
_LEVEL = 2
# In units of a price of risk.
_DIFFERENCE = 0.01
# A price of risk of one counts as this much error in every yield. It settles what the yields leave undetermined.
_PENALTY_BP = 2.0
_FAILED_BP = 1e5


@dataclass(frozen=True)
class Calibrated:
    premia: FloatArray
    """[factor, node]."""
    notices: list[Notice]


def calibrate_premia(converted: Converted, bonds: Panel, runtime: Runtime) -> Calibrated:
    history, grid = converted.plane.factors, converted.grid
    dates = np.unique(np.linspace(0, len(history) - 1, _MOST_DATES).astype(int))
    states, observed, maturities = history[dates], bonds.yields[dates], bonds.maturities
    spread = np.maximum(history.std(axis=0), [np.ptp(axis) / 20 for axis in grid.axes])
    terms = np.vstack([np.ones(len(grid.points)), ((grid.points - history.mean(axis=0)) / spread).T])
    typical = history[:, 1].mean(), grid.read(np.ravel(converted.table.volatility_of_volatility), states).mean()
    # One grid serves every trial, so that the errors are smooth in the premia.
    domain = lay_domain(build_factors(converted.model), states, float(maturities[-1]), runtime.part(0.0, 0.0))
    solves = 0

    def premia(prices: FloatArray) -> FloatArray:
        return np.asarray(np.array(typical)[:, None] * (prices.reshape(2, -1) @ terms))

    def errors(prices: FloatArray) -> FloatArray:
        nonlocal solves
        solves += 1
        done = 1 - 0.97**solves
        runtime.report(done, "Calibrating the prices of risk")
        model = build_factors(converted.with_premia(premia(prices)))
        implied = -solve_once(model, domain, states, maturities, _LEVEL, runtime.part(done, done)) / maturities
        missed = np.nan_to_num((implied - observed).ravel() / BASIS_POINT, nan=_FAILED_BP).clip(-_FAILED_BP, _FAILED_BP)
        return np.append(missed / np.sqrt(missed.size), _PENALTY_BP * prices)

    def slopes(prices: FloatArray) -> FloatArray:
        here = errors(prices)
        return (
            np.column_stack([errors(prices + nudge) - here for nudge in _DIFFERENCE * np.eye(len(prices))])
            / _DIFFERENCE
        )

    found = least_squares(errors, np.zeros(2 * len(terms)), jac=slopes, ftol=1e-3, xtol=1e-3, max_nfev=_MOST_TRIALS)
    message = (
        f"The search for the prices of risk had not settled after {_MOST_TRIALS} trials. "
        "Check the implied yields, and price with a `curve`."
    )
    return Calibrated(premia(found.x), [] if found.success else [Notice("not_converged", message)])
