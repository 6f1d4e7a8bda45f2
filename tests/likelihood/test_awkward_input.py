"""Whatever the history, a fit ends in a named refusal, a flagged result or a true peak."""

import numpy as np
import pytest

from driftline.schema.likelihood import LikelihoodRequest
from driftline_engine.errors import EngineError
from driftline_engine.models.catalogue import FAMILIES
from driftline_worker.context import Context
from driftline_worker.handlers.likelihood import handle
from tests.likelihood.simulated import codes, inline

ESTIMABLE = [name for name, family in FAMILIES.items() if not family.needs_curve]
SHAPES = {
    "walk": lambda random, n: 0.03 + 0.002 * random.standard_normal(n).cumsum(),
    "noise": lambda random, n: 0.05 + 0.01 * random.standard_normal(n),
    "line": lambda random, n: np.linspace(0.01, 0.08, n).round(4),
    "steps": lambda random, n: 0.0025 * (4 + np.repeat(random.choice([-1, 1], n), 5)[:n].cumsum() // 5),
    "one move": lambda random, n: np.where(np.arange(n) < n // 2, 0.02, 0.03),
    "seesaw": lambda random, n: 0.04 + 0.001 * (-1.0) ** np.arange(n),
    "spike": lambda random, n: 0.02 + 1e-4 * random.standard_normal(n).cumsum() + 0.5 * (np.arange(n) == 7),
    "floored": lambda random, n: np.maximum(0.002 * random.standard_normal(n).cumsum(), 0) + 1e-3 * (np.arange(n) == 0),
    "tiny": lambda random, n: 0.05 + 1e-8 * random.standard_normal(n).cumsum(),
    "explosive": lambda random, n: 0.01 * np.exp(np.linspace(0, 4, n) + 0.02 * random.standard_normal(n).cumsum()),
}
OPTIONS = [{}, {}, {}, {"density": "euler"}, {"density": "expansion"}, {"measurement_error": True}]


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.study) for seed in range(10, 400))]
)
def test_an_awkward_history(seed):
    random = np.random.default_rng(seed)
    rates = list(SHAPES.values())[seed % len(SHAPES)](random, random.choice([12, 30, 120]))
    series = inline(rates, float(random.choice([1 / 252, 1 / 12, 1.0])))
    family, options = str(random.choice(ESTIMABLE)), OPTIONS[random.integers(len(OPTIONS))]
    try:
        result = handle(LikelihoodRequest(series=series, family=family, **options), Context(lambda model: "mdl"))
    except EngineError as error:
        result = error.code
    if isinstance(result, str):
        assert result in {"too_few_observations", "constant_series", "degenerate_fit", "likelihood_not_finite"}
        return
    doubts = codes(result.warnings)
    assert result.converged != ("not_converged" in doubts)
    assert set(result.covariance_names) == set(result.estimates) or doubts & {
        "parameter_at_bound",
        "parameter_undetermined",
        "variance_vanishes",
    }
    if not doubts & {"not_converged", "variance_vanishes"}:
        # At a true peak the scale of the volatility makes the residuals' mean square about 1.
        assert 0.5 < np.mean(np.square(result.diagnostics.residuals.values)) < 2
