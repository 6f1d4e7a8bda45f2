"""Prices of risk through the service."""

import json

import numpy as np
import pytest

from tests.kernel.histories import CIR
from tests.public_data import data_file, reference
from tests.risk_price.panels import RISK_PRICE, WEEK

MODEL = {"family": "cir", "parameters": {"kappa": CIR.kappa, "theta": CIR.theta, "sigma": CIR.sigma}}
MATURITIES = (0.25, 0.5, 2.0)
RATES = CIR.long_path(40, WEEK, seed=41)
TABLE = CIR.yields(RATES, MATURITIES, RISK_PRICE)
BODY = {
    "model": MODEL,
    "series": {"values": RATES.tolist(), "dt": WEEK},
    "yields": [{"values": y.tolist(), "dt": WEEK, "tenor": t} for y, t in zip(TABLE.T, MATURITIES, strict=True)],
}
ROUTES = ("/v1/estimations/risk-price", "/v1/calibrations/yields")


@pytest.fixture(scope="module")
def bills(client):
    names = {"3M": "DTB3.csv", "6M": "DTB6_1958_2017.txt", "1Y": "DTB1YR_1959_2017.txt"}
    return [{"dataset": client.upload(data_file(n)).id, "tenor": t, "quote": "discount"} for t, n in names.items()]


@pytest.fixture
def rate_file(tmp_path):
    days, path = np.datetime64("1980-01-04") + 7 * np.arange(len(RATES)), tmp_path / "curve.csv"
    rows = (
        ",".join([str(day), *(f"{100 * y:.5f}" for y in row)])
        for day, row in zip(days, np.c_[RATES, TABLE], strict=True)
    )
    path.write_text("\n".join(["date,short,3M,6M,2Y", *rows]))
    return path


def test_takamizawa_and_shojis_two_steps_match_the_reference(client, bills):
    case = reference("calibration")["two_step"]
    short = bills[0] | {"frequency": "weekly", "start": "1954-01-04", "end": "2001-12-28"}
    fit = client.fit(short, "ckls", density="euler")
    assert fit.model.parameters | {"log_likelihood": fit.log_likelihood} == pytest.approx(case["euler_ckls"], rel=2e-3)
    period = {"frequency": "weekly", "start": "1959-07-17", "end": "2001-08-24"}
    result = client.calibrate_yields(fit.model_id, short, [bill | period for bill in bills[1:]])
    assert result.estimates["risk_price"].value == pytest.approx(case["risk_price"], abs=2e-3)
    assert result.rmse == pytest.approx(case["yield_rmse"], rel=2e-3)
    assert "no_risk_price" not in {warning.code for warning in client.yields(result, [1]).warnings}


def test_holding_returns_give_a_kernel_model_its_price_of_risk(client, bills):
    short, longer = (bill | {"start": "1965-01-04", "end": "1995-07-28"} for bill in bills[:2])
    fit = client.fit_kernel(short, bandwidth=0.02, zero_at_zero=True, linearity_paths=19)
    result = client.fit_risk_price(fit, short, [longer], bandwidth=0.02, at=[rate / 100 for rate in range(3, 15)])
    assert all(-1.3 < value < -0.4 for value in result.risk_price.values)
    priced = client.yields(result.model_id, result.implied_curve.maturities)
    assert priced.yields[0] == pytest.approx(result.implied_curve.yields, abs=1e-4)


def test_excess_returns_come_for_each_maturity(http):
    result = http.post(ROUTES[0], json=BODY | {"method": "excess_return", "at": [0.06]}).json()["result"]
    assert [bond["maturity"] for bond in result["by_maturity"]] == list(MATURITIES)
    assert all(bond["lower"][0] < RISK_PRICE < bond["upper"][0] for bond in result["by_maturity"])
    assert result["horizon"] == pytest.approx(WEEK)


@pytest.mark.parametrize(
    ("route", "fields", "code", "pointer"),
    [
        *((route, {"yields": [BODY["series"]]}, "missing_tenor", "/yields/0/tenor") for route in ROUTES),
        *((route, {"model": {"family": "cir"}}, "invalid_parameter", "/model/parameters") for route in ROUTES),
        (ROUTES[0], {"horizon": "5Y"}, "no_risky_bond", "/yields"),
        (ROUTES[1], {"free": ["sigma"]}, "invalid_free", "/free"),
    ],
)
def test_what_cannot_work_is_refused_without_a_job(http, route, fields, code, pointer):
    response = http.post(route, json=BODY | fields)
    assert (response.status_code, response.json()["code"]) == (422, code)
    assert response.json()["errors"][0]["pointer"] == pointer


def test_the_calibration_command_reads_yields_from_the_same_file_or_another(cli, rate_file):
    command = ("calibrate-yields", json.dumps(MODEL), rate_file, "--column", "short")
    for choice, maturities in [
        ((), list(MATURITIES)),
        (("--maturities", "6M,2Y"), [0.5, 2.0]),
        (("--yields", f"{rate_file},column=2Y,unit=percent", "--start", "2000-01-01"), [2.0]),
    ]:
        result = cli(*command, *choice, "--json").json
        assert result["estimates"]["risk_price"]["value"] == pytest.approx(RISK_PRICE, abs=1e-3)
        assert [fit["maturity"] for fit in result["by_maturity"]] == maturities
    assert "theta" in cli(*command, "--free", "kappa,theta", "--loss", "price").out
    assert "no option 'colour'" in cli(*command, "--yields", f"{rate_file},colour=red").err


def test_the_risk_price_command_prints_each_bond_and_the_implied_yields(cli, rate_file):
    command = ("risk-price", json.dumps(MODEL), rate_file, "--column", "short", "--at", "0.06")
    result, text = cli(*command, "--json").json, cli(*command).out
    assert f"{result['by_maturity'][1]['values'][0]:.3f}" in text
    assert f"{100 * result['implied_curve']['yields'][-1]:.2f}%" in text
