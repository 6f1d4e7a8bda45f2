"""The HJM estimate through HTTP, the SDK and the command."""

import json

import numpy as np
import pytest

from tests.hjm.simulated import CURVE, simulate
from tests.public_data import data_file

ROUTE = "/v1/estimations/hjm"
PANEL = simulate(0.5, 0.1, 0.8, seed=1, days=120)
DATES = np.busday_offset("2021-01-04", np.arange(121))
ONE, THREE, SIX = PANEL.series()


def test_the_result_holds_posteriors_filtered_rates_and_a_stored_model(http):
    job = http.post(ROUTE, json=PANEL.request(snapshots=2)).json()
    assert job["status"] == "succeeded", job["error"]
    result = job["result"]
    assert set(result["posterior"]) == {"kappa", "sigma", "gamma", "volatility", "noise_bp"}
    for marginal in result["posterior"].values():
        assert sum(marginal["probabilities"]) == pytest.approx(1)
        assert np.dot(marginal["values"], marginal["probabilities"]) == pytest.approx(marginal["mean"])
        assert marginal["interval"][0] <= marginal["mode"] <= marginal["interval"][1]
    assert np.sum(result["joint"]["probabilities"], (1, 2)) == pytest.approx(
        result["posterior"]["kappa"]["probabilities"]
    )
    assert result["model"]["parameters"]["kappa"] == pytest.approx(0.5, abs=0.1)
    assert result["filtered"]["short_rate"]["values"] == pytest.approx(PANEL.short, abs=3e-4)
    assert [snapshot["day"] for snapshot in result["history"]] == [60, 120]
    assert http.get(f"/v1/models/{result['model_id']}").json()["model"]["parameters"] == result["model"]["parameters"]


def test_the_mode_prices_on_the_last_days_curve(client):
    fit = client.fit_hjm(PANEL.series(), curve=CURVE, snapshots=0, noise_bp=1)
    priced = client.price(fit.model_id, {"type": "zero_bond", "maturity": 0.5}, curve=fit.filtered.last_day.curve)
    assert (100 / priced.total - 1) / 0.5 == pytest.approx(PANEL.rates[-1, 2], abs=3e-4)


def test_a_year_of_eurodollar_deposits_runs_from_one_call(client):
    period = {"start": "1997-12-01", "end": "1998-12-31", "quote": "money_market"}
    files = {f"{months}M": client.upload(data_file(f"DED{months}.csv")).id for months in (1, 3, 6)}
    result = client.fit_hjm([{"dataset": dataset, "tenor": tenor, **period} for tenor, dataset in files.items()])
    days = [str(day) for day in result.filtered.dates]
    assert (days[0], days[-1], "1997-12-25" in days) == ("1997-12-01", "1998-12-31", False)
    # The last quotes are all 4.94% on actual/360, and the rates moved by about half a point in the year.
    assert result.filtered.short_rate.values[-1] == pytest.approx(0.0494 * 365 / 360, abs=0.003)
    assert 0.002 < result.posterior["volatility"].mean < 0.01
    codes = {warning.code for warning in result.warnings}
    assert {"curve_from_quotes", "residuals_reject_model"} <= codes  # the one-month rate leaps over each year's end
    assert "coarse_grid" not in codes


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({"rates": [ONE, {"values": SIX["values"], "dt": 0.004}]}, "missing_tenor", "/rates/1/tenor"),
        ({"rates": [THREE, SIX | {"tenor": "3M"}]}, "invalid_tenor", "/rates/1/tenor"),
        ({"rates": [ONE, SIX | {"values": SIX["values"][1:]}]}, "misaligned_series", "/rates/1"),
        ({"rates": [ONE, PANEL.series(DATES)[1]]}, "misaligned_series", "/rates/1"),
        ({"rates": [ONE | {"values": (100 * PANEL.rates[:, 0]).tolist()}]}, "percent_as_decimal", "/rates/0"),
        ({"rates": PANEL.series(DATES), "valuation_date": "2021-06-21"}, "invalid_curve", "/valuation_date"),
        ({"grid": {"sigma": 0.1, "volatility": 0.01}}, "invalid_grid", "/grid/sigma"),
        ({"grid": {"gamma": {"low": -1, "high": 1}}}, "invalid_grid", "/grid/gamma"),
        ({"grid": {"sigma": [0, 0.1]}}, "invalid_grid", "/grid/sigma"),
        ({"grid": {"kappa": [1, 0]}}, "invalid_grid", "/grid/kappa"),
        (
            {"grid": {name: {"low": 0, "high": 1, "points": 999} for name in ("kappa", "gamma")}},
            "grid_too_large",
            "/grid",
        ),
        ({"prior": {"sigma": {"type": "log_flat"}}}, "invalid_prior", "/prior/sigma"),
        ({"prior": {"kappa": {"type": "log_flat"}}}, "invalid_prior", "/prior/kappa/type"),
        ({"noise_bp": 0}, "invalid_request", "/noise_bp"),
    ],
)
def test_what_cannot_work_is_refused_before_queuing(http, fields, code, pointer):
    response = http.post(ROUTE, json=PANEL.request(**fields))
    problem = response.json()
    assert (response.status_code, problem["code"], problem["errors"][0]["pointer"]) == (422, code, pointer)


def test_the_command_reads_the_columns_of_a_file_with_holes(cli, tmp_path):
    cells = [[str(day), *(f"{100 * rate:.4f}" for rate in row)] for day, row in zip(DATES, PANEL.rates, strict=True)]
    cells[40][2] = ""
    (path := tmp_path / "rates.csv").write_text("\n".join(map(",".join, [["date", "1M", "3M", "6M"], *cells])))
    options = ("--curve", json.dumps(CURVE), "--gamma", "0.8", "--kappa", "-1:2:16", "--set", "snapshots=0")
    result = cli("hjm", path, *options, "--json").json
    assert [one["missing"] for one in result["diagnostics"]] == [0, 1, 0]
    assert result["model"]["parameters"] == pytest.approx({"kappa": 0.5, "sigma": 0.1, "gamma": 0.8}, rel=0.25)

    shown = cli("hjm", f"{path},column=3M", *options)
    assert shown.code == 0
    assert "Short rate on the last day" in shown.out
    assert "kappa is not identified" in shown.err
    assert "LOW:HIGH" in cli("hjm", path, "--kappa", "low").err
