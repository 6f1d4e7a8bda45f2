"""Valuations asked for as a request asks: through the wire's types and the handlers."""

import numpy as np

from driftline.schema.valuation import PricesRequest, YieldsRequest
from driftline_engine.runtime import SILENT
from driftline_worker.context import Context
from driftline_worker.handlers import prices, yields

BP = 1e-4
FLAT = {"type": "flat", "rate": 0.04}
HUMPED = {"type": "zero", "maturities": [0.5, 2, 5, 10, 30], "rates": [0.03, 0.042, 0.047, 0.044, 0.04]}


def model(family, r=None, **parameters):
    return {"family": family, "parameters": parameters} | ({} if r is None else {"state": {"r": r}})


def formula(drift, volatility, r=0.04, **fields):
    return {"family": "formula", "drift": drift, "volatility": volatility, "state": {"r": r}, **fields}


CKLS = model("ckls", 0.05, kappa=0.11, theta=0.056, sigma=0.1, gamma=0.71) | {"risk_price": -0.375}


def ask_yields(model, maturities, method="auto", *, states=None, curve=None, runtime=SILENT, **settings):
    request = {"model": model, "maturities": list(maturities), "states": states, "curve": curve}
    request["method"] = {"type": method, **settings}
    return yields.handle(YieldsRequest.model_validate(request), Context(lambda model: "unsaved", runtime))


def ask_prices(model, instruments, method="auto", *, curve=None, runtime=SILENT, **settings):
    request = {"model": model, "instruments": instruments, "curve": curve, "method": {"type": method, **settings}}
    return prices.handle(PricesRequest.model_validate(request), Context(lambda model: "unsaved", runtime))


def valued(*arguments, **settings):
    """Values and errors, per unit of the default notional."""
    found = ask_prices(*arguments, **settings).prices
    return np.array([[price.value, price.error] for price in found]).T / 100


def codes(result):
    return [warning.code for warning in result.warnings]


def zero(maturity):
    return {"type": "zero_bond", "maturity": maturity}


def payoff(maturity, final=None, **fields):
    return {"type": "payoff", "maturity": maturity, "final": final, **fields}


def swaption(start, maturity, rate, side="payer", **fields):
    terms = {"start": start, "maturity": maturity, "frequency": 1, "fixed_rate": rate}
    return {"type": "swaption", "side": side, **terms, **fields}
