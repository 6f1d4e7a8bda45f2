"""Kernel estimates of density, drift and volatility."""

from typing import Annotated, Literal

from pydantic import Field

from driftline.schema.base import Open, Result, Seed, Strict
from driftline.schema.likelihood import HypothesisTest, Shift
from driftline.schema.models import Model
from driftline.schema.series import Series

Bandwidth = Annotated[float, Field(strict=True, ge=1e-6, le=100)] | Literal["silverman", "scott", "cv"]


class Bandwidths(Strict):
    """A bandwidth for each estimate."""

    density: Bandwidth = "silverman"
    drift: Bandwidth = "cv"
    volatility: Bandwidth = "cv"


class SmoothingOptions(Strict):
    """What every estimate of a function of the rate takes."""

    series: Series
    """The short rate."""
    at: list[Annotated[float, Field(strict=True, ge=-100, le=100)]] | None = Field(
        default=None, min_length=1, max_length=1000
    )
    """The rates to report at. By default, 50 across the central 98% of the history."""
    replications: int = Field(default=400, strict=True, ge=50, le=5000)
    """Bootstrap resamples behind each band."""
    block_length: int | None = Field(default=None, strict=True, ge=1, le=1_000_000)
    """Observations in each block of the bootstrap. By default it follows the length and overlap of the data."""
    seed: Seed = 0


class KernelRequest(SmoothingOptions):
    order: int = Field(default=1, strict=True, ge=1, le=4)
    """Changes over up to this many steps are combined. A higher order has less bias from the step, and more noise."""
    bandwidth: Bandwidth | Bandwidths = "cv"
    """In decimal rates, a rule, or `cv` for block cross-validation (with Silverman's rule for the density)."""
    smoother: Literal["local_constant", "local_linear"] = "local_constant"
    centred: bool = Field(default=False, strict=True)
    """Take the variance about the local mean change, instead of about zero."""
    zero_at_zero: bool = Field(default=False, strict=True)
    """Make the variance vanish where r + shift does, so that the model's rates stay above that."""
    shift: Shift = "auto"
    """The table describes r + shift. `auto` is 0 unless `zero_at_zero` is set and a rate is under 0.25%."""
    beyond: Literal["revert", "flat"] = "revert"
    """How the model's drift continues beyond the history's range."""
    leave_out: int | None = Field(default=None, strict=True, ge=0, le=1000)
    """Neighbours on each side that cross-validation leaves out: by default 100, or a tenth of a short history."""
    linearity_paths: int = Field(default=199, strict=True, ge=19, le=9999)
    """Histories simulated for the test of linear drift."""


class Band(Open):
    """A function at the rates `at`, with a pointwise band at 95%."""

    values: list[float]
    lower: list[float]
    upper: list[float]
    bandwidth: float


class VolatilityBand(Band):
    orders: list[int]
    """The order used at each rate: lower than asked where the variance would not be positive."""


class Linearity(HypothesisTest):
    """The kernel drift against those of histories simulated with the drift `intercept + slope*r`."""

    intercept: float
    slope: float
    paths: int


class KernelResult(Result):
    model: Model
    """A `table` over the whole range of the history, whatever `at` is."""
    model_id: str
    observations: int
    at: list[float]
    density: Band
    drift: Band
    volatility: VolatilityBand
    linearity: Linearity
