"""What a solver returns."""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from driftline_engine.arrays import FloatArray
from driftline_engine.errors import ComputationError, Notice


@dataclass(frozen=True)
class Estimates:
    """Values, with a 99% bound on each one's numerical error."""

    values: FloatArray
    errors: FloatArray
    notices: list[Notice] = field(default_factory=list)


def require_finite(numbers: FloatArray, *path: str | int) -> None:
    if not np.isfinite(numbers).all():
        message = (
            "The computation overflowed: under this model rates run too far over this horizon for a finite value. "
            "The usual cause is a drift that pushes the rate away, as a negative kappa does. Use a model that reverts, "
            "or a shorter maturity, and check that the parameters are in decimals."
        )
        raise ComputationError("no_finite_value", message, *path)


def refuse_payoff(rate: float) -> NoReturn:
    message = (
        f"The payoff is not a finite number at the rate {rate:.4g}, which the model reaches. "
        "Make its formulas hold there, for instance with max(..., 0)."
    )
    raise ComputationError("payoff_not_finite", message)
