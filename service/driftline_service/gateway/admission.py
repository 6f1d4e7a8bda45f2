"""From a request's bytes to a queued job: validate, replace ids, check, store."""

import json
from functools import partial

from anyio import from_thread

from driftline.schema.kinds import AnyKind
from driftline_service.gateway.bodies import parse_json, validate
from driftline_service.gateway.checks import check_request
from driftline_service.gateway.references import References
from driftline_service.gateway.services import Services
from driftline_service.gateway.walking import map_inputs
from driftline_store.jobs import Idempotency
from driftline_store.shelves import Noun


async def admit(services: Services, kind: AnyKind, body: bytes, key: str | None) -> str:
    """The id of the new job, or of the one that first used the idempotency key."""
    return await services.in_thread(partial(_admit, services, kind, body, key), len(body))


def _admit(services: Services, kind: AnyKind, body: bytes, key: str | None) -> str:
    def fetch(noun: Noun, record_id: str, field: str) -> bytes | None:
        return from_thread.run((services.models if noun == "model" else services.datasets).get, record_id, field)

    document = parse_json(body)
    idempotency = None if key is None else Idempotency(key, json.dumps([kind.name, document], sort_keys=True).encode())
    # Before the ids are looked up, so that a replay still works after its dataset has been deleted.
    if idempotency and (first := from_thread.run(services.jobs.replay, idempotency)):
        return first
    references = References(fetch)
    request = map_inputs(validate(kind.request, document), references.replace)
    check_request(kind, request)
    stored = request.model_dump_json(exclude_unset=True).encode()
    return from_thread.run(services.jobs.submit, kind.name, kind.queue(request), stored, references.inputs, idempotency)
