"""Public histories through HTTP, against a reference that was computed independently."""

import numpy as np
import pytest

from tests.likelihood.simulated import codes
from tests.public_data import data_file, reference

FILTERS = ["auto", "simulated"]


@pytest.fixture(scope="module")
def bills(client):
    return {"dataset": client.upload(data_file("DTB3.csv")).id}


@pytest.fixture(scope="module")
def weekly(bills):
    return bills | reference("stochastic_volatility")["series"]


@pytest.mark.parametrize("density", FILTERS)
def test_the_likelihood_at_durhams_estimates(client, weekly, density):
    expected = reference("stochastic_volatility")["at_published_parameters"]
    result = client.fit(weekly, "sv1", fixed=expected["parameters"], density=density)
    print(f"off by {result.log_likelihood - expected['log_likelihood']:.2f} ± {result.log_likelihood_error:.2g}")
    assert result.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1)


@pytest.mark.parametrize("density", FILTERS)
def test_the_reference_fit(client, weekly, density):
    expected, result = reference("stochastic_volatility")["fit"], client.fit(weekly, "sv1", density=density)
    misses = [(one.value - expected["parameters"][name]) / one.standard_error for name, one in result.estimates.items()]
    print(f"off by {result.log_likelihood - expected['log_likelihood']:.2f}, and {np.abs(misses).max():.2f} errors")
    assert result.converged
    assert result.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1)
    assert np.abs(misses).max() < 0.5
    assert 0 < result.log_likelihood_error < 0.3


def test_durhams_finding_that_latent_volatility_decides_the_fit_and_the_drift_does_not(client, weekly):
    result = client.compare(weekly, ["cev1", "sv1", "sv2", "sv3"])
    ratios = {(one.restricted, one.general): one for one in result.likelihood_ratios}
    assert (result.best.aic, result.best.bic) == ("sv1", "sv1")
    assert ratios["cev1", "sv1"].statistic > 2 * 400
    assert min(ratios["sv1", "sv2"].p_value, ratios["sv2", "sv3"].p_value) > 0.5


@pytest.mark.parametrize("frequency", ["weekly", pytest.param("daily", marks=pytest.mark.study)])
@pytest.mark.parametrize(("name", "column"), [("DTB3.csv", "DTB3"), ("jgbcme_all.csv", "1Y")])
def test_whole_histories_with_negative_rates_and_repeated_quotes(client, name, column, frequency):
    series = {"dataset": client.upload(data_file(name)).id, "column": column, "frequency": frequency}
    result = client.fit(series, "sv1")
    assert result.converged
    assert "shift_applied" in codes(result.warnings)
    assert all(one.standard_error for one in result.estimates.values())
    assert result.diagnostics.residuals.standard_deviation == pytest.approx(1, abs=0.05)
