"""Builds everything that the solvers would be given."""

from driftline.schema.valuation import PricesRequest
from driftline_engine.pricing.requests import read_prices
from driftline_service.gateway.checks import Built


def check(request: PricesRequest, built: Built) -> None:
    read_prices(request.model_dump())
