"""Boundaries that a factor can reach, and tables that zigzag."""

import numpy as np
import pytest

from tests.factors.examples import SQUARE_ROOTS, SV, square_roots
from tests.pricing.asking import BP, ask_yields, codes, valued, zero

DRIFT = {"a0": 0.008, "a1": -0.15}


def latent(nu=0.0, **volatility):
    parameters = DRIFT | volatility | {"kappa_h": 1.5, "nu": nu}
    return {"family": "sv2", "parameters": parameters, "state": {"r": 0.04, "h": 0.0}}


@pytest.mark.parametrize(
    ("method", "settings", "widest"),
    [("pde", {}, 0.05 * BP), ("monte_carlo", {"paths": 4096, "steps_per_year": 12}, 40 * BP)],
)
def test_a_low_power_meets_zero_as_it_does_with_one_factor(method, settings, widest):
    volatility = {"sigma": 0.1, "gamma": 0.25}
    [exact], [doubt] = valued({"family": "cev2", "parameters": DRIFT | volatility, "state": {"r": 0.04}}, [zero(5)])
    [value], [error] = valued(latent(**volatility), [zero(5)], method, **settings)
    assert abs(value - exact) <= error + doubt
    assert error <= widest


@pytest.mark.parametrize(
    ("given", "reachable"),
    [
        (latent(sigma=0.02, gamma=0.0), True),
        (square_roots([SQUARE_ROOTS[0], (0.1, 0.02, 0.2, 0.02)]), True),
        (square_roots(SQUARE_ROOTS[:2]), False),
        (SV, False),
    ],
)
def test_a_reachable_boundary_is_a_warning(given, reachable):
    assert ("boundary_reachable" in codes(ask_yields(given, [5]))) == reachable


def test_a_zigzag_table_does_not_blow_up():
    rng, shape = np.random.default_rng(6), (9, 9)
    table = {
        "rates": np.linspace(0.01, 0.09, 9).tolist(),
        "volatilities": np.linspace(0.002, 0.02, 9).tolist(),
        "drift": rng.normal(0, 0.005, shape).tolist(),
        "volatility_drift": rng.normal(0, 0.01, shape).tolist(),
        "volatility_of_volatility": np.zeros(shape).tolist(),
        "correlation": np.zeros(shape).tolist(),
    }
    given = {"family": "table_2d", "table_2d": table, "state": {"r": 0.04, "sigma": 0.008}}
    [solved], [error] = valued(given, [zero(5)], "pde", tolerance_bp=3)
    [simulated], [noise] = valued(given, [zero(5)], "monte_carlo", paths=4096, steps_per_year=12)
    assert error <= 10 * BP
    assert abs(solved - simulated) <= error + noise
