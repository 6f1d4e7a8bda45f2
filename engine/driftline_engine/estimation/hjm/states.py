"""The rates that the filter sees behind the quotes, and what it failed to foresee."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, ndtri

from driftline_engine.arrays import BASIS_POINT, DateArray, FloatArray
from driftline_engine.estimation.hjm.filters import Filter, Track
from driftline_engine.estimation.hjm.panel import Panel
from driftline_engine.estimation.hjm.posterior import Grid
from driftline_engine.estimation.hjm.space import KAPPA, NOISE
from driftline_engine.estimation.likelihood.residuals import Residuals, examine
from driftline_engine.runtime import Runtime

_DRAWS = 128
_Z = float(ndtri(0.975))
_CELLS = 31
_QUANTILES = ndtri((np.arange(400) + 0.5) / 400)


@dataclass(frozen=True)
class RateBand:
    values: FloatArray
    lower: FloatArray
    upper: FloatArray


@dataclass(frozen=True)
class LastDay:
    mean: FloatArray
    covariance: FloatArray
    short_rates: FloatArray
    forward_rates: FloatArray
    probabilities: FloatArray
    state: dict[str, float]
    curve: dict[str, Any]


@dataclass(frozen=True)
class FilteredRates:
    times: FloatArray
    dates: DateArray | None
    short_rate: RateBand
    forward_rate: RateBand
    forward_tenor: float
    last_day: LastDay


@dataclass(frozen=True)
class TenorDiagnostics:
    tenor: float
    observations: int
    missing: int
    rmse_bp: float
    days: list[int]
    innovations: Residuals


def filter_rates(panel: Panel, filter_: Filter, grid: Grid, runtime: Runtime) -> FilteredRates:
    """Averaged over the posterior, so that the bands allow for doubt about the parameters."""
    draws = _draws(grid)
    track, kappa = filter_.track(draws, runtime), draws[KAPPA]
    x, y, variance = (np.vstack([np.zeros(_DRAWS), one]) for one in (track.x, track.y, track.variance))
    tenor = filter_.options.forward_tenor or float(panel.tenors[-1])
    decay = np.exp(np.minimum(-kappa * tenor, 100))
    short = panel.curve.forward(panel.times)[:, None] + x
    span = tenor * exprel(np.log(np.maximum(decay, 1e-300)))
    forward = panel.curve.forward(panel.times + tenor)[:, None] + decay * (x + span * y)

    # Given the parameters, one source of doubt moves both rates.
    means, loadings = np.array([short[-1], forward[-1]]), np.sqrt(variance[-1]) * np.array([np.ones(_DRAWS), decay])
    cloud = (means[..., None] + loadings[..., None] * _QUANTILES).reshape(2, -1)
    ranges = [(one.min() - 1e-12, one.max() + 1e-12) for one in cloud]
    counts, *borders = np.histogram2d(cloud[0], cloud[1], _CELLS, ranges)
    short_rates, forward_rates = ((one[1:] + one[:-1]) / 2 for one in borders)
    zeros = panel.forward_yields(panel.times[-1:])[0] + _loaded(panel.tenors, kappa, x[-1], y[-1]).mean(axis=0)
    last_day = LastDay(
        means.mean(axis=1),
        np.cov(means, ddof=0) + loadings @ loadings.T / _DRAWS,
        short_rates,
        forward_rates,
        counts / counts.sum(),
        {"x": float(x[-1].mean()), "y": float(y[-1].mean())},
        {"type": "zero", "maturities": panel.tenors, "rates": zeros},
    )
    bands = _band(short, variance), _band(forward, decay**2 * variance)
    return FilteredRates(panel.times, panel.dates, *bands, tenor, last_day)


def diagnose(panel: Panel, filter_: Filter, mode: FloatArray) -> list[TenorDiagnostics]:
    """Each quote against the day before's forecast of it, at the mode."""
    track, kappa = filter_.track(mode[:, None]), mode[[KAPPA]]
    surprises = filter_.quotes - _loaded(panel.tenors, kappa, track.forecast[:, 0], track.y[:, 0])
    misses = filter_.quotes - _loaded(panel.tenors, kappa, track.x[:, 0], track.y[:, 0])
    found = []
    for index, tenor in enumerate(panel.tenors.tolist()):
        weights = filter_.weights[:, index]
        days, count = np.flatnonzero(weights), int(panel.quoted[:, index].sum())
        variances = _forecast_variances(track, mode, tenor)[days] + (mode[NOISE] * BASIS_POINT) ** 2 / weights[days]
        rmse_bp = float(np.sqrt(np.mean(weights[days] * misses[days, index] ** 2))) / BASIS_POINT
        innovations = examine(surprises[days, index] / np.sqrt(variances))
        found.append(
            TenorDiagnostics(tenor, count, len(panel.times) - count, rmse_bp, (days + 1).tolist(), innovations)
        )
    return found


def _forecast_variances(track: Track, mode: FloatArray, tenor: float) -> FloatArray:
    return np.asarray(track.forecast_variance[:, 0] * exprel(-mode[KAPPA] * tenor) ** 2)


def _loaded(tenors: FloatArray, kappa: FloatArray, x: FloatArray, y: FloatArray) -> FloatArray:
    """[state, tenor]: what the state adds to each zero yield."""
    loadings = exprel(-kappa[:, None] * tenors)
    return np.asarray(loadings * (x[:, None] + 0.5 * tenors * loadings * y[:, None]))


def _draws(grid: Grid) -> FloatArray:
    """Equally likely points, taken at even steps through the cumulative probability, so with no seed."""
    shares = (np.arange(_DRAWS) + 0.5) / _DRAWS
    places = np.unravel_index(grid.probabilities.cumsum().searchsorted(shares), grid.heights.shape)
    return np.array([values[at] for values, at in zip(grid.values, places, strict=True)])


def _band(means: FloatArray, variances: FloatArray) -> RateBand:
    mean, width = means.mean(axis=1), _Z * np.sqrt(variances.mean(axis=1) + means.var(axis=1))
    return RateBand(mean, mean - width, mean + width)
