"""Refuses histories that do not make two factors, and options that do not suit them."""

from driftline.schema.two_factor import TwoFactorRequest
from driftline_engine import specs
from driftline_engine.estimation.two_factor.sample import TwoFactorOptions, prepare_sample
from driftline_service.gateway.checks import Built


def check(request: TwoFactorRequest, built: Built) -> None:
    options = specs.load(TwoFactorOptions, request.model_dump(exclude={"short", "long", "yields"}))
    yields = [built["yields", index] for index in range(len(request.yields))]
    prepare_sample(built["short",], built["long",], yields, options)
