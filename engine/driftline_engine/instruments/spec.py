"""Instruments as users write them."""

from dataclasses import dataclass, field
from datetime import date

Time = float | date


@dataclass(frozen=True)
class Redemption:
    time: Time
    price: float = 100.0
    exercise: str | None = None
    until: Time | None = None


@dataclass(frozen=True)
class Repayment:
    time: Time
    amount: float


@dataclass(frozen=True)
class Fixing:
    time: Time
    rate: float


@dataclass(frozen=True, kw_only=True)
class Position:
    type: str
    id: str | None = None
    notional: float = 100.0
    quantity: float = 1.0
    spread_bp: float = 0.0
    settlement_date: Time | None = None


@dataclass(frozen=True, kw_only=True)
class CashflowsSpec(Position):
    times: tuple[Time, ...]
    amounts: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class PayoffSpec(Position):
    maturity: Time
    final: str | None = None
    running: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Periodic(Position):
    maturity: Time
    frequency: int = 1
    day_count: str | None = None
    calendar: str | None = None
    business_day: str = "unadjusted"
    end_of_month: bool | None = None
    start: Time | None = None
    issue_date: Time | None = None
    first_coupon: Time | None = None
    last_coupon: Time | None = None
    amortisation: tuple[Repayment, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BondSpec(Periodic):
    coupon: float = 0.0
    accrual: str = "adjusted"
    ex_coupon_days: int = 0
    calls: tuple[Redemption, ...] = ()
    puts: tuple[Redemption, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BondOptionSpec(Position):
    right: str
    expiry: Time
    strike: float
    bond: BondSpec
    exercise: str = "european"


@dataclass(frozen=True, kw_only=True)
class Floating(Periodic):
    index: str = "term"
    margin: float = 0.0
    fixings: tuple[Fixing, ...] = ()
    projection_curve: str | None = None


@dataclass(frozen=True, kw_only=True)
class NoteSpec(Floating):
    cap: float | None = None
    floor: float | None = None


@dataclass(frozen=True, kw_only=True)
class CapSpec(Floating):
    strike: float | str


@dataclass(frozen=True, kw_only=True)
class SwapSpec(Floating):
    side: str
    fixed_rate: float | str
    float_frequency: int | None = None
    float_day_count: str | None = None
    exercise: str = "european"
    expiry: Time | None = None
