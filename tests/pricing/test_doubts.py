"""Each warning and each refusal of a valuation, and a few of them through HTTP."""

import pytest
from scipy.stats import norm

from driftline_engine.errors import EngineError
from tests.pricing import textbook
from tests.pricing.asking import CKLS, FLAT, ask_prices, ask_yields, codes, formula, model, payoff, swaption, zero


def vasicek(r=0.04, **changes):
    return model("vasicek", r, **{"kappa": 0.2, "theta": 0.05, "sigma": 0.01} | changes)


def estimated(low, high):
    return vasicek() | {"estimated": {"method": "likelihood", "observations": 500, "low": low, "high": high}}


def table(**changes):
    columns = {"rates": [0.01, 0.05], "drift": [0.0, 0.0], "volatility": [0.01, 0.01]}
    return {"family": "table", "table": columns | changes, "state": {"r": 0.03}}


@pytest.mark.parametrize(
    ("spec", "settings", "expected"),
    [
        (CKLS, {}, []),
        (vasicek(0.7), {}, ["looks_like_percent"]),
        (vasicek(theta=0.8), {}, ["looks_like_percent"]),
        (vasicek(sigma=0.3, kappa=2), {}, ["looks_like_percent"]),
        (vasicek(sigma={"times": [1], "values": [0.01, 0.3]}, kappa=2), {}, ["looks_like_percent"]),
        (vasicek() | {"risk_price": -37.5}, {}, ["looks_like_percent"]),
        (model("cir", 0.02, kappa=0.2, theta=0.05, sigma=0.15), {}, ["boundary_reachable"]),
        (model("cir", 0.02, kappa=0.2, theta=0.05, sigma=0.14), {}, []),
        (estimated(-0.1, 0.2), {}, ["no_risk_price"]),
        (estimated(-0.1, 0.2), {"curve": FLAT}, []),
        (estimated(0.035, 0.045) | {"risk_price": 0}, {}, ["beyond_data"]),
        (CKLS, {"method": "lla"}, ["tolerance_not_met"]),
        (CKLS, {"method": "monte_carlo", "paths": 1}, ["tolerance_not_met"]),
    ],
)
def test_warnings(spec, settings, expected):
    assert codes(ask_prices(spec, [zero(10)], **settings)) == expected
    assert codes(ask_yields(spec, [10], **settings)) == expected


@pytest.mark.parametrize(
    ("spec", "instrument", "rate", "expected"),
    [
        (CKLS, swaption(1, 6, "atm"), 0.02, ["state_off_curve"]),
        (CKLS, swaption(1, 6, "atm"), -0.005, ["state_off_curve"]),
        (CKLS, swaption(1, 6, "atm"), 0.048, []),
        (CKLS, zero(5), 0.02, []),
        (vasicek(), swaption(1, 6, "atm"), 0.02, []),
    ],
)
def test_a_state_far_from_the_curve_is_flagged_where_it_changes_a_price(spec, instrument, rate, expected):
    assert codes(ask_prices(spec, [instrument], curve=FLAT | {"rate": rate})) == expected


def test_states_that_are_not_the_short_rates_they_seem_are_flagged():
    moved = ask_yields(vasicek(0.07), [0], states=[0.04], curve=FLAT)
    assert (moved.yields[0][0], codes(moved)) == (pytest.approx(0.01), ["state_off_curve"])
    assert codes(ask_yields(vasicek(0.04), [0], states=[0.07], curve=FLAT)) == []
    assert codes(ask_yields(vasicek(0.07), [1], curve=FLAT)) == []


def test_a_rate_that_runs_off_is_flagged():
    assert "tail_dependent" in codes(ask_yields(formula("-3*r**2", "0.02", 0.0), [20], tolerance_bp=100))


def test_the_chance_beyond_the_data_is_the_normal_laws():
    """The Vasicek rate has long since settled to its stationary law."""
    law = norm(0.05, 0.01 / 0.4**0.5)
    (price,) = ask_prices(estimated(0.02, 0.07), [zero(40)]).prices
    assert price.beyond_data == pytest.approx(law.cdf(0.02) + law.sf(0.07), abs=0.005)


BAD_MODELS = [
    (model("vasicec", 0.04), "unknown_family", "family"),
    (model("cir", 0.04, kappa=0.2, theta=0.05), "invalid_parameter", "parameters"),
    (vasicek(gamma=1), "invalid_parameter", "parameters/gamma"),
    (vasicek(sigma=-0.01), "invalid_parameter", "parameters/sigma"),
    (vasicek(sigma={"times": [2, 1], "values": [0.01] * 3}), "invalid_parameter", "parameters/sigma"),
    (vasicek(theta=8.1), "looks_like_percent", "parameters/theta"),
    (vasicek(4.06), "looks_like_percent", "state"),
    (vasicek() | {"shift": 2}, "looks_like_percent", "shift"),
    (vasicek() | {"drift": "r"}, "invalid_model", "drift"),
    (vasicek() | {"risk_price": -0.1, "risk_neutral_drift": "0"}, "invalid_model", "risk_price"),
    (vasicek() | {"state": {"x": 0.04}}, "invalid_state", "state"),
    (model("cir", -0.001, kappa=0.2, theta=0.05, sigma=0.05), "state_outside_model", "state"),
    (formula("k*r", "0.01"), "invalid_formula", "drift"),
    (formula("0", "0.01", variance="1e-4"), "invalid_model", "volatility"),
    (formula("0", "0.01", parameters={"exp": 1}), "invalid_parameter", "parameters/exp"),
    (table(rates=[0.05, 0.01]), "invalid_table", "table/rates"),
    (table(drift=[0, 0, 0]), "invalid_table", "table/drift"),
    (table(volatility=[0.01, -0.01]), "invalid_table", "table/volatility"),
    (table(beyond="linear"), "invalid_table", "table/beyond"),
    (table(rates=[-0.01, 0.05], zero_at_zero=True), "invalid_table", "table/zero_at_zero"),
]
BERMUDAN = swaption(1, 4, 0.04, exercise="bermudan")
COMPOUNDED = {"type": "cap", "maturity": 1, "strike": 0.04, "index": "overnight"}


@pytest.mark.parametrize(
    ("spec", "instrument", "method", "code", "pointer"),
    [(spec, zero(1), "auto", code, f"model/{pointer}") for spec, code, pointer in BAD_MODELS]
    + [
        (vasicek(None), zero(1), "auto", "missing_state", "state"),
        (model("hull_white", kappa=0.1, sigma=0.01), zero(1), "auto", "missing_curve", "curve"),
        (CKLS, zero(1), "closed_form", "method_unavailable", "method/type"),
        (vasicek(), BERMUDAN, "closed_form", "method_unavailable", "instruments/1"),
        (vasicek(), payoff(1, "r"), "closed_form", "method_unavailable", "instruments/1"),
        (CKLS, BERMUDAN, "lla", "method_unavailable", "instruments/1"),
        (CKLS, payoff(1, "average"), "pde", "method_unavailable", "instruments/1"),
        (CKLS, COMPOUNDED, "pde", "method_unavailable", "instruments/1"),
        (vasicek(), payoff(5, "log(r)"), "pde", "payoff_not_finite", "instruments/1"),
        (vasicek(), payoff(5, "log(r)"), "monte_carlo", "payoff_not_finite", "instruments/1"),
        (formula("0", "0.01*sqrt(2 - t)"), zero(5), "auto", "model_not_finite", "model"),
        (vasicek(kappa=-1), zero(50), "auto", "no_finite_value", "instruments/1"),
    ],
)
def test_refusals(spec, instrument, method, code, pointer):
    with pytest.raises(EngineError) as refused:
        ask_prices(spec, [zero(1), instrument], method, tolerance_bp=10)
    assert (refused.value.code, "/".join(map(str, refused.value.path))) == (code, pointer)


@pytest.mark.parametrize(
    ("maturities", "states", "code"),
    [([1], [0.03, -0.01], "state_outside_model"), ([1] * 2000, [0.03] * 1001, "too_many_yields")],
    ids=["state", "size"],
)
def test_refusals_of_yields(maturities, states, code):
    with pytest.raises(EngineError) as refused:
        ask_yields(CKLS, maturities, states=states)
    assert refused.value.code == code


def test_through_http(http):
    spec = model("cir", 0.05, kappa=0.1, theta=0.1, sigma=0.5)
    result = http.post("/v1/prices", json={"model": spec, "instruments": [zero(5)]}).json()["result"]
    assert result["total"] == pytest.approx(100 * textbook.cir(0.1, 0.1, 0.5, 0.05, 5), abs=1e-9)
    assert [warning["code"] for warning in result["warnings"]] == ["boundary_reachable"]

    refused = http.post("/v1/yields", json={"model": vasicek(theta=8.1), "maturities": [1]})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/model/parameters/theta")
    assert "0.081" in refused.json()["detail"]

    failed = http.post("/v1/yields", json={"model": formula("0", "0.01*sqrt(2 - t)"), "maturities": [5]}).json()
    assert (failed["status"], failed["error"]["code"]) == ("failed", "model_not_finite")


def test_a_black_volatility_in_place_of_an_absolute_one_is_doubted():
    found = ask_prices(model("hull_white", kappa=0.1, sigma=0.2), [swaption(1, 3, 0.04)], curve=FLAT)
    assert codes(found) == ["doubtful_volatility"]
    assert "0.008" in found.warnings[0].message


def test_rates_that_run_away_are_named():
    assert codes(ask_yields(vasicek(kappa=-1.0), [5])) == ["runaway_rates"]
    assert codes(ask_prices(vasicek(kappa=-1.0), [zero(5)])) == ["runaway_rates"]


def test_paths_that_were_not_used_are_mentioned():
    assert codes(ask_prices(vasicek(), [zero(5)], paths=1000)) == ["settings_ignored"]


def test_a_call_that_has_lapsed_is_mentioned():
    bond = {"type": "fixed_bond", "maturity": 10, "coupon": 0.09}
    found = ask_prices(vasicek(), [bond | {"calls": [{"time": 0, "price": 100}]}, bond])
    assert codes(found) == ["past_rights"]
    assert found.prices[0].value == found.prices[1].value


def test_a_rate_taken_from_the_curve_is_explained_when_refused():
    with pytest.raises(EngineError, match="the curve's shortest"):
        ask_prices(CKLS | {"state": None}, [zero(5)], curve={"type": "flat", "rate": -0.005})


def test_a_volatility_that_stays_behind_the_curve_is_doubted():
    given, option = model("cev1", a0=0.001, sigma=0.8, gamma=1.45), swaption(5, 10, "atm")
    steep = {"type": "zero", "maturities": [0.01, 1, 10], "rates": [0.0005, 0.04, 0.04]}
    assert "volatility_off_curve" in codes(ask_prices(given, [option], curve=steep))
    assert "volatility_off_curve" not in codes(ask_prices(given, [option], curve=FLAT))


def test_a_bond_option_takes_its_bonds_notional_unless_it_has_its_own():
    option = {"type": "bond_option", "right": "call", "expiry": 1, "strike": 85, "bond": zero(5)}
    large = option | {"bond": zero(5) | {"notional": 1000}}
    small, big = ask_prices(vasicek(), [option, large]).prices
    assert big.value == pytest.approx(10 * small.value)
    with pytest.raises(EngineError, match="another notional"):
        ask_prices(vasicek(), [large | {"notional": 100}])


def test_a_spread_given_as_a_decimal_is_doubted():
    assert codes(ask_prices(vasicek(), [zero(5) | {"spread_bp": 0.015}])) == ["doubtful_spread"]
