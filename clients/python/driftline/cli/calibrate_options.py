"""`calibrate-options`."""

from typing import Annotated

import typer

from driftline.cli.connect import AsJson, Url, connect
from driftline.cli.inputs import Extras, ModelSource, assignments, given, merged, read_json, read_model, split_list
from driftline.cli.output import number, progress, say, show_json, show_table, show_warnings
from driftline.cli.valuation import read_curve
from driftline.errors import DriftlineError
from driftline.schema.option_calibration import OptionCalibrationResult, QuoteFit


def calibrate_options(
    model: ModelSource,
    quotes: Annotated[
        str, typer.Argument(metavar="QUOTES", help="JSON (inline, in a file, or -): a list of quotes, or a request.")
    ],
    curve: Annotated[str | None, typer.Option(help="Today's curve: a flat rate, or JSON (inline or a file).")] = None,
    free: Annotated[list[str] | None, typer.Option(help="The parameters to fit, such as kappa,sigma.")] = None,
    valuation_date: Annotated[str | None, typer.Option(help="Today, as YYYY-MM-DD, where times are dates.")] = None,
    extras: Extras = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Fit a model's parameters to the prices or volatilities of caps, floors and swaptions."""
    read = read_json(quotes)
    request = read if isinstance(read, dict) and "quotes" in read else {"quotes": read}
    if not isinstance(request["quotes"], list):
        request["quotes"] = [request["quotes"]]
    options = {"curve": curve and read_curve(curve), "free": split_list(free) or None, "valuation_date": valuation_date}
    request = merged(request | given(options) | {"model": read_model(model)}, assignments(extras))
    if "curve" not in request:
        raise DriftlineError("Options are priced on today's curve. Give --curve, such as --curve 0.04.")
    with connect(url) as client, progress(client, "Calibrating") as on_progress:
        result = client.calibrate_options(**request, on_progress=on_progress)
    if as_json:
        show_json(result)
    else:
        _show(result)
    show_warnings(result.warnings)


def _show(result: OptionCalibrationResult) -> None:
    estimates = [[name, one.value, number(one.standard_error, 2)] for name, one in result.estimates.items()]
    show_table(["Parameter", "Estimate", "Standard error"], estimates, title=f"Calibrated {result.model.family}")
    headings = ["Quote", "Market price", "Model price", "Market normal vol", "Miss", ""]
    show_table(headings, [_row(index, fit) for index, fit in enumerate(result.residuals)], title="Quotes")
    say(f"Root mean square miss {result.rmse_bp:.2f} bp of normal volatility. Stored as {result.model_id}.")


def _row(index: int, fit: QuoteFit) -> list[object]:
    volatility = None if fit.market_normal_volatility is None else f"{1e4 * fit.market_normal_volatility:.2f} bp"
    prices = (f"{price:,.4f}" for price in (fit.market_price, fit.model_price))
    return [fit.id or index, *prices, volatility, f"{fit.residual_bp:+z.2f} bp", "suspect" if fit.suspect else ""]
