"""The limits, and the processes that keep a bad file away from the gateway."""

import asyncio
import gzip
import io
from contextlib import closing

import openpyxl
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from driftline.schema.datasets import Hints
from driftline_service.readers import ReaderPool, ReadError, limits
from tests.readers.samples import assert_series, column, lines, refusal, zipped

SMALL = lines("{d},{a}").encode()


def far_apart(*places):
    book = openpyxl.Workbook()
    for place in places:
        book.active[place] = 1.5
    book.save(file := io.BytesIO())
    return file.getvalue()


def tall_parquet():
    pq.write_table(pa.table({"rate": pa.nulls(limits.MAX_ROWS + 1, pa.float64())}), file := io.BytesIO())
    return file.getvalue()


TOO_LARGE = {
    "bytes": (lambda: bytes(limits.MAX_BYTES + 1), 413, "64 MiB"),
    "gzip": (lambda: gzip.compress(bytes(limits.MAX_BYTES + 1), 1), 413, "64 MiB"),
    "rows": (lambda: b"2024-01-02,1\n" * (limits.MAX_ROWS + 1), 422, "1,000,000 rows"),
    "columns": (lambda: b"2024-01-02" + b",1.5" * limits.MAX_COLUMNS, 422, "20,000 columns"),
    "cells": (lambda: (b"2024-01-02" + b",1" * 999 + b"\n") * 10_100, 422, "10,000,000 cells"),
    "series": (lambda: lines("{d}" + ",{a}" * 1001).encode(), 422, "1,000 series"),
    "far corner": (lambda: far_apart("A1", "XFD1048576"), 422, "1,000,000 rows"),
    "far edges": (lambda: far_apart("XFD1", "A900000"), 422, "10,000,000 cells"),
    "Parquet": (tall_parquet, 422, "1,000,000 rows"),
    "files": (lambda: zipped({f"{n}.csv": "" for n in range(201)}), 422, "200 files"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_refusal_states_the_limit(name):
    make, status, limit = TOO_LARGE[name]
    error = refusal(make())
    assert error.status == status
    assert limit in error.detail


def test_a_workbook_is_refused_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MIB)
    assert refusal(zipped({"xl/workbook.xml": bytes(limits.MIB + 1)})).status == 413


def read_in(pool, data):
    return asyncio.run(pool.read(data, Hints()))


def test_a_pool_reads_refuses_and_outlives_its_process():
    others = set(psutil.Process().children())
    with closing(ReaderPool(1)) as pool:
        assert_series(column(read_in(pool, SMALL)))
        with pytest.raises(ReadError, match="empty"):
            read_in(pool, b"")
        (first,) = set(psutil.Process().children()) - others
        first.kill()
        first.wait()
        assert_series(column(read_in(pool, SMALL)))
    assert set(psutil.Process().children()) <= others


def test_a_reading_that_takes_too_long_is_ended():
    with closing(ReaderPool(1, seconds=0.01)) as pool, pytest.raises(ReadError) as caught:
        read_in(pool, SMALL)
    assert (caught.value.status, caught.value.code) == (422, "read_timeout")
