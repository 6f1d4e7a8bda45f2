"""The kernel estimate through the service."""

import numpy as np
import pytest

from tests.kernel.histories import CIR
from tests.public_data import data_file, reference

ROUTE = "/v1/estimations/kernel"
SERIES = {"values": CIR.long_path(30, 1 / 52, seed=1).tolist(), "dt": 1 / 52}


def test_an_uploaded_file_gives_the_reference_values(client):
    case = reference("kernel")["one_factor"]
    series = {"dataset": client.upload(data_file("DTB3.csv")).id, "dt": case["dt"], **case["series"]}
    result = client.fit_kernel(series, order=2, bandwidth=case["bandwidth"], at=case["at"])
    assert result.observations == case["observations"]
    assert result.drift.values == pytest.approx(case["order_2"]["drift"], rel=1e-3)
    assert result.volatility.values == pytest.approx(case["order_2"]["volatility"], rel=1e-4)
    assert result.linearity.p_value > 0.05  # Chapman and Pearson (2000): the bend in Stanton's drift is an artefact


@pytest.mark.parametrize("method", ["monte_carlo", "lla"])
def test_every_solver_takes_the_stored_model(client, method):
    model_id = client.fit_kernel(SERIES, zero_at_zero=True, bandwidth=0.01).model_id
    bond = {"type": "fixed_bond", "maturity": 2, "coupon": 0.05, "frequency": 2}
    exact, other = (client.price(model_id, bond, method={"type": one, "tolerance_bp": 1}) for one in ("pde", method))
    assert abs(exact.prices[0].value - other.prices[0].value) <= exact.prices[0].error + other.prices[0].error < 0.5
    assert "no_risk_price" in {warning.code for warning in exact.warnings}


def test_the_japanese_file_fits_and_prices_a_callable_bond_on_a_negative_curve(client):
    fit = client.fit_kernel({"dataset": client.upload(data_file("jgbcme_all.csv")).id, "column": "1Y"})
    bond = {"type": "fixed_bond", "maturity": 5, "coupon": 0.0, "frequency": 1}
    book = [bond, bond | {"calls": [{"time": 2, "price": 100}]}]
    plain, called = client.price(fit, book, curve={"type": "flat", "rate": -0.002}, state={"r": -0.002}).prices
    assert plain.value == pytest.approx(100 * np.exp(0.01))
    assert 99 < called.value < 100 * np.exp(0.004)


def test_the_same_request_gives_the_same_numbers(http):
    body = {"series": SERIES, "bandwidth": {"drift": 0.02}, "seed": 5, "linearity_paths": 19}
    first, second = (http.post(ROUTE, json=body).json()["result"] for _ in range(2))
    assert first | {"model_id": ""} == second | {"model_id": ""}
    assert (first["drift"]["bandwidth"], first["provenance"]["seed"], len(first["at"])) == (0.02, 5, 50)


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({"series": {"values": [0.02] * 100, "dt": 0.004}}, "constant_series", "/series"),
        ({"order": 5}, "invalid_request", "/order"),
        ({"at": [3, 5]}, "looks_like_percent", "/at/0"),
        ({"zero_at_zero": True, "shift": -0.05}, "rate_not_positive", "/shift"),
    ],
)
def test_what_cannot_work_is_refused_without_a_job(http, fields, code, pointer):
    response = http.post(ROUTE, json={"series": SERIES} | fields)
    assert (response.status_code, response.json()["code"]) == (422, code)
    assert response.json()["errors"][0]["pointer"] == pointer


def test_the_command_prints_a_table_or_json(cli, tmp_path):
    days = np.datetime64("1990-01-05") + 7 * np.arange(len(SERIES["values"]))
    path = tmp_path / "rates.csv"
    path.write_text(
        "date,rate\n" + "".join(f"{d},{100 * r:.4f}\n" for d, r in zip(days, SERIES["values"], strict=True))
    )
    options = ("kernel", path, "--bandwidth", "0.01", "--at", "0.05,0.07", "--order", "2", "--zero-at-zero")
    result = cli(*options, "--json").json
    assert result["volatility"]["values"] == pytest.approx(CIR.volatility(np.array([0.05, 0.07])), rel=0.12)
    assert (result["volatility"]["orders"], result["model"]["table"]["zero_at_zero"]) == ([2, 2], True)
    assert f"{100 * result['volatility']['values'][0]:.3f}%" in cli(*options).out
    assert cli("kernel", path).out.count("%") > 70
    assert cli("kernel", path, "--bandwidth", "wide").code == 1
