"""Reads the model, the free parameters and every quote, as the worker will."""

from driftline.schema.option_calibration import OptionCalibrationRequest
from driftline_engine.estimation.options.problem import pose
from driftline_service.gateway.checks import Built


def check(request: OptionCalibrationRequest, built: Built) -> None:
    pose(request.model_dump())
