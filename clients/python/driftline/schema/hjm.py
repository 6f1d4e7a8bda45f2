"""The posterior of a Markovian HJM volatility, sigma*abs(r)**gamma*exp(-kappa*(T - t)), from market rates."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from driftline.schema.base import Open, Result, Strict
from driftline.schema.curves import Curve
from driftline.schema.likelihood import Residuals
from driftline.schema.models import Model
from driftline.schema.series import Series

_Value = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]


class GridRange(Strict):
    """Evenly spaced values."""

    low: _Value
    high: _Value
    points: int = Field(default=21, strict=True, ge=2, le=1001)


GridAxis = _Value | Annotated[list[_Value], Field(min_length=1, max_length=1001)] | GridRange


class HjmGrid(Strict):
    """For each parameter a range, a list of increasing values, or one number that fixes it."""

    kappa: GridAxis | None = None
    """By default 51 points from -1.9 to 3."""
    volatility: GridAxis | None = None
    """sigma*r**gamma at the history's mean rate. By default 11 points, wide about what the rates' changes suggest."""
    sigma: GridAxis | None = None
    """In place of `volatility`. A prior that is flat in sigma favours a high gamma."""
    gamma: GridAxis | None = None
    """By default 51 points from 0 to 2."""


class NormalPrior(Strict):
    type: Literal["normal"] = "normal"
    mean: _Value
    standard_deviation: float = Field(strict=True, ge=1e-6, le=1e6)


class FlatPrior(Strict):
    """Flat in the parameter, or with `log_flat` in its logarithm."""

    type: Literal["flat", "log_flat"] = "flat"


class TablePrior(Strict):
    """A density that is linear between the points and constant beyond them. It need not integrate to one."""

    type: Literal["table"] = "table"
    values: list[_Value] = Field(min_length=2, max_length=1001)
    densities: list[Annotated[float, Field(strict=True, gt=0, le=1e100)]] = Field(min_length=2, max_length=1001)


Prior = Annotated[FlatPrior | NormalPrior | TablePrior, Field(discriminator="type")]


class HjmPrior(Strict):
    """Independent priors, cut off at the grid's ends. Each is flat when absent."""

    kappa: Prior | None = None
    volatility: Prior | None = None
    sigma: Prior | None = None
    """Where the grid is laid on sigma."""
    gamma: Prior | None = None
    noise_bp: Prior | None = None
    risk_price: Prior | None = None


class HjmRequest(Strict):
    rates: list[Series] = Field(min_length=1, max_length=40)
    """Each with its `tenor`. Here `as_is` means a simple rate on model time, and other quotes are converted to that."""
    curve: Curve | None = None
    """The first day's, out to the history's length plus the longest tenor. By default, from that day's quotes."""
    valuation_date: datetime.date | None = None
    """The first day, where the curve has dates or conventions."""
    grid: HjmGrid = Field(default_factory=HjmGrid)
    prior: HjmPrior = Field(default_factory=HjmPrior)
    refine: bool = Field(default=True, strict=True)
    """Lay a finer grid where the posterior lies, within the ends of `grid`. Otherwise its points are kept."""
    noise_bp: float | None = Field(default=None, strict=True, ge=0.001, le=2000)
    """The standard deviation of a quote's error. Estimated when absent."""
    risk_price: Annotated[float, Field(strict=True, ge=-10, le=10)] | Literal["estimate"] = 0.0
    """A constant: over the history, the short rate's drift is the risk-neutral one plus this times its volatility."""
    filter: Literal["kalman", "grid"] = "kalman"
    """An extended Kalman filter, or a Markov chain on cells, which is hundreds of times slower."""
    cells: int = Field(default=24, strict=True, ge=6, le=200)
    """For the grid filter."""
    forward_tenor: float | None = Field(default=None, strict=True, gt=0, le=50)
    """How many years ahead the filtered forward rate lies. By default, the longest tenor."""
    snapshots: int = Field(default=8, strict=True, ge=0, le=60)
    """At how many evenly spaced days `history` gives the posterior."""


class Marginal(Open):
    """For sigma, the volatility and the noise, `mode` and `interval` are found on the logarithm."""

    mode: float
    """Of this marginal. The model holds the joint mode."""
    mean: float
    standard_deviation: float
    interval: tuple[float, float]
    """The shortest that holds 95%."""
    values: list[float]
    probabilities: list[float]
    """Of each value's cell, which reaches halfway to its neighbours. They sum to one."""


class JointPosterior(Open):
    names: list[str]
    """The grid's three axes: kappa, volatility or sigma, and gamma."""
    values: list[list[float]]
    """Along each axis."""
    probabilities: list[list[list[float]]]
    """Indexed in the order of `names`. They sum to one."""
    sigma: list[list[float]]
    """At each value of the second axis and of gamma."""
    correlations: dict[str, dict[str, float]]
    """Between the parameters that vary; of the logarithm for sigma, the volatility and the noise."""


class PosteriorSnapshot(Open):
    """The posterior from the quotes up to one day."""

    day: int
    """An index into `filtered.times`."""
    time: float
    date: datetime.date | None = None
    posterior: dict[str, Marginal]


class RateBand(Open):
    """A rate on each day, with a band at 95%."""

    values: list[float]
    lower: list[float]
    upper: list[float]


class LastDay(Open):
    """The joint distribution of the short rate and the forward rate, in that order."""

    mean: tuple[float, float]
    covariance: list[list[float]]
    short_rates: list[float]
    forward_rates: list[float]
    probabilities: list[list[float]]
    """A row for each of `short_rates`, and a column for each of `forward_rates`."""
    state: dict[str, float]
    """The means of x and y, about the first day's curve."""
    curve: dict[str, Any]
    """The filtered zero rates at the tenors, as a `curve` to price on."""


class FilteredRates(Open):
    """Each day's rates given the quotes up to it, averaged over the posterior of the whole history."""

    times: list[float]
    """Years from the first day."""
    dates: list[datetime.date] | None = None
    short_rate: RateBand
    forward_rate: RateBand
    """Instantaneous, `forward_tenor` years ahead."""
    forward_tenor: float
    last_day: LastDay


class TenorDiagnostics(Open):
    tenor: float
    observations: int
    missing: int
    """The days on which only other tenors have a quote."""
    rmse_bp: float
    """Of the quotes about the filtered rates."""
    days: list[int]
    """For each innovation, an index into `filtered.times`."""
    innovations: Residuals
    """Each quote's miss of the day before's forecast, in standard deviations, at the joint mode."""


class HjmResult(Result):
    model: Model
    """The joint mode. It prices on any `curve`."""
    model_id: str
    observations: int
    """The days with at least one quote."""
    noise_bp: float
    """As given, or at the joint mode."""
    risk_price: float
    """As given, or at the joint mode. Prices do not depend on it."""
    log_likelihood: float
    """At the joint mode, for decimal simple rates after the first day."""
    reference_rate: float
    """The mean size of the shortest rate, at which `volatility` is taken."""
    posterior: dict[str, Marginal]
    """For kappa, sigma, gamma and volatility, and for noise_bp and risk_price where they are estimated."""
    joint: JointPosterior
    history: list[PosteriorSnapshot]
    filtered: FilteredRates
    diagnostics: list[TenorDiagnostics]
    """By increasing tenor."""
    curve: dict[str, Any]
    """The first day's curve, as given or as built."""
