"""Yields and zero bonds against published formulas and converged reference values."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ai_zeros, airy

from tests.pricing import textbook
from tests.pricing.asking import BP, ask_prices, ask_yields, codes, formula, model, payoff, valued, zero
from tests.pricing.brute_force import Claim, Diffusion, solve
from tests.public_data import reference

METHODS = {"closed_form": 0.05, "lla": 0.05, "pde": 0.05, "monte_carlo": 2}
FEW_PATHS = {"paths": 200_000, "steps_per_year": 48}
MATURITIES = np.array([1 / 365, 0.25, 2, 10, 50])


def table_one():
    """Takamizawa and Shoji's ten fitted models, with yields from converged finite differences."""
    published = reference("nonlinear_yields")
    for case in published["cases"].values():
        spec = model("general", **case["parameters"]) | {"risk_price": case["risk_price"]}
        yield spec, published["short_rates"], np.array(published["maturities"]), case


def test_reference_yields_by_pde(record_property):
    worst = 0.0
    for spec, rates, maturities, case in table_one():
        result = ask_yields(spec, maturities, "pde", states=rates)
        worst = max(worst, np.abs(np.subtract(result.yields, case["yields"])).max() / BP)
        assert "tolerance_not_met" not in codes(result)
    record_property("worst_bp", worst)
    assert worst < 0.1


def test_reference_yields_by_local_linear_approximation(record_property):
    worst = 0.0
    for spec, rates, maturities, case in table_one():
        result = ask_yields(spec, maturities[:6], "lla", states=rates)
        worst = max(worst, np.abs(np.subtract(result.yields, case["lla_yields"])).max() / BP)
        true_errors = np.abs(result.yields - np.array(case["yields"])[:, :6])
        assert (true_errors <= np.array(result.errors) + 0.005 * BP).all()
    record_property("worst_bp", worst)
    assert worst < 0.01


@pytest.mark.parametrize(
    "settings",
    [{"paths": 8192, "steps_per_year": 48}, pytest.param({"tolerance_bp": 0.25}, marks=pytest.mark.study)],
    ids=["few", "many"],
)
def test_reference_yields_by_simulation(settings, record_property):
    inside = []
    for seed, (spec, rates, maturities, case) in enumerate(table_one()):
        result = ask_yields(spec, maturities, "monte_carlo", states=rates, seed=seed, **settings)
        allowed = result.errors + np.where(maturities <= 2, 0.005, 0.05) * BP
        inside += (np.abs(np.subtract(result.yields, case["yields"])) <= allowed).ravel().tolist()
        assert np.max(result.errors) < 10 * BP
    record_property("inside", f"{sum(inside)} of {len(inside)}")
    assert np.mean(inside) >= 0.98


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("family", "sigma"), [("vasicek", 0.015), ("cir", 0.08)])
def test_affine_yields_by_every_method(method, family, sigma):
    rates, spec = [0.001, 0.09], model(family, kappa=0.15, theta=0.05, sigma=sigma)
    result = ask_yields(spec, [0, *MATURITIES], method, states=rates, tolerance_bp=METHODS[method])
    exact = -np.log(getattr(textbook, family)(0.15, 0.05, sigma, np.array(rates)[:, None], MATURITIES)) / MATURITIES
    assert (np.abs(result.yields - np.column_stack([rates, exact])) <= np.array(result.errors) + 1e-12).all()
    assert (result.method, codes(result)) == (method, [])


@pytest.mark.parametrize("method", ["pde", "monte_carlo"])
def test_a_heavy_tail(method):
    spec, maturities = formula("2*r*(0.06 - r)", "1.3*r**1.5", 0.08), np.array([1.0, 5.0, 30.0])
    result = ask_yields(spec, maturities, method, tolerance_bp=METHODS[method])
    exact = -np.log(textbook.three_halves(2, 0.06, 1.3, 0.08, maturities)) / maturities
    assert (np.abs(result.yields[0] - exact) <= result.errors[0]).all()


def reflected_brownian(sigma, r, maturity):
    """The expansion in Airy functions of Gorovoi and Linetsky."""
    scale, roots = (2 / sigma**2) ** (1 / 3), ai_zeros(60)[1]
    areas = np.array([1 / 3 + quad(lambda x: airy(x)[0], root, 0, limit=400)[0] for root in roots])
    weights = areas / (-roots * airy(roots)[0] ** 2)
    return float(np.sum(weights * airy(scale * r + roots)[0] * np.exp(roots / scale * maturity)))


@pytest.mark.parametrize("method", ["pde", "monte_carlo"])
def test_a_reflecting_boundary(method):
    spec = formula("0", "0.02 + 1e-12*sqrt(r)", 0.01)
    (value,), (error,) = valued(spec, [zero(10)], method, **FEW_PATHS)
    assert abs(value - reflected_brownian(0.02, 0.01, 10)) <= error < 30 * BP


@pytest.mark.parametrize(
    ("diffusion", "exact"),
    [
        (
            Diffusion(lambda r, t: 0.2 * (0.05 - r), lambda r, t: 1e-4, 0.02),
            textbook.vasicek(0.2, 0.05, 0.01, 0.02, 10),
        ),
        (Diffusion(lambda r, t: 0.1 * (0.1 - r), lambda r, t: r / 4, 0.05, 0), textbook.cir(0.1, 0.1, 0.5, 0.05, 10)),
        (
            Diffusion(lambda r, t: r * (0.06 - r), lambda r, t: r**3, 0.08, 0),
            textbook.three_halves(1, 0.06, 1, 0.08, 10),
        ),
        (Diffusion(lambda r, t: 0, lambda r, t: 4e-4, 0.01, 0), reflected_brownian(0.02, 0.01, 10)),
    ],
)
def test_the_brute_force_solver_is_itself_right(diffusion, exact):
    value, error = solve(diffusion, Claim(10, np.ones_like))
    assert abs(value - exact) <= error + 1e-9 < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("spec", "maturity", "exact"),
    [
        (model("vasicek", 0.05, kappa=1e-7, theta=0.03, sigma=0.01), 10, 0.6167242683),
        (model("vasicek", 0.05, kappa=0, theta=0.03, sigma=0.01), 10, 0.6167242144),
        (model("vasicek", 0.05, kappa=-0.05, theta=0.03, sigma=0.01), 10, 0.5857810704),
        (model("cir", 0.03, kappa=0.1, theta=0.05, sigma=1e-10), 10, 0.6882687528),
        (model("cir", 0.05, kappa=0.1, theta=0.1, sigma=0.5), 5, 0.8216564163),
        (model("cir", 0.05, kappa=0.1, theta=0.1, sigma=0.5), 10, 0.7236876253),
    ],
    ids=["little reversion", "none", "negative", "no volatility", "reaches zero 5", "reaches zero 10"],
)
def test_where_textbook_formulas_break_down(method, spec, maturity, exact):
    """The values are the formulas' limits, to ten places."""
    result = ask_prices(spec, [zero(maturity)], method, **FEW_PATHS)
    assert abs(result.total / 100 - exact) <= result.total_error / 100 + 1e-10
    assert result.total_error / 100 < (30 if method == "monte_carlo" else 0.05) * BP
    assert ("boundary_reachable" in codes(result)) == (spec["parameters"]["sigma"] == 0.5)


JUMP = {"type": "zero", "maturities": [10, 20], "rates": [0.02, 0.03]}


@pytest.mark.parametrize("method", ["auto", "pde", "monte_carlo"])
@pytest.mark.parametrize(
    ("sigma", "curve", "maturity", "exact"),
    [(sigma, JUMP, *point) for sigma in (0, 0.01) for point in ((10, 0.8187307531), (20, 0.5488116361))]
    + [(0.01, {"type": "flat", "rate": -0.005}, 5, np.exp(0.025))],
)
def test_mean_deflators_across_a_jump_and_at_negative_rates(method, sigma, curve, maturity, exact):
    """A bond is read off the curve, but a payoff of 1 has to go through the solver."""
    spec, book = model("hull_white", kappa=0.1, sigma=sigma), [zero(maturity), payoff(maturity, "1")]
    values, errors = valued(spec, book, method, curve=curve, tolerance_bp=0.1)
    assert (np.abs(values - exact) <= errors + 1e-10).all()
    assert errors.max() <= 0.1 * BP
