"""A curve as users write it. Each `type` uses some of the fields."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from pydantic import Field

# Years, a date or a tenor such as "3M".
Maturity = Annotated[float | date | str, Field(union_mode="left_to_right")]


@dataclass(frozen=True)
class RateQuote:
    maturity: Maturity
    rate: float


@dataclass(frozen=True)
class SvenssonParameters:
    beta0: float
    beta1: float
    beta2: float
    tau1: float
    beta3: float = 0.0
    tau2: float = 1.0


@dataclass(frozen=True)
class ExponentialPolynomialParameters:
    a0: float
    b0: float
    b1: float
    b2: float
    b3: float


@dataclass(frozen=True)
class CurveSpec:
    type: str
    rate: float = 0.0
    spread_bp: float = 0.0
    maturities: tuple[Maturity, ...] = ()
    rates: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()
    parameters: SvenssonParameters | ExponentialPolynomialParameters | None = None
    quote: str = "zero"
    frequency: int | None = None
    deposits: tuple[RateQuote, ...] = ()
    swaps: tuple[RateQuote, ...] = ()
    day_count: str = "30/360"
    deposit_day_count: str = "actual/360"
    calendar: str | None = None
    business_day: str = "unadjusted"
    end_of_month: bool = False
    settlement_days: int = 0
    interpolation: str = "log_linear"
    extrapolation: str = "flat_forward"
    ultimate_forward_rate: float | None = None
    alpha: float | None = None
