"""Refuses options that the history cannot support."""

from driftline.schema.kernel import KernelRequest
from driftline_engine import specs
from driftline_engine.estimation.kernel.options import KernelOptions, check_kernel
from driftline_service.gateway.checks import Built


def check(request: KernelRequest, built: Built) -> None:
    check_kernel(built["series",], specs.load(KernelOptions, request.model_dump(exclude={"series"})))
