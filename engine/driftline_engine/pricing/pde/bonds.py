"""Zero bonds by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import maximum_filter1d

from driftline_engine.arrays import BoolArray, FloatArray
from driftline_engine.errors import Notice
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing.outcomes import Estimates, require_finite
from driftline_engine.pricing.pde.grid import lay_grid
from driftline_engine.pricing.pde.refine import extrapolate, finest_level
from driftline_engine.pricing.pde.sweeps import Sweep, plan_sweep
from driftline_engine.pricing.reach import find_reach
from driftline_engine.runtime import Runtime

_ROUNDING = 1e-13
# What the tails beyond the grid could add, in a year.
_TRUNCATION = 2e-11
_KNOTS = 96


def log_prices(
    model: OneFactor, rates: FloatArray, maturities: FloatArray, tolerances: FloatArray, runtime: Runtime
) -> Estimates:
    """A row for each rate today, and a column for each of the increasing, positive maturities."""
    reach = find_reach(model, float(rates.min()), float(rates.max()), float(maturities[-1]))
    grid = lay_grid(reach, model.today)
    whole = plan_sweep(model, grid, maturities)

    def one_by_one(level: int, wanted: BoolArray) -> FloatArray:
        prices = np.ones((len(maturities), (grid.cells << level) + 1))
        for column in np.flatnonzero(wanted):
            runtime.report(level / 8, "Solving the pricing equation")
            sweep = plan_sweep(model, grid, maturities[column : column + 1])
            prices[column] = sweep.backward(level, (sweep.dates == sweep.dates[-1]) * 1.0)[0]
        return prices

    def solve(level: int, pending: BoolArray) -> FloatArray:
        runtime.report(level / 8, "Solving the pricing equation")
        prices = whole.aged_bond(level) if model.homogeneous else one_by_one(level, np.any(pending, axis=0))
        nodes, weights = grid.stencils(rates, level)
        with np.errstate(all="ignore"):
            return np.asarray(np.log(sum(prices.T[nodes[:, k]] * weights[:, k, None] for k in range(6))))

    wanted = np.broadcast_to(tolerances, (len(rates), len(maturities)))
    values, errors = extrapolate(solve, wanted, finest_level(model, whole.work))
    return Estimates(values - model.today * maturities, errors + _ROUNDING + _TRUNCATION * maturities, reach.notices)


@dataclass(frozen=True)
class SolvedCurve:
    """The model's own discount curve from today's rate, up to the horizon that it was solved for."""

    spline: CubicHermiteSpline
    errors: Callable[[FloatArray], FloatArray]
    """A bound on the error of `log_discount`."""
    doubts: list[Notice]

    def log_discount(self, times: FloatArray) -> FloatArray:
        return np.asarray(self.spline(times), dtype=np.float64)

    def forward(self, times: FloatArray) -> FloatArray:
        return -np.asarray(self.spline(times, 1), dtype=np.float64)

    def notices(self, horizon: float) -> list[Notice]:
        return self.doubts


def solve_curve(model: OneFactor, horizon: float, tolerance: float, runtime: Runtime) -> SolvedCurve:
    """One forward sweep gives every maturity. Knots are added if the spline between them is not good enough."""
    grid = lay_grid(find_reach(model, model.today, model.today, horizon), model.today)
    for count in (_KNOTS, 4 * _KNOTS):
        sweep = plan_sweep(model, grid, horizon * np.linspace(0.0, 1.0, count + 1) ** 2)
        knots = sweep.dates
        logs, forwards, errors = _solve_at_knots(sweep, tolerance, runtime)
        between = np.abs(CubicHermiteSpline(knots[::2], logs[::2], -forwards[::2])(knots) - logs) / 4
        if between.max() < 4 * tolerance:
            break
    bound = maximum_filter1d(errors + between + _TRUNCATION * knots + _ROUNDING, 4)
    return SolvedCurve(
        CubicHermiteSpline(knots, logs, -forwards),
        lambda times: bound[np.searchsorted(knots[:-1], times)] * (times > 0),
        grid.reach.notices,
    )


def _solve_at_knots(sweep: Sweep, tolerance: float, runtime: Runtime) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Log prices, forward rates, and the error that both leave in a spline."""

    def solve(level: int, pending: BoolArray) -> FloatArray:
        runtime.report(level / 8, "Solving for the model's curve")
        weights = sweep.forward(level)
        prices = weights.sum(axis=1)
        with np.errstate(all="ignore"):
            return np.array([np.log(prices), (weights * sweep.grid.nodes(level)).sum(axis=1) / prices])

    # A slope matters only across a fraction of the gap between knots.
    influence = np.array([np.ones(len(sweep.dates)), np.gradient(sweep.dates) / 4])
    (logs, forwards), errors = extrapolate(solve, tolerance / influence, finest_level(sweep.model, sweep.work))
    require_finite(logs + forwards)
    return logs - logs[0] - sweep.model.today * sweep.dates, forwards, (errors * influence).sum(axis=0)
