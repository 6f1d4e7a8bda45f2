"""One operation for each kind of job: it submits, waits, and gives the typed result.

`**options` are the request's other fields, sent as they are so that a newer server's work too. Three are the SDK's
own: `timeout` in seconds, `on_progress`, which is called with the job, and `idempotency_key`.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from pydantic import BaseModel

from driftline._arguments import ModelLike, SeriesLike, as_list, as_model, as_series
from driftline._core import Plan
from driftline._jobs import run
from driftline.schema import kinds
from driftline.schema.comparison import ComparisonResult
from driftline.schema.hjm import HjmResult
from driftline.schema.kernel import KernelResult
from driftline.schema.likelihood import LikelihoodResult
from driftline.schema.option_calibration import OptionCalibrationResult
from driftline.schema.risk_price import RiskPriceResult
from driftline.schema.two_factor import TwoFactorResult
from driftline.schema.valuation import PricesResult, YieldsResult
from driftline.schema.yield_calibration import YieldCalibrationResult

Value = BaseModel | Mapping[str, Any]
Time = float | date | str


def fit(series: SeriesLike, family: str, **options: Any) -> Plan[LikelihoodResult]:
    """Fit a family by maximum likelihood. See `schema.LikelihoodRequest` for the options."""
    return run(kinds.LIKELIHOOD, {"series": as_series(series), "family": family, **options})


def compare(series: SeriesLike, families: Iterable[str | Value], **options: Any) -> Plan[ComparisonResult]:
    """Fit several families side by side, and rank them. See `schema.ComparisonRequest` for the options."""
    return run(kinds.COMPARISON, {"series": as_series(series), "families": as_list(families), **options})


def fit_kernel(series: SeriesLike, **options: Any) -> Plan[KernelResult]:
    """Estimate density, drift and volatility with no family. See `schema.KernelRequest` for the options."""
    return run(kinds.KERNEL, {"series": as_series(series), **options})


def fit_risk_price(
    model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike], **options: Any
) -> Plan[RiskPriceResult]:
    """Estimate the price of risk from the past returns of bonds. See `schema.RiskPriceRequest` for the options."""
    return run(kinds.RISK_PRICE, _with_yields(model, series, yields) | options)


def fit_two_factor(
    short: SeriesLike, long: SeriesLike, yields: Iterable[SeriesLike] = (), **options: Any
) -> Plan[TwoFactorResult]:
    """Estimate two factors from the level and the slope of the curve. See `schema.TwoFactorRequest` for the options."""
    series = {"short": as_series(short), "long": as_series(long), "yields": [as_series(one) for one in as_list(yields)]}
    return run(kinds.TWO_FACTOR, series | options)


def fit_hjm(rates: SeriesLike | Iterable[SeriesLike], **options: Any) -> Plan[HjmResult]:
    """Estimate a Markovian HJM volatility from rates at one tenor or several. See `schema.HjmRequest`."""
    return run(kinds.HJM, {"rates": [as_series(one) for one in as_list(rates)], **options})


def calibrate_yields(
    model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike], **options: Any
) -> Plan[YieldCalibrationResult]:
    """Fit the risk-neutral drift to a history of yields. See `schema.YieldCalibrationRequest` for the options."""
    return run(kinds.YIELD_CALIBRATION, _with_yields(model, series, yields) | options)


def calibrate_options(
    model: ModelLike, curve: Value, quotes: Iterable[Value], **options: Any
) -> Plan[OptionCalibrationResult]:
    """Fit a model to caps, floors and swaptions. See `schema.OptionCalibrationRequest` for the options."""
    return run(
        kinds.OPTION_CALIBRATION, {"model": as_model(model), "curve": curve, "quotes": as_list(quotes), **options}
    )


def yields(model: ModelLike, maturities: Time | Iterable[Time], **options: Any) -> Plan[YieldsResult]:
    """Zero yields under a model. See `schema.YieldsRequest` for the options."""
    return run(kinds.YIELDS, {"model": as_model(model), "maturities": as_list(maturities), **options})


def price(model: ModelLike, instruments: Value | Iterable[Value], **options: Any) -> Plan[PricesResult]:
    """Price one instrument or many under a model. See `schema.PricesRequest` for the options."""
    return run(kinds.PRICES, {"model": as_model(model), "instruments": as_list(instruments), **options})


def _with_yields(model: ModelLike, series: SeriesLike, yields: Iterable[SeriesLike]) -> dict[str, Any]:
    return {
        "model": as_model(model),
        "series": as_series(series),
        "yields": [as_series(one) for one in as_list(yields)],
    }
