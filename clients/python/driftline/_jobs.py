"""Submitting, following and cancelling jobs of any kind."""

import math
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from driftline import errors
from driftline._core import Call, Plan, json_body, parse
from driftline.schema.base import Open
from driftline.schema.jobs import AnyJob, Job, Page
from driftline.schema.kinds import KINDS, Kind, Outcome

OnProgress = Callable[[Job[Any]], None]

_WAIT_SECONDS = 25.0  # under the idle limit of most proxies
_PROGRESS_SECONDS = 0.25


class _Kinded(Open):
    kind: str


def path_of(collection: str, record: Any) -> str:
    """Takes an id, or what has one. Dots are escaped too, or `..` would leave the collection."""
    record_id = record if isinstance(record, str) else record.id
    return f"/v1/{collection}/{quote(record_id or ' ', safe='').replace('.', '%2E')}"


def new_key() -> str:
    return uuid.uuid4().hex


def submit(kind: str, request: BaseModel | Mapping[str, Any], *, idempotency_key: str | None = None) -> Plan[Job[Any]]:
    """Queue a job and return at once. `kind` is a name such as "prices", or the route of a kind that is new."""
    if kind not in KINDS and not kind.startswith("/v1/"):
        raise errors.DriftlineError(f"There is no kind {kind!r}. Choose from {', '.join(KINDS)}, or give a /v1 route.")
    route = KINDS[kind].route if kind in KINDS else kind
    return _typed((yield Call("POST", route, body=json_body(request), key=idempotency_key or new_key())))


def job(job: Job[Any] | str) -> Plan[Job[Any]]:
    """The job as it stands."""
    return _typed((yield Call("GET", path_of("jobs", job))))


def jobs(
    *, status: str | None = None, kind: str | None = None, limit: int = 50, cursor: str | None = None
) -> Plan[Page[AnyJob]]:
    """A page of jobs, newest first and without their results."""
    query = {"status": status, "kind": kind, "limit": limit, "cursor": cursor}
    return parse(Page[AnyJob], (yield Call("GET", "/v1/jobs", query)))


def cancel(job: Job[Any] | str) -> Plan[Job[Any]]:
    """Stop a job. One that has ended stays as it is."""
    return _typed((yield Call("POST", f"{path_of('jobs', job)}/cancel")))


def wait(job: Job[Any] | str, *, timeout: float | None = None, on_progress: OnProgress | None = None) -> Plan[Job[Any]]:
    """The job once it has succeeded. Raises a `JobError` if it fails, is cancelled, or outlasts `timeout` seconds."""
    path = path_of("jobs", job)
    return (yield from _follow(lambda seconds: Call("GET", path, wait=seconds), timeout, on_progress))


def run(kind: Kind[Any, Outcome], fields: dict[str, Any]) -> Plan[Outcome]:
    """Submit and wait, in one exchange if the job is quick. Three of the `fields` are for the SDK, not the server."""
    timeout, on_progress = fields.pop("timeout", None), fields.pop("on_progress", None)
    key = fields.pop("idempotency_key", None) or new_key()
    body = json_body({name: value for name, value in fields.items() if value is not None})
    done = yield from _follow(
        lambda seconds: Call("POST", kind.route, body=body, key=key, wait=seconds), timeout, on_progress
    )
    assert isinstance(done.result, kind.result)
    return done.result


def _follow(first: Callable[[float], Call], timeout: float | None, on_progress: OnProgress | None) -> Plan[Job[Any]]:
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)

    def patience() -> float:
        return min(_PROGRESS_SECONDS if on_progress else _WAIT_SECONDS, max(deadline - time.monotonic(), 0))

    current = _typed((yield first(patience())))
    while True:
        if on_progress:
            on_progress(current)
        if current.status == "succeeded":
            return current
        if current.ended:
            raise (errors.JobCancelledError if current.status == "cancelled" else errors.JobFailedError)(current)
        if time.monotonic() >= deadline:
            raise errors.JobTimeoutError(current)
        current = _typed((yield Call("GET", path_of("jobs", current), wait=patience())))


def _typed(response: httpx.Response) -> Job[Any]:
    """The result has its kind's type, or is a dict if this release does not know the kind."""
    kind = KINDS.get(parse(_Kinded, response).kind)
    return parse(Job[kind.result] if kind else AnyJob, response)  # type: ignore[name-defined]
