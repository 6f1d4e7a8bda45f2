"""Refuses a valuation that cannot be done as asked. It loads no kernel, so the gateway can call it."""

from collections.abc import Sequence

from driftline_engine.curves.curve import Curve
from driftline_engine.errors import InputError
from driftline_engine.instruments.contract import PATH_VARIABLES, Contract, Option, Payoff
from driftline_engine.models.affine import Affine, as_affine
from driftline_engine.models.catalogue import FAMILIES
from driftline_engine.models.one_factor import OneFactor
from driftline_engine.pricing.method import Method


def check_valuation(model: OneFactor, curve: Curve | None, method: Method, contracts: Sequence[Contract] = ()) -> None:
    family = FAMILIES.get(model.spec.family)
    if family and family.needs_curve and curve is None:
        message = f"Family '{family.name}' is defined about today's curve. Give the request a `curve`."
        raise InputError("missing_curve", message, "curve")
    model.today  # noqa: B018 (raises where there is no state)
    if method.type in ("auto", "monte_carlo"):
        return
    affine = as_affine(model)
    if method.type == "closed_form" and affine is None:
        message = (
            "This model has no closed form, which needs a risk-neutral drift and a variance that are both linear "
            "in the rate. Use the method `auto` or `pde`."
        )
        raise InputError("method_unavailable", message, "method", "type")
    for position, contract in enumerate(contracts):
        obstacle = _obstacle(method.type, contract, affine)
        if obstacle:
            message = f"The method `{method.type}` cannot value {obstacle}. Use the method `auto`."
            raise InputError("method_unavailable", message, "instruments", position)


def is_european(option: Option) -> bool:
    return len(option.rights.starts) == 1 and bool(option.rights.starts[0] == option.rights.ends[0])


def follows_path(payoff: Payoff) -> bool:
    return any(formula.names & PATH_VARIABLES for formula in (payoff.final, payoff.running) if formula)


def is_gaussian(affine: Affine | None) -> bool:
    return affine is not None and not affine.slope


def _obstacle(method: str, contract: Contract, affine: Affine | None) -> str | None:
    if method == "lla" and (contract.options or contract.compounded or contract.payoffs):
        return "options or formula payoffs, only fixed and floating payments"
    if any(map(follows_path, contract.payoffs)):
        return "a payoff that depends on the rate's path"
    if contract.compounded and not (method == "closed_form" and is_gaussian(affine)):
        return "an option on a compounded rate, which depends on the rate's path"
    if method == "closed_form" and contract.payoffs:
        return "a formula payoff"
    if method == "closed_form" and not all(map(is_european, contract.options)):
        return "a right that can be exercised on more than one date"
    return None
