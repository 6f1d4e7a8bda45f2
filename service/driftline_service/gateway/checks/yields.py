"""Builds everything that the solvers would be given."""

from driftline.schema.valuation import YieldsRequest
from driftline_engine.pricing.requests import read_yields
from driftline_service.gateway.checks import Built


def check(request: YieldsRequest, built: Built) -> None:
    read_yields(request.model_dump())
