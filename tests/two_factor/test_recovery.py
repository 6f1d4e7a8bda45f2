"""On a long history from the affine Longstaff-Schwartz model, every stage finds the known truth."""

import numpy as np
import pytest

from driftline_engine.models.table_2d import surface
from tests.two_factor.histories import LongstaffSchwartz, Regressed, codes, estimate

TRUTH = LongstaffSchwartz()
# Each factor at its mean, and about 0.8 standard deviations to either side.
FACTORS = np.array([[x, y] for x in (0.023, 0.03, 0.037) for y in (0.016, 0.025, 0.034)])
AT = TRUTH.points_at(FACTORS).tolist()
WEEKS = 15_000


@pytest.fixture(scope="module", params=[1, *(pytest.param(seed, marks=pytest.mark.study) for seed in range(2, 7))])
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def found(seed):
    return estimate(TRUTH.series(WEEKS, 1 / 52, seed), order=2, at=AT, risk_prices="yields")


@pytest.fixture(scope="module")
def regressed(seed):
    return Regressed(WEEKS, 1 / 52, seed)


def miss(estimated, true):
    """The worst error of each row, as a share of that row's largest true value."""
    return np.abs(estimated - true).max(axis=-1) / np.abs(true).max(axis=-1)


def test_the_surfaces(found, regressed):
    drift, volatility, correlation = TRUTH.surfaces(FACTORS)
    assert not found.empty.any()
    assert np.all(np.abs(found.surfaces.drift - drift) < 4.5 * volatility * regressed.error_per_volatility(FACTORS))
    assert miss(found.surfaces.drift, regressed.surfaces(FACTORS)[0]).max() < 0.2
    np.testing.assert_allclose(found.surfaces.volatility, volatility, rtol=0.04)
    np.testing.assert_allclose(found.surfaces.correlation, correlation, atol=0.002)


def test_a_further_tenors_moments(found, regressed):
    weights = TRUTH.loadings(3.0)[1]
    drift, volatility, _ = regressed.moments(FACTORS, weights, weights)
    assert miss(found.tenors[1].drift, drift[0]) < 0.2
    np.testing.assert_allclose(found.tenors[1].volatility, volatility[0], rtol=0.04)


def test_the_implied_volatility(found, seed):
    true = TRUTH.volatility(TRUTH.simulate(WEEKS, 1 / 52, seed))
    assert np.sqrt(np.mean((found.implied.values / true - 1) ** 2)) < 0.04
    assert found.implied.direction == "falling"
    assert not codes(found) & {"not_monotone", "volatility_ignores_slope", "poor_fit", "not_converged"}


@pytest.mark.parametrize(("conversion", "slack"), [("implied_series", 1.0), ("ito", 1.25)])
def test_the_model_in_rate_and_volatility(found, regressed, seed, conversion, slack):
    if conversion == "ito":
        found = estimate(TRUTH.series(WEEKS, 1 / 52, seed, ()), order=2, at=AT, conversion="ito")
    table = found.model.table_2d
    *drifts, size, rho = (
        surface(table, rows)(FACTORS.sum(axis=1), TRUTH.volatility(FACTORS))
        for rows in (table.drift, table.volatility_drift, table.volatility_of_volatility, table.correlation)
    )
    drift, volatility, correlation = regressed.in_rate_and_volatility(FACTORS)
    assert miss(np.array(drifts), drift).max() < 0.3 * slack
    np.testing.assert_allclose(size, volatility[1], rtol=0.15 * slack)
    np.testing.assert_allclose(rho, correlation, atol=0.06)


def test_the_premia_and_the_yields(found):
    true, calibrated, from_returns = TRUTH.premia(FACTORS), found.risk_prices["yields"], found.risk_prices["returns"]
    assert found.model is calibrated.model
    table, states = found.model.table_2d, (FACTORS.sum(axis=1), found.implied.at(found.at))
    risk_neutral = surface(table, table.drift)(*states) - calibrated.premium[0]
    assert miss(risk_neutral, TRUTH.surfaces(FACTORS)[0][0] - true[0]) < 0.2
    assert calibrated.yield_rmse < min(0.001, from_returns.yield_rmse)
    # 290 years give a mean price of risk to about 0.06, and the true ones are near -0.5.
    for prices in (calibrated, from_returns):
        np.testing.assert_allclose(prices.mean_premium, true.mean(axis=1), rtol=0.35)
