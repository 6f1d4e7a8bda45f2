"""The price of risk as a function of the short rate, from the past returns of bonds."""

from typing import Literal

from pydantic import Field

from driftline.schema.base import Open, Result
from driftline.schema.kernel import Band, Bandwidth, SmoothingOptions
from driftline.schema.models import Model, ModelOrId
from driftline.schema.series import Series, Tenor


class RiskPriceRequest(SmoothingOptions):
    model: ModelOrId
    """Its drift and volatility are kept, and any price of risk is replaced."""
    yields: list[Series] = Field(min_length=1, max_length=40)
    """Zero yields, each with its `tenor`."""
    method: Literal["holding_return", "holding_return_published", "excess_return"] = "holding_return"
    bandwidth: Bandwidth = "cv"
    horizon: Tenor | None = None
    """How long each bond is held. By default a bill's life, or one step for `excess_return` on an instant rate."""


class MaturityRiskPrice(Band):
    maturity: float


class MaturityFit(Open):
    """The model's zero yields beside those observed, over the history. An error is implied less observed."""

    maturity: float
    observed_mean: float
    implied_mean: float
    mean_error: float
    yield_rmse: float
    price_rmse: float
    """For a face value of one."""
    largest_error: float
    """The yield error of the greatest size."""
    observed: list[float]
    """The local mean of the observed yield at each of the short rates `at`."""
    implied: list[float]
    """The local mean of the model's yield on the same dates."""


class ImpliedCurve(Open):
    """The model's zero yields from its state."""

    maturities: list[float]
    yields: list[float]


class RiskPriceResult(Result):
    model: Model
    model_id: str
    observations: int
    """The dates that all the series share."""
    horizon: float
    """Years for which each bond was held."""
    at: list[float]
    risk_price: Band
    """What the model carries: the shortest bond's for holding returns, and the mean of all for `excess_return`."""
    by_maturity: list[MaturityRiskPrice]
    """For each bond that outlives the horizon. One factor implies that they are all the same."""
    yields: list[MaturityFit]
    implied_curve: ImpliedCurve | None
    """Out to 30 years. Null only where the model cannot price so far, and then a warning says so."""
