"""Stored datasets and models, and their ids in requests."""

import math
import uuid

import pytest

from tests.service.support import PRICES, VASICEK, ZERO, ZERO_VALUE, problem

CURVE_FILE = b"Date,1 Yr (%),10 Yr (%)\n2024-01-02,3.0,4.0\n2024-01-03,3.5,4.5\n2024-01-04,3.25,4.25\n"


def test_a_models_id_stands_for_it_until_it_is_deleted(http):
    saved = http.post("/v1/models", json=VASICEK)
    assert saved.status_code == 201
    model_id, key = saved.json()["id"], {"Idempotency-Key": uuid.uuid4().hex}
    assert http.get(saved.headers["Location"]).json() == saved.json() == http.get("/v1/models").json()["items"][0]

    job = http.post("/v1/prices", json=PRICES | {"model": model_id}, headers=key).json()
    assert job["result"]["prices"][0]["value"] == pytest.approx(ZERO_VALUE, abs=1e-7)
    assert job["result"]["provenance"]["inputs"] == {"/model": model_id}

    assert http.delete(saved.headers["Location"]).status_code == 204
    assert problem(http.delete(saved.headers["Location"]), 404)["code"] == "unknown_model"
    assert problem(http.post("/v1/prices", json=PRICES | {"model": model_id}), 404)["code"] == "unknown_model"
    assert http.post("/v1/prices", json=PRICES | {"model": model_id}, headers=key).json() == job


def test_a_model_that_cannot_be_built_is_not_stored(http):
    refusal = problem(http.post("/v1/models", json={"family": "cir", "parameters": {"kappa": 0.1}}), 422)
    assert "theta" in refusal["detail"]


def test_a_file_reads_the_same_as_a_body_and_as_a_form(http):
    raw = http.post("/v1/datasets", content=CURVE_FILE, headers={"Content-Type": "application/x-www-form-urlencoded"})
    form = http.post("/v1/datasets", files={"file": ("<b>curve</b>.csv", CURVE_FILE)}, data={"unit": "percent"})
    assert (raw.status_code, form.status_code) == (201, 201)
    for dataset in (raw.json(), form.json()):
        assert [(one["tenor"], one["last"]["value"]) for one in dataset["columns"]] == [(1, 0.0325), (10, 0.0425)]
    assert form.json()["name"] == "<b>curve</b>.csv"
    assert http.delete(form.headers["Location"]).status_code == 204
    assert http.get("/v1/datasets", params={"limit": 1}).json()["items"] == [raw.json()]


def test_a_retried_upload_makes_one_dataset(http):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    first, second = (http.post("/v1/datasets", content=CURVE_FILE, headers=key).json() for _ in range(2))
    assert first == second


def test_one_day_of_a_dataset_is_a_curve(client, http):
    curve = {"type": "dataset", "dataset": client.upload(CURVE_FILE).id, "date": "2024-01-03", "quote": "zero"}
    result = client.price(VASICEK, ZERO, curve=curve)
    assert result.prices[0].value == pytest.approx(100 * math.exp(-0.045 * 10), abs=1e-8)
    holiday = problem(http.post("/v1/prices", json=PRICES | {"curve": curve | {"date": "2024-01-06"}}), 422)
    assert "2024-01-04" in holiday["detail"]


def test_every_named_family_comes_with_its_equations(client):
    families = {family.name: family for family in client.families()}
    assert {"vasicek", "cir", "ckls", "general", "hull_white", "formula", "table"} <= families.keys()
    assert [parameter.name for parameter in families["ckls"].parameters] == ["kappa", "theta", "sigma", "gamma"]
    assert (families["cir"].positive_rates, families["hull_white"].needs_curve) == (True, True)
