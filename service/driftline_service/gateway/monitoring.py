"""Liveness, readiness and metrics."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from driftline import __version__
from driftline.schema.kinds import QUEUES
from driftline_service.gateway.problems import RefusalError
from driftline_service.gateway.services import Shared
from driftline_store.connection import StoreError
from driftline_store.jobs import Census

router = APIRouter(tags=["monitoring"])

_EVENTS = {
    "retried": "Attempts started again after a lease ran out.",
    "resent": "Lost messages that were sent again.",
    "moved": "Jobs moved from the quick queue to the long one.",
}


@router.get("/healthz")
async def health() -> dict[str, str]:
    """200 while the gateway lives."""
    return {"status": "ok", "version": __version__}


@router.get("/readyz")
async def readiness(services: Shared) -> dict[str, str]:
    """200 once Redis answers and a warmed worker listens on each queue."""
    census = await services.jobs.census(QUEUES)
    if deserted := [queue for queue in QUEUES if not census.listeners[queue]]:
        detail = f"No worker is ready for {' or '.join(deserted)} jobs. Wait for one to warm up, or start one."
        raise RefusalError(503, "no_worker", detail)
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, services: Shared) -> Response:
    """In Prometheus's text format. The figures for jobs come from Redis, so every gateway gives the same."""
    census = None
    with suppress(StoreError):
        census = await services.jobs.census(QUEUES)
    text = generate_latest(request.app.state.registry) + generate_latest(_JobMetrics(census))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@dataclass(frozen=True)
class _JobMetrics:
    census: Census | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("driftline_store_up", "Whether Redis answers.", self.census is not None)
        if (census := self.census) is None:
            return
        yield GaugeMetricFamily("driftline_jobs_running", "Jobs and parts that hold a lease.", census.running)
        depth = GaugeMetricFamily("driftline_queue_depth", "Messages that wait for a worker.", labels=["queue"])
        workers = GaugeMetricFamily("driftline_workers", "Warmed processes that listen.", labels=["queue"])
        for queue in QUEUES:
            depth.add_metric([queue], census.depths[queue])
            workers.add_metric([queue], census.listeners[queue])
        ended = CounterMetricFamily("driftline_jobs_ended", "Jobs that have ended.", labels=["kind", "status"])
        for name, count in census.counters.items():
            if name.startswith("ended:"):
                ended.add_metric(name.split(":")[1:], count)
        yield from (depth, workers, ended)
        for name, meaning in _EVENTS.items():
            yield CounterMetricFamily(f"driftline_jobs_{name}", meaning, census.counters.get(name, 0))


class Timing:
    """Measures each request up to the start of its response, by route and not by path, so that labels stay few."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._seconds = Histogram(
            "driftline_request_seconds",
            "Time to the start of the response, with any `Prefer: wait`.",
            ["route", "status"],
            registry=registry,
            buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 20, 60),
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "other")
                self._seconds.labels(route, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, timed)
