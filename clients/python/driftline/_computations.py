"""One operation for each kind of job: it submits, waits, and gives the typed result.

`**options` are the request's other fields, sent as they are so that a newer server's work too. Three are the SDK's
own: `timeout` in seconds, `on_progress`, which is called with the job, and `idempotency_key`.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from pydantic import BaseModel

from driftline._core import Plan
from driftline._jobs import run
from driftline.schema import kinds
from driftline.schema.base import Result
from driftline.schema.comparison import ComparisonResult
from driftline.schema.datasets import Dataset
from driftline.schema.hjm import HjmResult
from driftline.schema.kernel import KernelResult
from driftline.schema.likelihood import LikelihoodResult
from driftline.schema.models import Model
from driftline.schema.option_calibration import OptionCalibrationResult
from driftline.schema.risk_price import RiskPriceResult
from driftline.schema.series import Series
from driftline.schema.stored import StoredModel
from driftline.schema.two_factor import TwoFactorResult
from driftline.schema.valuation import PricesResult, YieldsResult
from driftline.schema.yield_calibration import YieldCalibrationResult

Value = BaseModel | Mapping[str, Any]
SeriesLike = Series | Dataset | Mapping[str, Any] | str
"""A series, or a dataset of one column, or its id."""
ModelLike = Model | StoredModel | Result | Mapping[str, Any] | str
"""A model, its id, or an estimate that holds one."""


def fit(series: SeriesLike, family: str, **options: Any) -> Plan[LikelihoodResult]:
    """Fit a family by maximum likelihood. See `schema.LikelihoodRequest` for the options."""
    return run(kinds.LIKELIHOOD, {"series": _series(series), "family": family, **options})


def compare(series: SeriesLike, families: Iterable[str | Value], **options: Any) -> Plan[ComparisonResult]:
    """Fit several families side by side, and rank them. See `schema.ComparisonRequest` for the options."""
    listed = [families] if isinstance(families, str) else list(families)
    return run(kinds.COMPARISON, {"series": _series(series), "families": listed, **options})


def fit_kernel(series: SeriesLike, **options: Any) -> Plan[KernelResult]:
    """Estimate density, drift and volatility with no family. See `schema.KernelRequest` for the options."""
    return run(kinds.KERNEL, {"series": _series(series), **options})


def fit_risk_price(
    model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike], **options: Any
) -> Plan[RiskPriceResult]:
    """Estimate the price of risk from the past returns of bonds. See `schema.RiskPriceRequest` for the options."""
    return run(kinds.RISK_PRICE, _with_yields(model, series, yields) | options)


def fit_two_factor(
    short: SeriesLike, long: SeriesLike, yields: Iterable[SeriesLike] = (), **options: Any
) -> Plan[TwoFactorResult]:
    """Estimate two factors from the level and the slope of the curve. See `schema.TwoFactorRequest` for the options."""
    series = {"short": _series(short), "long": _series(long), "yields": [_series(one) for one in yields]}
    return run(kinds.TWO_FACTOR, series | options)


def fit_hjm(rates: SeriesLike | Iterable[SeriesLike], **options: Any) -> Plan[HjmResult]:
    """Estimate a Markovian HJM volatility from rates at one tenor or several. See `schema.HjmRequest`."""
    listed = [rates] if isinstance(rates, Series | Dataset | Mapping | str) else rates
    return run(kinds.HJM, {"rates": [_series(one) for one in listed], **options})


def calibrate_yields(
    model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike], **options: Any
) -> Plan[YieldCalibrationResult]:
    """Fit the risk-neutral drift to a history of yields. See `schema.YieldCalibrationRequest` for the options."""
    return run(kinds.YIELD_CALIBRATION, _with_yields(model, series, yields) | options)


def calibrate_options(
    model: ModelLike, curve: Value, quotes: Iterable[Value], **options: Any
) -> Plan[OptionCalibrationResult]:
    """Fit a model to caps, floors and swaptions. See `schema.OptionCalibrationRequest` for the options."""
    return run(kinds.OPTION_CALIBRATION, {"model": _model(model), "curve": curve, "quotes": list(quotes), **options})


def yields(model: ModelLike, maturities: Iterable[float | date | str], **options: Any) -> Plan[YieldsResult]:
    """Zero yields under a model. See `schema.YieldsRequest` for the options."""
    return run(kinds.YIELDS, {"model": _model(model), "maturities": list(maturities), **options})


def price(model: ModelLike, instruments: Value | Iterable[Value], **options: Any) -> Plan[PricesResult]:
    """Price one instrument or many under a model. See `schema.PricesRequest` for the options."""
    book = [instruments] if isinstance(instruments, BaseModel | Mapping) else list(instruments)
    return run(kinds.PRICES, {"model": _model(model), "instruments": book, **options})


def _series(series: SeriesLike) -> Value:
    if isinstance(series, Dataset | str):
        return {"dataset": series if isinstance(series, str) else series.id}
    return series


def _with_yields(model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike]) -> dict[str, Any]:
    return {"model": _model(model), "series": _series(series), "yields": [_series(one) for one in yields]}


def _model(model: ModelLike) -> object:
    return getattr(model, "model", model)
