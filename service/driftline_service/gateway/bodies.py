"""Reading a request's body, and writing a response from JSON that is already encoded."""

from collections.abc import Iterable, Mapping
from typing import Annotated, TypeVar

import orjson
from fastapi import Header, Query, Request, Response
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from driftline_service.gateway.faults import CURSOR_PATTERN, field_faults
from driftline_service.gateway.problems import RefusalError, invalid

Wire = TypeVar("Wire", bound=BaseModel)

Limit = Annotated[int, Query(ge=1, le=500, description="The most items on the page.")]
Cursor = Annotated[str | None, Query(pattern=CURSOR_PATTERN, description="The `next` of the page before.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes a retry safe: the same key and body give what the first request made.",
    ),
]


async def read_body(request: Request, limit: int) -> bytes:
    chunks, size = [], 0
    declared = request.headers.get("content-length", "")
    if not (declared.isdecimal() and int(declared) > limit):
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                break
        else:
            return b"".join(chunks)
    raise RefusalError(413, "body_too_large", f"The body is over the limit of {limit:,} bytes. Send it in pieces.")


def parse_json(body: bytes) -> object:
    """Whatever the content type, since `curl -d` calls everything a form."""
    try:
        return from_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise RefusalError(400, "invalid_json", f"The body is not JSON: {error}. Send one JSON object.") from None


def validate(wire_type: type[Wire], document: object) -> Wire:
    try:
        return wire_type.model_validate(document)
    except ValidationError as error:
        raise invalid(field_faults(error, document)) from None


def json_response(body: bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def page_response(items: Iterable[bytes], following: str | None) -> Response:
    return json_response(orjson.dumps({"items": [orjson.Fragment(item) for item in items], "next": following}))
