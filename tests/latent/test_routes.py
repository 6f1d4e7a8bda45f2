"""Latent volatility through HTTP, the SDK and the commands, on simulated histories."""

import numpy as np
import pytest

from tests.latent.truths import SV2, WEEK, simulate
from tests.likelihood.simulated import codes, inline

RATES = simulate(SV2, 400, seed=7)[0, 0]
FRIDAYS = (np.datetime64("2000-01-07") + 7 * np.arange(len(RATES))).astype(str)
SERIES = inline(RATES, WEEK)


@pytest.mark.parametrize(
    ("changes", "code", "pointer", "words"),
    [
        ({"density": "exact"}, "invalid_density", "/density", "particle filter"),
        ({"density": "euler"}, "invalid_density", "/density", "particle filter"),
        ({"measurement_error": True}, "invalid_density", "/measurement_error", "weekly"),
        ({"fixed": {"kappa_h": 0}}, "invalid_parameter", "/fixed/kappa_h", "long-run law"),
        ({"fixed": {"kappa_h": 1, "nu": 170}}, "invalid_parameter", "/fixed/nu", "standard deviation"),
        ({"parameters": {"nu": -1}}, "invalid_parameter", "/parameters/nu", "from 0"),
        ({"fixed": {"a1": 0}}, "invalid_parameter", "/fixed/a1", "'sv1' takes a0, sigma, gamma, kappa_h, nu"),
        ({"drift": "a0"}, "invalid_model", "/drift", "'sv1' takes no"),
        ({"shift": -0.1}, "rate_not_positive", "/shift", "'sv1'"),
        ({"series": inline(RATES.repeat(3), WEEK)}, "stale_quotes", "/series", "67%"),
        ({"series": inline(RATES[:12], WEEK)}, "too_few_observations", "/series", "5 parameters"),
    ],
)
def test_what_is_wrong_is_refused_before_a_job(http, changes, code, pointer, words):
    response = http.post("/v1/estimations/likelihood", json={"series": SERIES, "family": "sv1"} | changes)
    problem = response.json()
    assert (response.status_code, problem["code"], problem["errors"][0]["pointer"]) == (422, code, pointer)
    assert words in problem["detail"]


def test_a_fit_steps_over_gaps_shifts_itself_and_ends_in_todays_state(client):
    kept = np.r_[0:100, 101:200, 240 : len(RATES)]
    values = RATES[kept] - RATES.min() - 0.001
    result = client.fit({"dates": FRIDAYS[kept].tolist(), "values": values.tolist()}, "sv2")
    filtered, model = result.filtered, result.model
    assert {"shift_applied", "gap_in_series"} <= codes(result.warnings)
    assert (result.converged, result.density) == (True, "grid")
    assert model.state == {"r": values[-1], "h": filtered.h.values[-1]}
    assert client.model(result.model_id).model == model
    assert list(map(str, filtered.dates)) == FRIDAYS[kept].tolist()
    scale = model.parameters["sigma"] * (values + model.shift) ** model.parameters["gamma"]
    for path in (filtered, filtered.smoothed):
        assert np.all(np.diff([path.volatility.lower, path.volatility.values, path.volatility.upper], axis=0) > 0)
        assert path.volatility.upper == pytest.approx(scale * np.exp(path.h.upper))
    assert len(result.diagnostics.residuals.values) == len(kept) - 1


def test_the_particle_filter_follows_its_seed(client):
    options = {"density": "simulated", "particles": 256, "fixed": {"gamma": 1.0}}
    first, again, other = (client.fit(SERIES, "sv1", seed=seed, **options) for seed in (1, 1, 2))
    assert first.log_likelihood == again.log_likelihood != other.log_likelihood
    assert first.estimates == again.estimates != other.estimates
    assert (first.provenance.seed, first.provenance.settings["particles"]) == (1, 256)


def test_a_comparison_prefers_the_latent_factor_in_and_out_of_sample(client):
    result = client.compare(SERIES, ["ckls", "sv1", "sv2"], holdout=0.25)
    assert {result.best.bic, result.best.holdout} <= {"sv1", "sv2"}
    pairs = {(one.restricted, one.general, one.degrees_of_freedom, one.regular) for one in result.likelihood_ratios}
    assert pairs == {("ckls", "sv2", 2, False), ("sv1", "sv2", 1, True)}


def test_the_fit_command_shows_todays_volatility(cli, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("\n".join(["date,rate", *(f"{day},{100 * r:.5f}" for day, r in zip(FRIDAYS, RATES, strict=True))]))
    volatility = cli("fit", path, "--family", "sv1", "--json").json["filtered"]["volatility"]["values"][-1]
    shown = cli("fit", path, "--family", "sv1")
    assert shown.code == 0
    assert "kappa_h" in shown.out
    assert f"{1e4 * volatility:.0f} bp a year" in shown.out
