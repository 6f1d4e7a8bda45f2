"""`error` holds over random models and instruments. The truth is the brute-force solver's, within its own error."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.pricing.asking import ask_prices, ask_yields, codes
from tests.pricing.brute_force import Claim, solve
from tests.pricing.random_cases import MODELS, case

AFFINE = ("gaussian", "square_root", "reaches_zero", "stepped")
HAS_FORMULA = ("short_zero", "long_zero", "european")


def sizes(quick, **studies):
    """Rows of method and count: each method briefly, and at length as a study."""
    brief = [(method, quick) for method in studies]
    return brief + [pytest.param(*row, marks=pytest.mark.study) for row in studies.items()]


@cache
def true_price(seed):
    _, _, diffusion, _, claim = case(seed)
    return solve(diffusion, claim)


@cache
def yield_case(seed):
    """A short and a long maturity, from a state that is not the model's own."""
    rng = np.random.default_rng([seed, 1])
    kind = MODELS[seed % len(MODELS)]
    spec, diffusion = kind(rng)
    rate = diffusion.rate + rng.uniform(0, 0.03)
    maturities = np.exp(rng.uniform(np.log([1 / 365, 1]), np.log([1, 50])))
    prices, errors = np.array([solve(replace(diffusion, rate=rate), Claim(end, np.ones_like)) for end in maturities]).T
    return kind.__name__, spec, rate, maturities, -np.log(prices) / maturities, errors / prices / maturities


def judge(found, record_property):
    """Each row has a name, the miss, the stated error, the truth's error and whether the tolerance was met."""
    outside = [f"{name}: {miss:.1e} > {error:.1e}" for name, miss, error, doubt, _ in found if miss > error + doubt]
    record_property("cases", len(found))
    record_property("outside", outside)
    record_property("short_of_tolerance", sum(not row[4] for row in found))
    record_property("truth_too_rough", sum(row[3] > row[2] for row in found))
    assert len(outside) <= math.ceil(0.02 * len(found) - 0.5), outside


@pytest.mark.parametrize(("method", "count"), sizes(27, auto=450, pde=450, closed_form=450, monte_carlo=180))
def test_prices(method, count, record_property):
    found = []
    for seed in range(count):
        name, spec, _, instrument, _ = case(seed)
        kind, shape = name.split()
        if method == "closed_form" and not (kind in AFFINE and shape in HAS_FORMULA):
            continue
        tolerance = 0.05 if method != "monte_carlo" else 30 if shape == "digital" else 3
        result = ask_prices(spec, [instrument], method, tolerance_bp=tolerance, seed=seed)
        (price,), (truth, doubt) = result.prices, true_price(seed)
        met = "tolerance_not_met" not in codes(result)
        found.append((f"{seed} {name}", abs(price.value / 100 - truth), price.error / 100, doubt, met))
    judge(found, record_property)
    assert np.mean([row[4] for row in found]) >= 0.95


@pytest.mark.parametrize(("method", "count"), sizes(10, pde=200, closed_form=200, lla=200, monte_carlo=200))
def test_yields(method, count, record_property):
    found = []
    for seed in range(count):
        kind, spec, rate, maturities, truths, doubts = yield_case(seed)
        if method == "closed_form" and kind not in AFFINE:
            continue
        if method == "lla":  # it is meant for short maturities, and can overflow at long ones
            maturities = maturities[maturities < 5]
        tolerance = 0.5 if method == "monte_carlo" else 0.05
        result = ask_yields(spec, maturities, method, states=[rate], tolerance_bp=tolerance, seed=seed)
        for maturity, value, error, truth, doubt in zip(
            maturities, result.yields[0], result.errors[0], truths, doubts, strict=False
        ):
            found.append((f"{seed} {kind} {maturity:.3g}", abs(value - truth), error, doubt, error <= tolerance * 1e-4))
    judge(found, record_property)
    assert method == "lla" or np.mean([row[4] for row in found]) >= 0.95
