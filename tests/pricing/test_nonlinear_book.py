"""Under models with no formulas: one method against the other, parities, and the fit to the curve."""

import numpy as np
import pytest

from tests.pricing.asking import BP, CKLS, HUMPED, ask_yields, formula, model, payoff, swaption, valued, zero

TABLE = {
    "rates": [0.01, 0.03, 0.06, 0.12],
    "drift": [0.005, 0.003, 0, -0.02],
    "volatility": [0.005, 0.008, 0.013, 0.03],
}
MODELS = {
    "ckls": CKLS,
    "table": {"family": "table", "table": TABLE, "state": {"r": 0.03}},
    "in time": formula("0.2*(0.05 + 0.002*t - r)", "0.2*r*(1 + exp(-t)/2)"),
}
BOND = {"type": "fixed_bond", "maturity": 6, "coupon": 0.05, "frequency": 1}
STRIP = {"start": 0.5, "maturity": 3, "frequency": 2, "strike": 0.045}
OPTION = {"type": "bond_option", "expiry": 1.5, "strike": 100, "bond": BOND}
BOOK = {
    "zero": zero(7),
    "cash flows": {"type": "cashflows", "times": [0.3, 4], "amounts": [70, -30]},
    "bond": BOND | {"spread_bp": 80},
    "callable": BOND | {"calls": [{"time": 2, "price": 100, "exercise": "bermudan"}]},
    "putable": BOND | {"puts": [{"time": 2, "price": 99, "exercise": "bermudan"}]},
    "american call": BOND | {"maturity": 3, "calls": [{"time": 1, "price": 100, "exercise": "american"}]},
    "collared note": {"type": "floating_note", "maturity": 3, "frequency": 2, "cap": 0.06, "floor": 0.035},
    "swap": {"type": "swap", "side": "payer", "start": 1, "maturity": 5, "fixed_rate": 0.045},
    "cap": {"type": "cap", **STRIP},
    "floor": {"type": "floor", **STRIP},
    "bond call": OPTION | {"right": "call"},
    "american put": OPTION | {"right": "put", "exercise": "american", "strike": 95},
    "european": swaption(2, 6, 0.05),
    "bermudan": swaption(1, 6, 0.05, "receiver", exercise="bermudan"),
    "final": payoff(3, "max(r - 0.05, 0)"),
    "running": payoff(3, running="min(r, 0.05)*(1 + t)"),
}


def discount(times):
    """HUMPED, interpolated as its default says."""
    knots = np.array([0, *HUMPED["maturities"]])
    return np.exp(-np.interp(times, knots, knots * [0, *HUMPED["rates"]]))


@pytest.mark.parametrize(
    ("name", "curve", "tolerance"),
    [("ckls", None, 3), ("ckls", HUMPED, 3)]
    + [pytest.param(name, curve, 0.5, marks=pytest.mark.study) for name in MODELS for curve in (None, HUMPED)],
)
def test_pde_and_simulation_agree_on_every_instrument(name, curve, tolerance, record_property):
    solved, error = valued(MODELS[name], list(BOOK.values()), "pde", curve=curve)
    simulated, noise = valued(MODELS[name], list(BOOK.values()), "monte_carlo", curve=curve, tolerance_bp=tolerance)
    record_property("worst_bp", np.abs(solved - simulated).max() / BP)
    assert np.array(list(BOOK))[np.abs(solved - simulated) > error + noise].tolist() == []
    assert (error.max() <= 0.05 * BP, noise.max() <= tolerance * BP) == (True, True)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("curve", [None, HUMPED], ids=["alone", "fitted"])
def test_parities(name, curve):
    swap = {"type": "swap", "side": "payer", "fixed_rate": 0.045}
    later_flows = {"type": "cashflows", "times": [1.5, 2, 3, 4, 5, 6], "amounts": [-102.5, 5, 5, 5, 5, 105]}
    differences = [
        (BOOK["cap"], BOOK["floor"], swap | {"start": 0.5, "maturity": 3, "frequency": 2}),
        (swaption(2, 6, 0.045), swaption(2, 6, 0.045, "receiver"), swap | {"start": 2, "maturity": 6}),
        (OPTION | {"right": "call"}, OPTION | {"right": "put"}, later_flows),
        (BOND, BOND | {"calls": [{"time": 1.5, "price": 100}]}, OPTION | {"right": "call"}),
    ]
    values, errors = valued(MODELS[name], [each for row in differences for each in row], curve=curve).reshape(2, -1, 3)
    assert (np.abs(values @ [1, -1, -1]) <= errors.sum(axis=1)).all()
    assert np.abs(values).min() > 5 * BP


@pytest.mark.parametrize("name", MODELS)
def test_more_rights_are_worth_more(name):
    puts = [OPTION | {"right": "put", "exercise": style} for style in ("european", "bermudan", "american")]
    values, errors = valued(MODELS[name], puts, curve=HUMPED)
    assert (np.diff(values) > errors[1:] + errors[:-1]).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_curve_is_returned(name):
    times = np.array([0.01, 0.5, 1.3, 5, 17.2, 30])
    values, _ = valued(MODELS[name], [zero(time) for time in times], "pde", curve=HUMPED)
    np.testing.assert_allclose(values, discount(times), rtol=0, atol=1e-10)
    found = ask_yields(MODELS[name], times, "pde", curve=HUMPED).yields[0]
    np.testing.assert_allclose(found, -np.log(discount(times)) / times, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("method", "tolerance"), [("pde", 0.001), ("monte_carlo", 1)])
def test_the_solvers_return_the_curve_too(name, method, tolerance, record_property):
    """Fixed payments are read off the curve, so these reach it through the model.

    They are a payment of 1, a deposit with its interest, and a call that is sure to be used.
    """
    sure = {"type": "bond_option", "right": "call", "expiry": 1.5, "strike": 1, "bond": zero(4)}
    book = [payoff(4, "1"), payoff(4, "1", running="r"), sure]
    values, errors = valued(MODELS[name], book, method, curve=HUMPED, tolerance_bp=tolerance)
    misses = np.abs(values - [discount(4), 1, discount(4) - 0.01 * discount(1.5)])
    record_property("misses", misses.tolist())
    assert (misses <= errors).all()
    assert errors.max() <= max(tolerance, 0.05) * BP


def test_other_states_move_under_the_fit():
    """Under Hull-White a zero yield moves by B(T)/T for each unit of the short rate."""
    spec, times = model("hull_white", 0.03, kappa=0.1, sigma=0.01), np.array([1.0, 10.0])
    for method in ("closed_form", "pde"):
        base, bumped = np.array(ask_yields(spec, times, method, states=[0.03, 0.04], curve=HUMPED).yields)
        np.testing.assert_allclose(bumped - base, 0.01 * (1 - np.exp(-0.1 * times)) / (0.1 * times), atol=0.05 * BP)


@pytest.mark.parametrize("gamma", [2.0, 2.5])
def test_the_simulated_error_holds_where_the_volatility_is_steep(gamma):
    spec = model("ckls", 0.05, kappa=0.1, theta=0.05, sigma=0.0168 / 0.05**gamma, gamma=gamma)
    solved, simulated = ask_yields(spec, [10], "pde"), ask_yields(spec, [10], "monte_carlo", paths=8192)
    assert abs(simulated.yields[0][0] - solved.yields[0][0]) <= simulated.errors[0][0] < 20 * BP
