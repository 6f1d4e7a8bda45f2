"""The binned sums against direct sums, statsmodels and SciPy."""

import numpy as np
import pytest
from scipy.stats import gaussian_kde
from statsmodels.nonparametric.kernel_regression import KernelReg

from benchmarks.harness import peak_megabytes
from driftline_engine.estimation.kernel.cross_validation import MULTIPLIERS, cross_validate
from driftline_engine.estimation.kernel.density import kernel_density, scott
from driftline_engine.estimation.kernel.generator import lag_weights
from driftline_engine.estimation.kernel.smoother import Smoother


def sample(count, regressors=1, seed=0):
    generator = np.random.default_rng(seed)
    x = 0.05 + 0.02 * generator.standard_normal((count, regressors))
    return x, np.sin(80 * x).sum(axis=1) + 0.5 * generator.standard_normal(count)


def test_lag_weights_are_stantons():
    assert [lag_weights(order).round(9).tolist() for order in (1, 2, 3, 4)] == [
        [1],
        [2, -1],
        [3, -3, 1],
        [4, -6, 4, -1],
    ]


@pytest.mark.parametrize("regressors", [1, 2])
@pytest.mark.parametrize("kind", ["lc", "ll"])
def test_means_agree_with_statsmodels(kind, regressors):
    x, z = sample(800, regressors)
    at = np.tile(np.linspace(0.03, 0.07, 7)[:, None], regressors)
    expected, _ = KernelReg(z, x, "c" * regressors, kind, bw=[0.008] * regressors, rng=0).fit(at)
    found = Smoother(x, at, 0.008).mean(z, linear=kind == "ll")[0]
    assert found == pytest.approx(expected, abs=2e-4 if regressors == 1 else 6e-3)


def test_density_agrees_with_scipy():
    x, at = sample(800)[0][:, 0], np.linspace(0.01, 0.09, 9)
    assert kernel_density(x, at) == pytest.approx(gaussian_kde(x, "silverman")(at), rel=5e-4)


def test_a_mean_exists_far_from_the_data():
    x, z = sample(100)
    assert Smoother(x, np.array([50.0]), 0.001).mean(z)[0] == pytest.approx(z[x.argmax()])


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("leave_out", [0, 25])
def test_cross_validation_agrees_with_refitting_without_each_block(leave_out, linear):
    x, z = sample(400)
    x = x[:, 0]
    low, high = np.quantile(x, [0.01, 0.99])
    scored, apart = (x >= low) & (x <= high), np.abs(np.subtract.outer(np.arange(400), np.arange(400))) > leave_out

    def score(bandwidth):
        distance = x - x[:, None]
        weights = np.exp(-0.5 * (distance / bandwidth) ** 2) * apart
        if linear:
            first, second = ((weights * distance**power).sum(axis=1, keepdims=True) for power in (1, 2))
            weights *= second - distance * first
        return np.mean((z - weights @ z / weights.sum(axis=1))[scored] ** 2)

    search = cross_validate(x, z, leave_out=leave_out, linear=linear)
    assert search.scores == pytest.approx([score(k * scott(x)[0]) for k in MULTIPLIERS], rel=0.01)


def test_leaving_out_neighbours_stops_dependent_noise_from_passing_for_signal():
    generator, chosen = np.random.default_rng(3), []
    for _ in range(15):
        x = np.cumsum(generator.standard_normal(3000))
        noise = np.convolve(generator.standard_normal(3059), np.ones(60), "valid")
        chosen.append([cross_validate(x, noise, leave_out=reach).multiplier for reach in (0, 100)])
    with_neighbours, without = np.median(chosen, axis=0)
    assert with_neighbours < 0.6
    assert without > 4


def test_cross_validation_on_two_regressors_agrees_with_refitting():
    x, z = sample(300, 2)
    low, high = np.quantile(x, [0.01, 0.99], axis=0)
    scored, apart = np.all((x >= low) & (x <= high), axis=1), np.abs(np.subtract.outer(*[np.arange(300)] * 2)) > 10
    squares = np.sum(((x - x[:, None]) / scott(x)) ** 2, axis=2)
    weights = [np.exp(-0.5 * squares / k**2) * apart for k in MULTIPLIERS]
    expected = [np.mean((z - w @ z / w.sum(axis=1))[scored] ** 2) for w in weights]
    assert cross_validate(x, z, leave_out=10).scores == pytest.approx(expected, rel=0.03)


def test_cross_validation_memory_grows_no_faster_than_the_sample():
    small, large = sample(5000), sample(50_000)
    cross_validate(*small, leave_out=100)
    used = [peak_megabytes(lambda data=data: cross_validate(*data, leave_out=100)) for data in (small, large)]
    assert used[1] < 10 * used[0]
