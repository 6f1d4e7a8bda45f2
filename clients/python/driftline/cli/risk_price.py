"""`driftline risk-price` and `driftline calibrate-yields`."""

from typing import Annotated, Literal

import typer

from driftline.cli.connect import AsJson, Url, connect
from driftline.cli.inputs import (
    Extras,
    ModelSource,
    SeriesOptions,
    Source,
    assignments,
    given,
    merged,
    number_or_text,
    read_model,
    split_list,
)
from driftline.cli.kernel import Smoothing
from driftline.cli.output import percent, progress, say, show_json, show_table, show_warnings
from driftline.cli.yield_panel import PanelOptions, show_yield_fits
from driftline.schema.risk_price import RiskPriceResult
from driftline.schema.yield_calibration import YieldCalibrationResult


def risk_price(
    model: ModelSource,
    source: Source,
    reading: SeriesOptions,
    yields: PanelOptions,
    smoothing: Smoothing,
    method: Annotated[
        str | None, typer.Option(help="holding_return, excess_return or holding_return_published.")
    ] = None,
    horizon: Annotated[str | None, typer.Option(help="How long each bond is held, such as 3M.")] = None,
    extras: Extras = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the price of risk from the past returns of bonds."""
    fields = given({"model": read_model(model), "method": method, "horizon": horizon and number_or_text(horizon)})
    fields = merged(fields | smoothing.fields(), assignments(extras))
    with connect(url) as client, progress(client, "Estimating") as on_progress:
        fields = merged(yields.panel(client, source, reading), fields)
        result = client.fit_risk_price(on_progress=on_progress, **fields)
    if as_json:
        show_json(result)
    else:
        _show_risk_price(result, smoothing.rows(len(result.at)))
    show_warnings(result.warnings)


def calibrate_yields(
    model: ModelSource,
    source: Source,
    reading: SeriesOptions,
    yields: PanelOptions,
    free: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="risk_price (the default), or drift terms such as a0,a1.")
    ] = None,
    loss: Annotated[Literal["yield", "price"] | None, typer.Option(help="Whose errors are minimised.")] = None,
    method: Annotated[Literal["auto", "closed_form", "pde", "lla"] | None, typer.Option(help="The solver.")] = None,
    extras: Extras = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Fit a model's price of risk, or its risk-neutral drift, to a history of zero yields."""
    fields = {"model": read_model(model), "free": split_list(free) or None, "loss": loss}
    fields = merged(given(fields | {"method": method and {"type": method}}), assignments(extras))
    with connect(url) as client, progress(client, "Calibrating") as on_progress:
        fields = merged(yields.panel(client, source, reading), fields)
        result = client.calibrate_yields(on_progress=on_progress, **fields)
    if as_json:
        show_json(result)
    else:
        _show_calibration(result)
    show_warnings(result.warnings)


def _show_risk_price(result: RiskPriceResult, rows: list[int]) -> None:
    band, bonds = result.risk_price, result.by_maturity if len(result.by_maturity) > 1 else []
    columns = [band.values, band.lower, band.upper, *(bond.values for bond in bonds)]
    show_table(
        ["Rate", "Price of risk", "from", "to", *(f"{bond.maturity:g}Y" for bond in bonds)],
        ([percent(result.at[i]), *(f"{column[i]:.3f}" for column in columns)] for i in rows),
        title=f"Bonds held for {result.horizon:.3g} years, at a bandwidth of {band.bandwidth:.3g}, with 95% bands",
    )
    show_yield_fits(result.yields)
    if curve := result.implied_curve:
        headings = [f"{years:g}Y" for years in curve.maturities]
        show_table(headings, [[percent(rate, 2) for rate in curve.yields]], title="Zero yields from the model's state")
    say(f"Model: {result.model_id}")


def _show_calibration(result: YieldCalibrationResult) -> None:
    show_table(
        ["Parameter", "Estimate", "Standard error", "95% from", "to"],
        (
            [name, one.value, one.standard_error, *(one.interval or (None, None))]
            for name, one in result.estimates.items()
        ),
        title=f"Risk-neutral estimates from {result.observations:,} dates",
    )
    show_yield_fits(result.by_maturity)
    say(f"Model: {result.model_id}")
