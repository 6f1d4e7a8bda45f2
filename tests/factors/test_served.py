"""Several factors through the running service: prices, calibration, and what is refused before queuing."""

import json

import pytest

from tests.factors.examples import BERMUDAN, CAP, CURVE, G2, SQUARE_ROOTS, SV, SWAPTION, hjm, square_roots
from tests.factors.test_simulation import SURFACES

PAIR = square_roots(SQUARE_ROOTS[:2])
SWAPTIONS = [SWAPTION | {"start": start, "maturity": start + length} for start in (1, 3, 7) for length in (1, 4, 10)]


def test_a_stored_model_prices_from_another_state(client):
    stored = client.save_model(SV)
    calm, wild = (
        client.price(stored.id, [BERMUDAN], curve=CURVE, state={"r": 0.04, "h": h}, method={"tolerance_bp": 1}).prices[
            0
        ]
        for h in (-0.5, 0.5)
    )
    assert wild.value - calm.value > wild.error + calm.error


def test_families_list_their_factors(http):
    families = {family["name"]: family for family in http.get("/v1/families").json()["families"]}
    assert [families[name]["factors"] for name in ("cir", "sv1", "table_2d")] == [["r"], ["r", "h"], ["r", "sigma"]]
    assert families["g2"]["volatility"] == "sigma1; sigma2"
    assert families["hjm"]["needs_curve"]


@pytest.mark.parametrize(
    ("truth", "start", "quoted"),
    [
        (G2, {"kappa1": 0.3, "kappa2": 0.1, "sigma1": 0.007, "sigma2": 0.007, "rho": -0.3}, [*SWAPTIONS, CAP]),
        (hjm(0.8, 0.13), {"kappa": 0.15, "sigma": 0.1, "gamma": 0.8}, SWAPTIONS[:3]),
    ],
    ids=["g2", "hjm"],
)
def test_calibration_recovers_the_model_that_made_the_quotes(client, truth, start, quoted):
    prices = client.price(truth, quoted, curve=CURVE).prices
    quotes = [{"instrument": each, "price": price.value} for each, price in zip(quoted, prices, strict=True)]
    found = client.calibrate_options(
        truth | {"parameters": start}, curve=CURVE, quotes=quotes, method={"tolerance_bp": 0.3}
    )
    assert found.model.parameters == pytest.approx(truth["parameters"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"model": G2, "curve": None}, "/curve", "today's curve"),
        ({"model": G2, "state": {"r": 0.05}}, "/state", '"x"'),
        ({"model": SV | {"state": None}}, "/state", "r and h"),
        ({"model": SV, "state": {"r": -0.01, "h": 0}}, "/state", "shift"),
        ({"model": SV, "state": {"r": 4, "h": 0}}, "/state", "percent"),
        ({"model": SV | {"risk_price": [0.1, 0.1, 0.1]}}, "/model/risk_price", "r, h"),
        ({"model": SV, "method": {"type": "closed_form"}}, "/method/type", "auto"),
        ({"model": hjm(0.5, 0.05) | {"risk_price": -0.2}}, "/model/risk_price", "follows from its volatility"),
        ({"model": hjm(0.5, 0.05), "method": {"type": "closed_form"}}, "/instruments/0", "auto"),
        ({"model": PAIR | {"short_rate": "x*y"}}, "/model/short_rate", "constants times factors"),
        ({"model": PAIR | {"drift": ["x", "r"]}}, "/model/drift/1", "'r'"),
        ({"model": PAIR | {"drift": "x"}}, "/model/drift", "one entry for each factor"),
        ({"model": PAIR | {"factors": ["x", "x"]}}, "/model/factors/1", "twice"),
        ({"model": PAIR | {"loading": [[1, 0], [0, 1], [0, 1]]}}, "/model/loading", "2 rows"),
        ({"model": PAIR, "state": {"x": -0.01, "y": 0.01}}, "/state", "variance is negative"),
        ({"model": square_roots(SQUARE_ROOTS), "method": {"type": "pde"}}, "/method/type", "one factor or two"),
        ({"model": SURFACES, "state": {"r": 0.04, "sigma": 0.05}}, "/state", "0.004 to 0.02"),
        ({"model": SURFACES | {"table_2d": SURFACES["table_2d"] | {"correlation": [[0, 2], [0, 0]]}}},
         "/model/table_2d/correlation", "-1 to 1"),
    ],
)  # fmt: skip
def test_a_bad_request_is_refused_with_its_cause(http, changes, pointer, words):
    response = http.post("/v1/prices", json={"curve": CURVE, "instruments": [SWAPTION]} | changes)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == pointer
    assert words in response.json()["detail"]


def test_the_command_shows_log_volatility_as_a_plain_number(cli):
    assert "r = 4.000%, h = 0.200," in " ".join(cli("yields", json.dumps(SV), "--maturity", 1).out.split())
