"""A very negative kappa, which an estimate of `hjm` can return."""

import numpy as np
import pytest
from scipy.special import ndtr

from tests.pricing.asking import FLAT, model, swaption, valued


@pytest.mark.parametrize("kappa", [-0.3, -1.0, -1.5])
def test_a_european_swaption_survives_huge_bond_volatilities(kappa):
    """Jamshidian's sum, with its root found on a fine grid in logarithms."""
    times = np.arange(2.0, 11.0)
    paid = (0.04 + (times == 10)) * np.exp(-FLAT["rate"] * times)
    spreads = -np.expm1(-kappa * (times - 1)) / kappa * 0.01 * np.sqrt(-np.expm1(-2 * kappa) / (2 * kappa))
    shocks = np.linspace(-12, 12, 48001)[:, None]
    bond = np.logaddexp.reduce(np.log(paid) - spreads * (shocks + spreads / 2), axis=1)
    root = shocks[np.abs(bond + FLAT["rate"]).argmin(), 0]
    exact = np.exp(-FLAT["rate"]) * ndtr(-root) - paid @ ndtr(-root - spreads)
    option = swaption(1, 10, 0.04, "payer")
    one = model("hull_white", kappa=kappa, sigma=0.01)
    two = model("g2", kappa1=kappa, kappa2=0.1, sigma1=0.01, sigma2=0.0, rho=0.0)
    for given in (one, two):
        assert valued(given, [option], "closed_form", curve=FLAT)[0][0] == pytest.approx(exact, abs=1e-7)
