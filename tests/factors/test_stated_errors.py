"""How often the true error exceeds `error`, on seeded random models whose prices are known."""

import numpy as np
import pytest

from tests.factors.examples import CURVE, hjm, square_roots
from tests.factors.test_closed_forms import bond_option, longstaff_schwartz_call, product_bond
from tests.pricing.asking import model, swaption, valued


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_swaption(rng, **fields):
    start, side = round(spread(rng, 0.1, 10), 2), str(rng.choice(["payer", "receiver"]))
    return swaption(start, start + int(rng.integers(1, 11)), float(rng.uniform(0.025, 0.06)), side, **fields)


def gaussian_pair(rng):
    given = model(
        "g2", kappa1=spread(rng, 0.2, 2), kappa2=float(rng.uniform(-0.02, 0.2)), sigma1=spread(rng, 0.002, 0.02),
        sigma2=spread(rng, 0.003, 0.015), rho=float(rng.uniform(-0.95, 0.8)),
    )  # fmt: skip
    option = random_swaption(rng)
    return given, option, CURVE, valued(given, [option], "closed_form", curve=CURVE)


def square_root_pair(rng):
    factors = [
        (spread(rng, *speeds), spread(rng, 0.01, 0.04), spread(rng, 0.03, 0.15), spread(rng, 0.003, 0.04))
        for speeds in ((0.3, 1.5), (0.05, 0.3))
    ]
    expiry = spread(rng, 0.25, 5)
    maturity = expiry + spread(rng, 0.5, 10)
    strike = float(product_bond(factors, maturity) / product_bond(factors, expiry) * rng.uniform(0.98, 1.005))
    truth = longstaff_schwartz_call(factors, expiry, maturity, strike)
    return square_roots(factors), bond_option(expiry, maturity, 100 * strike), None, ([truth], [1e-8])


def constant_volatility(rng):
    kappa, sigma = float(rng.uniform(-0.03, 0.4)), spread(rng, 0.003, 0.015)
    option = random_swaption(rng, exercise="bermudan")
    truth = valued(model("hull_white", kappa=kappa, sigma=sigma), [option], curve=CURVE, tolerance_bp=0.002)
    return hjm(0.0, sigma, kappa), option, CURVE, truth


def count_outside(seeds, method, **settings):
    outside = []
    for seed in seeds:
        kind = (gaussian_pair, square_root_pair, constant_volatility)[seed % 3]
        given, instrument, curve, ([truth], [doubt]) = kind(np.random.default_rng(seed))
        [value], [error] = valued(given, [instrument], method, curve=curve, seed=seed, **settings)
        if abs(value - truth) > error + doubt:
            outside.append((seed, value - truth, error))
    return outside


def test_a_few_solved_prices():
    assert count_outside(range(9), "pde", tolerance_bp=0.5) == []


@pytest.mark.study
@pytest.mark.parametrize(
    ("method", "count", "settings"),
    [("pde", 150, {"tolerance_bp": 0.3}), ("monte_carlo", 60, {"paths": 4096, "steps_per_year": 12})],
)
def test_many_prices(method, count, settings, record_property):
    outside = count_outside(range(count), method, **settings)
    record_property("outside", outside)
    print(method, outside)
    assert len(outside) <= 0.02 * count
