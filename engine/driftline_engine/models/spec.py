"""A model as users write and store it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Piecewise:
    """values[i] holds until times[i], and the last value from then on."""

    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class RateTable:
    """A function of the rate: a monotone cubic through the points, and constant beyond them."""

    rates: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class ModelTable:
    """Drift and volatility on a grid, and how they continue beyond it (see `models.table`)."""

    rates: tuple[float, ...]
    drift: tuple[float, ...]
    volatility: tuple[float, ...]
    beyond: str = "revert"
    zero_at_zero: bool = False


Surface = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class PlaneTable:
    """Surfaces with a row for each rate and a column for each volatility (see `models.table_2d`)."""

    rates: tuple[float, ...]
    volatilities: tuple[float, ...]
    drift: Surface
    volatility_drift: Surface
    volatility_of_volatility: Surface
    correlation: Surface
    premium: Surface | None = None
    volatility_premium: Surface | None = None
    beyond: str = "revert"


@dataclass(frozen=True)
class Estimated:
    """Marks a model whose drift came from a history that ranged from `low` to `high`."""

    method: str
    observations: int
    low: float
    high: float


@dataclass(frozen=True)
class ModelSpec:
    family: str
    parameters: dict[str, float | Piecewise] = field(default_factory=dict)
    drift: str | tuple[str, ...] | None = None
    volatility: str | None = None
    variance: str | tuple[str, ...] | None = None
    table: ModelTable | None = None
    shift: float = 0.0
    risk_price: float | str | RateTable | tuple[float | str, ...] | None = None
    risk_neutral_drift: str | tuple[str, ...] | None = None
    state: dict[str, float] | None = None
    estimated: Estimated | None = None
    factors: tuple[str, ...] | None = None
    loading: Surface | None = None
    short_rate: str | None = None
    table_2d: PlaneTable | None = None
