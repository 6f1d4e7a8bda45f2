"""Two factors from the level and the slope of the curve."""

from dataclasses import asdict
from typing import Any

import numpy as np

from driftline.schema.two_factor import TwoFactorRequest, TwoFactorResult
from driftline_engine import specs
from driftline_engine.estimation.two_factor.estimate import TwoFactorEstimate, estimate_two_factor
from driftline_engine.estimation.two_factor.risk_prices import RiskPrices
from driftline_engine.estimation.two_factor.sample import TwoFactorOptions, prepare_sample
from driftline_engine.estimation.two_factor.states import StateTable
from driftline_worker import convert
from driftline_worker.context import Context


def handle(request: TwoFactorRequest, context: Context) -> TwoFactorResult:
    asked = request.model_dump(exclude={"short", "long", "yields"})
    options = specs.load(TwoFactorOptions, asked)
    short, long, *yields = map(convert.history, (request.short, request.long, *request.yields))
    sample = prepare_sample(short, long, yields, options)
    found = estimate_two_factor(sample, options, context.runtime)
    model, implied, dates = convert.wire_model(found.model), found.implied, sample.short.dates
    model_id = context.save_model(model)
    risk_prices = {
        source: _risk_prices(prices)
        | {
            "model_id": model_id
            if prices.model is found.model
            else context.save_model(convert.wire_model(prices.model))
        }
        for source, prices in found.risk_prices.items()
    }
    settings: dict[str, Any] = asked | {
        "at": None,
        "leave_out": found.leave_out,
        "lags": found.states.lags,
        "dt": sample.short.dt,
    }
    settings["smoother"] = "local_linear" if options.linear else "local_constant"
    return TwoFactorResult.model_validate(
        {
            "model": model,
            "model_id": model_id,
            "observations": len(sample.factors),
            "at": found.at.tolist(),
            "surfaces": _surfaces(found),
            "tenors": [_listed(vars(moments)) for moments in found.tenors],
            "states": _states(found.states),
            "implied_volatility": {
                "dates": None if dates is None else dates.tolist(),
                "values": implied.values.tolist(),
                "sensitivity": implied.sensitivity(found.at).tolist(),
                "direction": implied.direction,
                "not_monotone_share": implied.reversed_share,
                "not_monotone": [asdict(region) for region in implied.reversed_regions],
            },
            "risk_prices": risk_prices or None,
            "warnings": convert.warnings(found.notices),
            "provenance": context.provenance("kernel", **settings),
        }
    )


def _listed(fields: dict[str, Any], *left_out: str) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in fields.items() if name not in left_out}


def _surfaces(found: TwoFactorEstimate) -> dict[str, Any]:
    bandwidths = {
        "drift": [moves.for_drift.values for moves in found.dynamics.moves],
        "volatility": [moves.for_volatility.values for moves in found.dynamics.moves],
        "correlation": found.dynamics.for_correlation.values,
    }
    marks = {"empty": found.empty, "nearby": found.nearby}
    return _listed(vars(found.surfaces) | marks, "floored") | {"bandwidths": _listed(bandwidths)}


def _states(table: StateTable) -> dict[str, Any]:
    states = {
        name: _listed(one.values) | {"observations": one.observations, "standard_errors": _listed(one.standard_errors)}
        for name, one in table.states.items()
    }
    return _listed(vars(table), "states", "tests", "notices") | states | {"wald_tests": list(map(asdict, table.tests))}


def _risk_prices(prices: RiskPrices) -> dict[str, Any]:
    fits = [asdict(fit) for fit in prices.by_maturity]
    return _listed(vars(prices), "model", "by_maturity", "notices") | {"by_maturity": fits}
