"""A wrong curve is refused at the field at fault, and a doubtful one carries a warning."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline_engine.errors import InputError
from tests.curves.building import codes, curve

TWO = {"maturities": [1, 2], "rates": [0.03, 0.04]}
YEAR = {"maturity": "1Y", "rate": 0.03}
BETAS = {"beta0": 4.5, "beta1": -2.0, "beta2": 1.0, "tau1": 2.0}


@pytest.mark.parametrize(
    ("kind", "fields", "code", "path"),
    [
        ("flat", {"rate": 4.06}, "looks_like_percent", ("rate",)),
        ("par", TWO | {"rates": [3.9, 4.1]}, "looks_like_percent", ("rates", 1)),
        ("swap", {"swaps": [YEAR | {"rate": 3.0}]}, "looks_like_percent", ("swaps", 0, "rate")),
        ("nelson_siegel_svensson", {"parameters": BETAS}, "looks_like_percent", ("parameters",)),
        ("zero", TWO | {"rates": [0.03]}, "invalid_curve", ("rates",)),
        ("zero", TWO | {"maturities": [2, 1]}, "invalid_curve", ("maturities", 1)),
        ("zero", TWO | {"maturities": ["12M", 1]}, "invalid_curve", ("maturities", 1)),
        ("zero", TWO | {"maturities": [-1, 1]}, "invalid_curve", ("maturities", 0)),
        ("zero", TWO | {"maturities": [1, "999Y"]}, "invalid_curve", ("maturities", 1)),
        ("zero", TWO | {"maturities": [1, "2030-01-01"]}, "missing_valuation_date", ("maturities", 1)),
        ("zero", {"maturities": [0], "rates": [0.03]}, "invalid_curve", ("maturities", 0)),
        ("par", TWO | {"maturities": [0, 1]}, "invalid_curve", ("maturities", 0)),
        ("par", {"maturities": [20, 30], "rates": [0.01, 0.2]}, "invalid_curve", ()),
        ("discount", {"maturities": [1, 2], "factors": [96.0, 92.0]}, "invalid_curve", ("factors", 0)),
        ("discount", {"maturities": [1, 2], "factors": [0.03, 0.04]}, "invalid_curve", ("factors", 0)),
        ("discount", {"maturities": [0, 2], "factors": [0.99, 0.9]}, "invalid_curve", ("factors", 0)),
        ("swap", {}, "invalid_curve", ("swaps",)),
        ("swap", {"deposits": [YEAR], "swaps": [YEAR]}, "invalid_curve", ("swaps", 0, "maturity")),
        ("zero", TWO | {"extrapolation": "smith_wilson"}, "invalid_curve", ("ultimate_forward_rate",)),
        ("zero", TWO | {"alpha": 0.1}, "invalid_curve", ("extrapolation",)),
        (
            "zero",
            TWO | {"extrapolation": "smith_wilson", "ultimate_forward_rate": 0.0, "alpha": 0.01},
            "invalid_curve",
            ("alpha",),
        ),
        ("nelson_siegel_svensson", {}, "invalid_curve", ("parameters",)),
        ("nelson_siegel_svensson", TWO, "invalid_curve", ("maturities",)),
    ],
)
def test_refusals(kind, fields, code, path):
    with pytest.raises(InputError) as refusal:
        curve(kind, **fields)
    assert (refusal.value.code, refusal.value.path) == (code, path)


@pytest.mark.parametrize(
    ("kind", "fields", "code"),
    [
        ("flat", {"rate": 0.45}, "looks_like_percent"),
        ("zero", {"maturities": [9, 10, 11], "rates": [0.04, 0.004, 0.04]}, "doubtful_curve"),
        ("swap", {"swaps": [YEAR], "calendar": "target"}, "conventions_ignored"),
    ],
)
def test_warnings(kind, fields, code):
    assert codes(curve(kind, **fields)) == [code]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(["zero", "par", "swap"]),
    points=st.dictionaries(st.integers(0, 9999), st.floats(-0.99, 0.99) | st.floats(0, 0.05), min_size=1, max_size=5),
    unit=st.sampled_from("DWM"),
    interpolation=st.sampled_from(["log_linear", "monotone_cubic", "natural_cubic"]),
    tail=st.sampled_from([{}, {"extrapolation": "smith_wilson", "ultimate_forward_rate": 0.03}]),
    today=st.none() | st.dates(date(1900, 1, 1), date(2200, 1, 1)),
)
def test_any_curve_is_refused_or_finite(kind, points, unit, interpolation, tail, today):
    maturities, rates = [f"{count}{unit}" for count in sorted(points)], list(points.values())
    fields = {"maturities": maturities, "rates": rates}
    if kind == "swap":
        fields = {"swaps": [{"maturity": time, "rate": rate} for time, rate in zip(maturities, rates, strict=True)]}
    try:
        built = curve(kind, today, interpolation=interpolation, **fields, **tail)
    except InputError:
        return
    times = np.linspace(0, 200, 41)
    assert np.isfinite([built.log_discount(times), built.forward(times)]).all()
