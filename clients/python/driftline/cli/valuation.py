"""`price` and `yields`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

from driftline.cli.connect import AsJson, Url, connect
from driftline.cli.inputs import (
    Extras,
    ModelSource,
    assignments,
    given,
    merged,
    number_or_text,
    read_json,
    read_model,
    split_list,
)
from driftline.cli.output import fixed, number, percent, progress, say, show_json, show_table, show_warnings
from driftline.errors import DriftlineError
from driftline.schema.valuation import PricesResult, YieldsResult

USUAL_MATURITIES = (0.25, 1, 2, 5, 10, 30)
_MOST_ROWS = 200
_EXAMPLE_BOOK = '[{"type": "zero_bond", "maturity": 5}]'
_RATE_HELP = "Today's short rate as a decimal, in place of the model's. With several factors, use --set state=JSON."
_CURVE_ADVICE = (
    "A curve is a flat rate as a decimal, such as 0.04, or JSON. For one day of a rate file, get its id from "
    """`driftline data FILE` and give '{"type": "dataset", "dataset": "ds_...", "date": "YYYY-MM-DD"}'."""
)


def _method(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Method")


@dataclass(frozen=True)
class ValuationOptions:
    rate: Annotated[float | None, typer.Option(help=_RATE_HELP)] = None
    curve: Annotated[str | None, typer.Option(help="Today's curve: a flat rate, or JSON (inline or a file).")] = None
    valuation_date: Annotated[str | None, typer.Option(help="Today, as YYYY-MM-DD, where times are dates.")] = None
    method: Annotated[
        Literal["auto", "closed_form", "pde", "monte_carlo", "lla"] | None, _method("By default, the fastest.")
    ] = None
    tolerance_bp: Annotated[float | None, _method("The numerical error to aim for; 0.05 by default.")] = None
    paths: Annotated[int | None, _method("Simulate this many paths, whatever the tolerance.")] = None
    seed: Annotated[int | None, _method("For simulation.")] = None

    def fields(self) -> dict[str, Any]:
        kind = self.method or (None if self.paths is None else "monte_carlo")
        method = {"type": kind, "tolerance_bp": self.tolerance_bp, "paths": self.paths, "seed": self.seed}
        state = None if self.rate is None else {"r": self.rate}
        curve = self.curve and read_curve(self.curve)
        return given({"state": state, "curve": curve, "valuation_date": self.valuation_date, "method": given(method)})


def read_curve(source: str) -> Any:
    rate = number_or_text(source)
    return {"type": "flat", "rate": rate} if isinstance(rate, float) else read_json(source, _CURVE_ADVICE)


def price(
    model: ModelSource,
    options: ValuationOptions,
    book: Annotated[
        str | None,
        typer.Argument(metavar="BOOK", help="JSON (inline, in a file, or -): an instrument, a list, or a request."),
    ] = None,
    maturity: Annotated[list[str] | None, typer.Option(help="Price a bond for each: years or dates.")] = None,
    coupon: Annotated[float | None, typer.Option(help="Their coupon, as a decimal. Without it they are zeros.")] = None,
    frequency: Annotated[int | None, typer.Option(help="Their coupons a year; 2 by default.")] = None,
    extras: Extras = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Price bonds, or a book of any instruments, under a model."""
    if coupon is None and frequency is not None:
        raise DriftlineError("--frequency is how often a coupon is paid. Give --coupon too.")
    if not maturity and (book is None or coupon is not None):
        raise DriftlineError("Say what to price: --maturity 10 --coupon 0.05, or a file of instruments.")
    terms = given({"type": "zero_bond" if coupon is None else "fixed_bond", "coupon": coupon, "frequency": frequency})
    request = _read_book(book) if book else {"instruments": []}
    request["instruments"] += [terms | {"maturity": number_or_text(one)} for one in split_list(maturity)]
    request = merged(merged(request, options.fields()), assignments(extras)) | {"model": read_model(model)}
    with connect(url) as client, progress(client, "Pricing") as on_progress:
        result = client.price(**request, on_progress=on_progress)
    if as_json:
        show_json(result)
    else:
        show_prices(request["instruments"], result)
    show_warnings(result.warnings)


def yields(
    model: ModelSource,
    options: ValuationOptions,
    maturity: Annotated[list[str] | None, typer.Option(help="Years or dates, such as 1,5,10.")] = None,
    extras: Extras = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Zero yields under a model."""
    maturities = [number_or_text(one) for one in split_list(maturity)] or USUAL_MATURITIES
    request = merged({"model": read_model(model), "maturities": maturities, **options.fields()}, assignments(extras))
    with connect(url) as client, progress(client, "Solving") as on_progress:
        result = client.yields(**request, on_progress=on_progress)
    if as_json:
        show_json(result)
    else:
        show_yields(result)
    show_warnings(result.warnings)


def show_prices(instruments: list[dict[str, Any]], result: PricesResult, *, with_total: bool = True) -> None:
    shown = result.prices[:_MOST_ROWS]
    extras = [
        name for name in ("clean", "accrued", "yield") if any(one.model_dump().get(name) is not None for one in shown)
    ]
    rows = []
    for instrument, one in zip(instruments, shown, strict=False):
        fields = one.model_dump()
        more = [percent(fields.get(name), 4) if name == "yield" else _money(fields.get(name)) for name in extras]
        rows.append([one.id or _label(instrument), _money(one.value), number(one.error, 2), *more, one.method])
    show_table(["Instrument", "Value", "Error", *map(str.capitalize, extras), "Method"], rows, title="Prices")
    if hidden := len(result.prices) - len(shown):
        say(f"... and {hidden:,} more, which --json prints.")
    if with_total and len(result.prices) > 1:
        say(f"Total {_money(result.total)} ± {number(result.total_error, 2)}")


def show_yields(result: YieldsResult) -> None:
    for state, row, errors in zip(result.states, result.yields, result.errors, strict=True):
        start = ", ".join(
            f"{name} = {fixed(value, 3) if name == 'h' else percent(value)}" for name, value in state.items()
        )
        rows = [
            [number(years, 4), percent(value, 4), f"{fixed(1e4 * error, 4)} bp"]
            for years, value, error in zip(result.maturities, row, errors, strict=True)
        ]
        show_table(["Years", "Zero yield", "Error"], rows, title=f"Yields from {start}, by {result.method}")


def _read_book(source: str) -> dict[str, Any]:
    value = read_json(source, f"A book is JSON, such as {_EXAMPLE_BOOK}.")
    request = value if isinstance(value, dict) and "instruments" in value else {"instruments": value}
    instruments = request["instruments"]
    return request | {"instruments": instruments if isinstance(instruments, list) else [instruments]}


def _label(instrument: dict[str, Any]) -> str:
    coupon = f"{100 * instrument['coupon']:g}% " if "coupon" in instrument else ""
    end = instrument.get("maturity", instrument.get("expiry", ""))
    return f"{coupon}{instrument['type']} {end if isinstance(end, str) else f'{end:g}Y'}".strip()


def _money(value: float | None) -> str:
    return "-" if value is None else fixed(value, 4, ",")
