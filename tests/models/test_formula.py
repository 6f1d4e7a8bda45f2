"""Formulas against Python's own arithmetic and against difference quotients."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline_engine.errors import InputError
from driftline_engine.models.formula import MAX_DEPTH, MAX_LENGTH, parse

NAMES = ("r", "t", "k")
AT = {"r": 0.043, "t": 1.7, "k": 0.6}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def _applied(inner):
    """Each form stays finite and inside its domain, and comes as text and as a function."""
    unary = st.sampled_from([
        ("-({})", lambda x: -x),
        ("exp(tanh({}))", lambda x: math.exp(math.tanh(x))),
        ("log(1 + ({})**2)", lambda x: math.log(1 + x**2)),
        ("sqrt(2 + tanh({}))", lambda x: math.sqrt(2 + math.tanh(x))),
        ("abs({} - 0.123)", lambda x: abs(x - 0.123)),
    ])  # fmt: skip
    binary = st.sampled_from([
        ("({} + {})", lambda x, y: x + y),
        ("({} - ({}))", lambda x, y: x - y),
        ("({})*({})", lambda x, y: x * y),
        ("({})/(2 + tanh({}))", lambda x, y: x / (2 + math.tanh(y))),
        ("(2 + tanh({}))**tanh({})", lambda x, y: (2 + math.tanh(x)) ** math.tanh(y)),
        ("min({}, {} + 0.123)", lambda x, y: min(x, y + 0.123)),
        ("max({}, -0.31, {} + 0.123)", lambda x, y: max(x, -0.31, y + 0.123)),
    ])  # fmt: skip

    def apply(form, *parts):
        return form[0].format(*(text for text, _ in parts)), lambda at: form[1](*(part(at) for _, part in parts))

    return st.builds(apply, unary, inner) | st.builds(apply, binary, inner, inner)


leaves = st.sampled_from(
    [(name, lambda at, name=name: at[name]) for name in NAMES]
    + [(repr(number), lambda at, number=number: number) for number in (0, 1, 2.5, 1e-3)]
)
formulas = st.recursive(leaves, _applied, max_leaves=8)


@seeded
@given(formulas)
def test_a_formula_has_pythons_value_bound_or_not(written):
    text, function = written
    formula, expected = parse(text, NAMES), pytest.approx(function(AT), rel=1e-11, abs=1e-13)
    assert formula(AT) == expected
    assert formula.bind({"k": AT["k"]})({"r": AT["r"], "t": AT["t"]}) == expected


@seeded
@given(formulas, st.sampled_from(NAMES))
def test_a_derivative_is_the_limit_of_differences(written, name):
    text, function = written
    quotient = (function(AT | {name: AT[name] + 1e-6}) - function(AT | {name: AT[name] - 1e-6})) / 2e-6
    assert parse(text, NAMES).derivative(name)(AT) == pytest.approx(quotient, rel=1e-6, abs=1e-7)


TOKENS = [*NAMES, *"+-*/(),.[]^%<=:'\"\\#_ \n\0é", "**", "min", "exp", "1", "0", "1e400", "9" * 400, "2j", "if", "None"]


@seeded
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=20))
def test_any_text_is_read_or_refused(text):
    try:
        outcome = parse(text, NAMES)(AT).dtype
    except InputError as error:
        outcome = error.code
    assert outcome in (np.float64, "invalid_formula")


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2**2", -4), ("2**3**2", 512), ("2**-1", 0.5), ("8/4/2", 1), ("1 - 2 - 3", -4), (" 1 −\n 3 ", -2), ("+k", 0.6)],
)
def test_precedence_is_the_usual_one(text, value):
    assert parse(text, NAMES)(AT) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k*(0.05 - r", "never closed"),
        ("r^2", "Write '**'"),
        ("sigma*r", "'sigma' is unknown"),
        ("sin(r)", "not allowed"),
        ("r.real", "not allowed"),
        ("[r][0]", "not allowed"),
        ("r if t else k", "not allowed"),
        ("r > 0", "not allowed"),
        ("'r'", "not allowed"),
        ("True", "not allowed"),
        ("exp(x=r)", "not allowed"),
        ("exp(r, t)", "one argument"),
        ("max(r)", "2 to 8 arguments"),
        ("1e999", "too large"),
        ("r # rate", "'#'"),
        ("r" + "+r" * MAX_LENGTH, "Shorten it"),
        ("-" * (MAX_DEPTH + 2) + "r", "deep"),
        ("(" * 900 + "r" + ")" * 900, "cannot be read"),
    ],
    ids=lambda value: value[:16],
)
def test_a_refusal_names_its_cause(text, cause):
    with pytest.raises(InputError) as refused:
        parse(text, NAMES)
    assert (refused.value.code, cause in refused.value.message) == ("invalid_formula", True)


def test_outside_its_domain_a_formula_is_not_finite():
    values = [float(parse(text, NAMES)(AT)) for text in ("sqrt(-r)", "1/(r - r)", "9**9**9**9", "(-r)**0.5")]
    assert not np.isfinite(values).any()
