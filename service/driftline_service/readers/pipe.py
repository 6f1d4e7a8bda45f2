"""The messages between the gateway and a reader process: length-prefixed JSON and raw arrays."""

from typing import IO

import numpy as np
import orjson

from driftline.schema.base import Notice
from driftline.schema.datasets import Column, Hints, SkippedColumn, Source
from driftline_service.readers.errors import ReadError
from driftline_service.readers.reading import RateColumn, Reading


def send_request(stream: IO[bytes], data: bytes, hints: Hints) -> None:
    _send(stream, hints.model_dump_json().encode(), data)


def receive_request(stream: IO[bytes]) -> tuple[bytes, Hints]:
    hints = Hints.model_validate_json(_receive(stream))
    return _receive(stream), hints


def send_reply(stream: IO[bytes], reply: Reading | ReadError) -> None:
    if isinstance(reply, ReadError):
        _send(stream, orjson.dumps({"error": [reply.status, reply.code, reply.detail]}))
        return
    account = vars(reply) | {"columns": [column.info for column in reply.columns]}
    _send(stream, orjson.dumps(account, default=lambda model: model.model_dump()))
    for column in reply.columns:
        _send(stream, b"" if column.dates is None else column.dates.tobytes(), column.values.tobytes())


def receive_reply(stream: IO[bytes]) -> Reading | ReadError:
    account = orjson.loads(_receive(stream))
    if "error" in account:
        return ReadError(*account["error"])
    columns = []
    for info in account["columns"]:
        dates, values = np.frombuffer(_receive(stream), "datetime64[D]"), np.frombuffer(_receive(stream), np.float64)
        columns.append(RateColumn(Column.model_validate(info), dates if len(dates) else None, values))
    return Reading(
        columns,
        [Notice.model_validate(warning) for warning in account["warnings"]],
        [SkippedColumn.model_validate(column) for column in account["skipped"]],
        Source.model_validate(account["source"]),
    )


def _send(stream: IO[bytes], *frames: bytes) -> None:
    for frame in frames:
        stream.write(len(frame).to_bytes(8))
        stream.write(frame)
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes:
    return _exactly(stream, int.from_bytes(_exactly(stream, 8)))


def _exactly(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data
