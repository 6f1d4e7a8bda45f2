"""Reads the family, settles the shift and the density, and tries the starting values."""

from driftline.schema.likelihood import LikelihoodRequest
from driftline_engine import specs
from driftline_engine.estimation.likelihood.problem import FitSpec, pose
from driftline_service.gateway.checks import Built


def check(request: LikelihoodRequest, built: Built) -> None:
    pose(specs.load(FitSpec, request.model_dump(exclude={"series"})), built[("series",)])
