"""The route, the SDK and the command, through a real stack."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.public_data import data_file, reference
from tests.two_factor.histories import LongstaffSchwartz

ROUTE = "/v1/estimations/two-factor"
SERIES = LongstaffSchwartz().series(600, 1 / 52, seed=3)
SHORT, LONG, (ONE_YEAR, _) = SERIES.values()
QUICK = {"bandwidth": [0.01, 0.01], "risk_prices": "none"}


def succeeded(response):
    job = response.json()
    assert job.get("status") == "succeeded", job.get("error", job)
    return job["result"]


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


@pytest.fixture(scope="module")
def treasuries(client):
    dataset = client.upload(data_file("FRB_H15_cmt_daily.csv"))
    period = {"dataset": dataset.id, "start": "1983-01-01", "end": "2006-12-31", "dt": 0.004}
    short, *yields, long = (period | {"column": tenor} for tenor in ("3M", "6M", "1Y", "3Y", "5Y", "10Y"))
    return {"short": short, "long": long, "yields": yields}


@pytest.fixture(scope="module")
def estimated(client, treasuries):
    return client.fit_two_factor(**treasuries, timeout=600)


def test_the_reference_values_come_through_http(http, treasuries):
    expected, states = reference("kernel")["two_factor"], reference("kernel")["states"]
    asked = {"order": 3, "bandwidth": expected["bandwidth"], "at": expected["at"], "risk_prices": "none"}
    result = succeeded(http.post(ROUTE, json=treasuries | asked))
    assert result["observations"] == expected["observations"] == len(result["implied_volatility"]["dates"])
    for name, values in expected["order_3"].items():
        np.testing.assert_allclose(result["surfaces"][name], values, rtol=1e-5)
    for name, values in states["low_level_high_slope"].items():
        np.testing.assert_allclose(result["states"]["low_level_high_slope"][name], values, rtol=1e-6)


def test_treasury_returns_overstate_long_yields_and_calibration_does_not(client, estimated):
    calibrated, from_returns = estimated.risk_prices.yields, estimated.risk_prices.returns
    assert estimated.model_id == calibrated.model_id != from_returns.model_id
    # An independent implementation finds that returns add about 1.5% a year to the rate's drift.
    assert from_returns.mean_premium[0] == pytest.approx(-0.015, abs=0.002)
    assert from_returns.by_maturity[-1].mean_error > 0.01
    assert max(abs(fit.mean_error) for fit in calibrated.by_maturity) < 0.001
    assert calibrated.yield_rmse < 0.004
    assert client.model(from_returns.model_id).model.table_2d.drift == estimated.model.table_2d.drift


def test_a_callable_bond_has_one_price_by_finite_differences_and_by_simulation(client, estimated):
    straight = {"type": "fixed_bond", "maturity": 10, "coupon": 0.06, "frequency": 1}
    book = [straight, straight | {"calls": [{"time": year, "price": 100} for year in range(3, 10)]}]
    solved, simulated = (
        client.price(estimated.model_id, book, method={"type": name, "tolerance_bp": bp}, timeout=600).prices
        for name, bp in (("pde", 1), ("monte_carlo", 10))
    )
    for one, other in zip(solved, simulated, strict=True):
        assert abs(one.value - other.value) <= one.error + other.error < 0.15
    assert solved[0].value - solved[1].value > 1


def test_two_bare_series_are_enough_and_the_guesses_are_named(http):
    request = {"short": SHORT, "long": LONG | {"tenor": None}, "risk_prices": "returns"}
    result = succeeded(http.post(ROUTE, json=request))
    assert codes(result) >= {"tenor_assumed", "not_identified", "short_history"}
    assert result["model_id"] == result["risk_prices"]["returns"]["model_id"]
    assert (result["states"]["tenors"], result["tenors"]) == ([0, 10], [])
    assert len(result["at"]) == len(result["surfaces"]["empty"]) == 225
    assert 0 < sum(result["surfaces"]["empty"]) < 225


def shifted(series, scale, shift):
    return series | {"values": [scale * rate + shift for rate in series["values"]], "tenor": 10}


def cut(series, count):
    return series | {"values": series["values"][:count]}


@pytest.mark.parametrize(
    ("change", "code", "pointer"),
    [
        ({"long": shifted(SHORT, 1, 0.01)}, "constant_series", "/long"),
        ({"long": shifted(SHORT, 0.5, 0.03)}, "one_factor_only", "/long"),
        ({"short": LONG, "long": ONE_YEAR}, "invalid_tenor", "/long/tenor"),
        ({"long": cut(LONG, 500)}, "series_not_aligned", "/long"),
        ({"yields": [ONE_YEAR, cut(LONG, 500)]}, "series_not_aligned", "/yields/1"),
        ({"yields": [SHORT]}, "missing_tenor", "/yields/0/tenor"),
        ({"short": cut(SHORT, 50), "long": cut(LONG, 50), "yields": []}, "too_few_observations", "/short"),
        ({"at": [[0.05, 0.01], [5.5, 1.0]]}, "looks_like_percent", "/at/1"),
        ({"at": [[0.05]]}, "invalid_request", "/at/0"),
        ({"bandwidth": [0.01, 1e-6]}, "invalid_bandwidth", "/bandwidth/1"),
        ({"order": 4}, "invalid_request", "/order"),
        ({"lags": 400}, "too_few_observations", "/lags"),
    ],
)
def test_what_cannot_be_estimated_is_refused_before_a_job(http, change, code, pointer):
    response = http.post(ROUTE, json=SERIES | change)
    problem = response.json()
    assert (response.status_code, problem["code"], problem["errors"][0]["pointer"]) == (422, code, pointer)


def test_yields_may_repeat_the_two_rates_and_come_in_any_order(http):
    short = SHORT | {"tenor": "3M"}
    plain = succeeded(http.post(ROUTE, json=SERIES | QUICK))
    result = succeeded(http.post(ROUTE, json=SERIES | QUICK | {"short": short, "yields": [LONG, ONE_YEAR, short]}))
    assert result["states"]["tenors"] == [0.25, 1, 10]
    np.testing.assert_allclose(result["tenors"][0]["volatility"], plain["surfaces"]["volatility"][0])
    assert result["tenors"][1] == plain["tenors"][0]


def write(path, **columns):
    days = (date(2000, 1, 7) + timedelta(weeks=week) for week in range(600))
    rows = zip(days, *([f"{100 * rate:.4f}" for rate in one["values"]] for one in columns.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [("Date", *columns), *rows]))
    return path


def test_the_command_reads_one_file_or_several(cli, tmp_path):
    curve = write(tmp_path / "curve.csv", **{"3M": SHORT, "1Y": ONE_YEAR, "10Y": LONG})
    options = "--unit", "percent", "--bandwidth", "0.01,0.01", "--at", "0.055,0.012", "--risk-prices", "none", "--json"
    together = cli("two-factor", curve, *options).json
    assert (together["at"], [one["tenor"] for one in together["tenors"]]) == ([[0.055, 0.012]], [1])
    short, long = write(tmp_path / "bill.csv", bill=SHORT), write(tmp_path / "bond.csv", bond=LONG)
    apart = cli("two-factor", short, "--long", f"{long},tenor=10Y,unit=percent", *options).json
    assert apart["surfaces"] == together["surfaces"]

    alone = cli("two-factor", short, *options)
    assert (alone.code, "--long" in alone.err) == (1, True)
    assert "a level and a slope" in cli("two-factor", curve, "--at", "0.05").err


def test_the_command_prints_each_part(cli, tmp_path):
    ran = cli("two-factor", write(tmp_path / "curve.csv", **{"3M": SHORT, "1Y": ONE_YEAR, "10Y": LONG}))
    assert ran.code == 0, ran.err
    for words in ("High slope against low slope", "Surfaces from 600 dates", "from returns", "Model: mdl_"):
        assert words in ran.out
