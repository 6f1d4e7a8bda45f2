"""Each step's probability under the model, as a normal quantile, and tests that these are independent and normal."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from driftline_engine.arrays import FloatArray
from driftline_engine.estimation.likelihood.fit import Fit
from driftline_engine.estimation.likelihood.noise import GRID, run_filter
from driftline_engine.estimation.likelihood.problem import Problem, evaluate
from driftline_engine.estimation.likelihood.sample import Sample, make_sample
from driftline_engine.estimation.likelihood.unit_map import tabulate
from driftline_engine.models.formula import Values

PROBABILITIES = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
_MOST_LAGS = 10
# A step that starts this many standard deviations from a boundary does not feel it.
_NEAR = 20.0
_STRIDE = 5.0


@dataclass(frozen=True)
class HypothesisTest:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Residuals:
    values: FloatArray
    mean: float
    standard_deviation: float
    skewness: float
    excess_kurtosis: float
    probabilities: FloatArray
    quantiles: FloatArray
    normal_quantiles: FloatArray
    uniformity: HypothesisTest
    normality: HypothesisTest
    lags: int
    autocorrelation: HypothesisTest
    autocorrelation_of_squares: HypothesisTest


@np.errstate(all="ignore")
def transform(fitted: Fit) -> tuple[FloatArray, FloatArray | None]:
    """The residuals, and with measurement error the filtered rate at each observation."""
    if fitted.states:
        return fitted.states.residuals, None
    problem, steps = fitted.problem, fitted.problem.history.steps
    sample = make_sample(problem.rates, steps, len(steps))
    (filtered,) = run_filter(problem, sample, fitted.columns)
    if problem.spec.measurement_error:
        return filtered.residuals[0], np.append(problem.rates[0], filtered.rates[0]) - problem.shift
    if problem.density != "euler" and np.isfinite(filtered.residuals).all():
        return _near_boundary(problem, sample, fitted.columns, filtered.residuals[0]), None
    # Euler's step, also where the variance vanishes just above the rates, so that y cannot be tabulated.
    drift = evaluate(problem.equations.drift, fitted.estimates, problem.rates[:-1])
    variance = evaluate(problem.equations.variance, fitted.estimates, problem.rates[:-1])
    return (np.diff(problem.rates) - drift * steps) / np.sqrt(variance * steps), None


def _near_boundary(problem: Problem, sample: Sample, values: Values, gaussian: FloatArray) -> FloatArray:
    """Near a boundary a step in y is skewed. There y**2 is taken as the square-root process that it is tangent to."""
    unit, (block,) = tabulate(problem, values, sample, GRID), sample.blocks
    y = unit.y_at(unit.positions(block.levels))[0]
    root = np.sqrt(block.steps)
    # A long stride bends the drift along the way, which matters as much as a boundary does.
    near = np.flatnonzero((y[block.starts] < _NEAR * root) | (np.abs(y[block.ends] - y[block.starts]) > _STRIDE * root))
    if np.isnan(unit.orders[0]) or not len(near):
        return gaussian
    before, after, steps = y[block.starts[near]], y[block.ends[near]], block.steps[near]
    known = np.isfinite(unit.y[0])
    nodes, alpha, slope = unit.y[0, known], unit.alpha[0, known], unit.alpha_slope[0, known]
    growth = np.interp(before, nodes, alpha / nodes + slope)
    freedom = np.interp(before, nodes, 1 + nodes * alpha - nodes**2 * slope)
    elapsed = steps * special.exprel(growth * steps)
    law = (after**2 / elapsed, freedom, before**2 * np.exp(growth * steps) / elapsed)
    skewed = np.where(gaussian[near] < 0, special.ndtri(stats.ncx2.cdf(*law)), -special.ndtri(stats.ncx2.sf(*law)))
    residuals = gaussian.copy()
    residuals[near] = np.where(np.isfinite(skewed), skewed, gaussian[near])
    return residuals


def examine(values: FloatArray) -> Residuals:
    count, centred = len(values), values - values.mean()
    variance = max(float(np.mean(centred**2)), 1e-100)
    skewness = float(np.mean(centred**2 * centred)) / variance**1.5
    kurtosis = float(np.mean((centred**2) ** 2)) / variance**2 - 3
    jarque_bera = count / 6 * (skewness**2 + kurtosis**2 / 4)
    uniformity = stats.ks_1samp(values, special.ndtr, method="asymp" if count > 1000 else "exact")
    lags = min(_MOST_LAGS, count // 5)
    probabilities = np.array([p for p in PROBABILITIES if min(p, 1 - p) * count >= 1])
    return Residuals(
        values=values,
        mean=float(values.mean()),
        standard_deviation=variance**0.5,
        skewness=skewness,
        excess_kurtosis=kurtosis,
        probabilities=probabilities,
        quantiles=np.quantile(values, probabilities),
        normal_quantiles=special.ndtri(probabilities),
        uniformity=HypothesisTest(float(uniformity.statistic), float(uniformity.pvalue)),
        normality=HypothesisTest(jarque_bera, float(special.chdtrc(2, jarque_bera))),
        lags=lags,
        autocorrelation=_ljung_box(values, lags),
        autocorrelation_of_squares=_ljung_box(values**2, lags),
    )


def _ljung_box(values: FloatArray, lags: int) -> HypothesisTest:
    count, centred = len(values), values - values.mean()
    scale = max(float(centred @ centred), 1e-100)
    shares = [(float(centred[lag:] @ centred[:-lag]) / scale) ** 2 / (count - lag) for lag in range(1, lags + 1)]
    statistic = count * (count + 2) * sum(shares)
    return HypothesisTest(statistic, float(special.chdtrc(lags, statistic)))
