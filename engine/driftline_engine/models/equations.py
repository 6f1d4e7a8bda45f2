"""A model's formulas and parameters, read and checked."""

import keyword
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.errors import InputError, within
from driftline_engine.models.catalogue import Family, find_family
from driftline_engine.models.formula import FUNCTIONS, Formula, combine, parse
from driftline_engine.models.spec import ModelSpec, Piecewise

VARIABLES = ("r", "t")


@dataclass(frozen=True)
class Equations:
    """Formulas in the shifted rate r, the time t and the parameters."""

    drift: Formula
    volatility: Formula
    variance: Formula


def equations(spec: ModelSpec) -> Equations:
    """The equations of a named or `formula` family, with the parameters left as names."""
    if spec.family != "formula":
        family = find_family(spec.family)
        refuse_fields(spec, "drift", "volatility", "variance", "table")
        return _read(family.drift, family.volatility, family.variance, family.parameter_names)
    refuse_fields(spec, "table")
    if spec.drift is None:
        raise InputError("invalid_model", "A formula model needs a `drift`, such as 'kappa*(theta - r)'.", "drift")
    if (spec.volatility is None) == (spec.variance is None):
        message = "A formula model needs exactly one of `volatility` and `variance`, such as 'sigma*r**gamma'."
        raise InputError("invalid_model", message, "volatility")
    for name in spec.parameters:
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name) or name in (*VARIABLES, *FUNCTIONS):
            message = f"'{name[:40]}' is reserved or is not a plain name. Rename the parameter."
            raise InputError("invalid_parameter", message, "parameters", name)
    return _read(spec.drift, spec.volatility, spec.variance, tuple(spec.parameters))


@lru_cache(maxsize=128)
def _read(drift: str, volatility: str | None, variance: str | None, parameters: tuple[str, ...]) -> Equations:
    names = (*VARIABLES, *parameters)
    with within("drift"):
        drift_formula = parse(drift, names)
    with within("variance" if volatility is None else "volatility"):
        diffusion = parse(volatility or variance or "", names)
    if volatility is None:
        return Equations(drift_formula, combine("sqrt", diffusion), diffusion)
    return Equations(drift_formula, diffusion, diffusion**2.0)


def refuse_fields(spec: ModelSpec, *fields: str) -> None:
    for name in fields:
        if getattr(spec, name) is not None:
            owner = "table" if name == "table" else "formula"
            message = f"Family '{spec.family}' takes no `{name}`. Remove it, or use the family '{owner}'."
            raise InputError("invalid_model", message, name)


def check_parameters(family: Family, given: dict[str, float | Piecewise]) -> None:
    expected = f"Family '{family.name}' takes {', '.join(family.parameter_names)}."
    for name in given:
        if name not in family.parameter_names:
            raise InputError("invalid_parameter", f"'{name[:40]}' is unknown. {expected}", "parameters", name)
    for parameter in family.parameters:
        if parameter.name not in given:
            raise InputError("invalid_parameter", f"'{parameter.name}' is missing. {expected}", "parameters")
        setting = given[parameter.name]
        for value in setting.values if isinstance(setting, Piecewise) else (setting,):
            if not parameter.lower <= value <= parameter.upper:
                message = f"{parameter.name} is {value:g}. Keep it from {parameter.lower:g} to {parameter.upper:g}."
                raise InputError("invalid_parameter", message, "parameters", parameter.name)


def break_times(name: str, steps: Piecewise) -> tuple[float, ...]:
    """The times at which a piecewise parameter changes."""
    if len(steps.values) - len(steps.times) not in (0, 1) or np.any(np.diff((0.0, *steps.times)) <= 0):
        message = f"Piecewise {name} needs positive, increasing `times`: one fewer than `values`, or as many."
        raise InputError("invalid_parameter", message, "parameters", name)
    return steps.times[: len(steps.values) - 1]


def value_at(steps: Piecewise, times: float | FloatArray) -> FloatArray:
    pieces = np.searchsorted(steps.times[: len(steps.values) - 1], times, side="right")
    return np.asarray(np.asarray(steps.values)[pieces])
