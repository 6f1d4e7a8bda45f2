"""Refuses a model, a panel of yields, or a choice of parameters that cannot be calibrated."""

from driftline.schema.yield_calibration import YieldCalibrationRequest
from driftline_engine import specs
from driftline_engine.estimation.risk_price.panel import align, real_world_model
from driftline_engine.estimation.yield_calibration.unknowns import CalibrationOptions, choose_unknowns
from driftline_service.gateway.checks import Built


def check(request: YieldCalibrationRequest, built: Built) -> None:
    panel = align(built["series",], [built["yields", index] for index in range(len(request.yields))])
    options = specs.load(CalibrationOptions, request.model_dump(include={"free", "loss", "method"}))
    choose_unknowns(real_world_model(built["model",], panel), panel.short.rates, options)
