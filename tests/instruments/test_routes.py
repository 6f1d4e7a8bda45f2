"""Curves, instruments and calibration through the service: HTTP, the SDK and the command line."""

import json

import numpy as np
import pytest

from tests.instruments.booking import FLAT, hull_white

ROUTE = "/v1/calibrations/options"
SWAPTIONS = [
    {
        "type": "swaption",
        "id": f"{start}y5y",
        "side": "payer",
        "start": start,
        "maturity": start + 5,
        "fixed_rate": "atm",
    }
    for start in (1, 2, 3, 5, 10)
]
START = hull_white(0.1, 0.005)


@pytest.fixture(scope="module")
def quotes(client):
    prices = client.price(hull_white(0.03, 0.01), SWAPTIONS, curve=FLAT).prices
    return [{"instrument": one, "price": price.value} for one, price in zip(SWAPTIONS, prices, strict=True)]


@pytest.fixture(scope="module")
def dataset(client):
    rows = ["Date,3 Mo,1 Yr,2 Yr,5 Yr", "2024-01-11,5.40,4.70,4.20,3.80", "2024-01-12,5.45,4.65,,3.85"]
    return client.upload("\n".join(rows).encode(), unit="percent").id


def test_the_stored_model_reprices_its_quotes(http, quotes):
    stored = http.post("/v1/models", json=START).json()["id"]
    job = http.post(ROUTE, json={"model": stored, "curve": FLAT, "quotes": quotes, "free": ["kappa", "sigma"]}).json()
    result = job["result"]
    assert result["model"]["parameters"] == pytest.approx({"kappa": 0.03, "sigma": 0.01})
    assert (result["warnings"], result["provenance"]["inputs"]) == ([], {"/model": stored})
    again = http.post("/v1/prices", json={"model": result["model_id"], "curve": FLAT, "instruments": SWAPTIONS}).json()
    assert [price["value"] for price in again["result"]["prices"]] == pytest.approx([one["price"] for one in quotes])


def test_the_sdk_reports_a_wrong_quote(client, quotes):
    wrong = [quote | {"price": 2 * quote["price"]} if index == 2 else quote for index, quote in enumerate(quotes)]
    (warning,) = client.calibrate_options(model=START, curve=FLAT, quotes=wrong).warnings
    assert warning.code == "poor_fit"
    assert "quotes[2] ('3y5y')" in warning.message


def test_a_bad_quote_is_refused_before_it_is_queued(http, quotes):
    bad = {"instrument": SWAPTIONS[0], "normal_volatility": 85}
    response = http.post(ROUTE, json={"model": START, "curve": FLAT, "quotes": [*quotes, bad]})
    assert (response.status_code, response.json()["code"]) == (422, "looks_like_percent")
    assert response.json()["errors"][0]["pointer"] == "/quotes/5/normal_volatility"


def test_the_command(cli, quotes):
    arguments = ("calibrate-options", json.dumps(START), json.dumps(quotes))
    fit = cli(*arguments, "--curve", "0.04", "--free", "sigma", "--set", "model.parameters.kappa=0.03", "--json").json
    assert {name: one["value"] for name, one in fit["estimates"].items()} == pytest.approx({"sigma": 0.01})
    shown = cli(*arguments, "--curve", "0.04").out
    assert all(text in shown for text in ("kappa", "10y5y", "+0.00 bp", "mdl_"))
    assert "Give --curve" in cli(*arguments).err


def test_one_day_of_a_dataset_is_a_curve_of_par_yields_or_of_zero_rates(client, dataset):
    curve = {"type": "dataset", "dataset": dataset, "date": "2024-01-12"}
    bonds = [{"type": "fixed_bond", "maturity": years, "coupon": rate} for years, rate in ((1, 0.0465), (5, 0.0385))]
    assert [price.value for price in client.price(START, bonds, curve=curve).prices] == pytest.approx([100, 100])
    zero = client.yields(START, [0.25, 1, 5], curve=curve | {"quote": "zero", "interpolation": "monotone_cubic"})
    assert np.array(zero.yields[0]) == pytest.approx([0.0545, 0.0465, 0.0385])


def test_a_day_without_quotes_is_refused_with_the_nearest_one(http, dataset):
    curve = {"type": "dataset", "dataset": dataset, "date": "2024-01-13"}
    problem = http.post("/v1/yields", json={"model": START, "curve": curve, "maturities": [1]}).json()
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("no_quotes", "/curve/date")
    assert "2024-01-12" in problem["detail"]


def test_a_bad_instrument_is_named_by_its_position(http):
    bad = {"type": "fixed_bond", "maturity": 5, "coupon": 0.05, "calls": [{"time": 7}]}
    response = http.post("/v1/prices", json={"model": START, "curve": FLAT, "instruments": [SWAPTIONS[0], bad]})
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/instruments/1/calls/0/time")
