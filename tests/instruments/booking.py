"""Instruments resolved and priced the way a request does it: through the wire's types."""

from datetime import date, timedelta

import numpy as np
from pydantic import TypeAdapter

from driftline.schema.instruments import Instrument
from driftline_engine.instruments.market import build_market
from driftline_engine.instruments.resolve import resolve
from tests.curves.building import dump

_INSTRUMENT = TypeAdapter(Instrument)
TODAY = date(2024, 1, 15)
FLAT = {"type": "flat", "rate": 0.04}


def market(today=TODAY, curve=FLAT, **projection_curves):
    named = {name: dump(fields) for name, fields in projection_curves.items()}
    return build_market({"valuation_date": today, "curve": curve and dump(curve), "projection_curves": named})


def booked(fields, on=None):
    return resolve(_INSTRUMENT.validate_python(fields).model_dump(), on or market())


def payments(fields, today=TODAY):
    """Amounts by ISO date."""
    flows = booked(fields, market(today)).contract.flows
    days = [(today + timedelta(round(time * 365))).isoformat() for time in flows.times]
    return dict(zip(days, flows.amounts.tolist(), strict=True))


def discounted(fields, on):
    """The value and figures of an instrument that has no optionality, which need no model."""
    resolved = booked(fields, on)
    flows = resolved.contract.flows
    assert not (resolved.contract.options or resolved.contract.compounded)
    value = float(flows.amounts @ np.exp(on.curve.log_discount(flows.times)))
    return {"value": value * resolved.multiplier(on.curve)} | resolved.describe(value, on.curve)
