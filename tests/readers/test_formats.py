"""Containers and encodings, each holding the simulated history."""

import datetime
import decimal
import gzip
import io

import pandas as pd
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.readers.samples import (
    DAYS,
    LONG,
    SHORT,
    as_ods,
    as_xls,
    as_xlsx,
    assert_series,
    codes,
    column,
    lines,
    read,
    refusal,
    serial,
    zipped,
)

ROWS = [["Date", "Rate"], *zip(DAYS, SHORT, strict=True)]
CSV = "Date,Rate\n" + lines("{d},{a}")
WRITERS = {"xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}
each_workbook = pytest.mark.parametrize("kind", WRITERS)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "Taux é 金利")
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp1252", "Rendite für €–Anleihen"),
        ("cp1252", "Taux à échéance"),
        ("shift_jis", "国債金利"),
        ("shift_jis", "利回り"),
    ],
)
def test_encodings(encoding, name, ending):
    assert_series(column(read(CSV.replace("Rate", name).replace("\n", ending).encode(encoding)), name))


def test_another_encoding_takes_a_hint():
    content = CSV.replace("Rate", "Ставка").encode("cp1251")
    assert "encoding_guessed" in codes(read(content))
    assert_series(column(read(content, encoding="cp1251"), "ставка"))
    assert refusal(content, encoding="rot13").code == "unknown_encoding"


@each_workbook
def test_data_on_a_later_sheet_and_away_from_the_corner(kind):
    about = [["Downloaded", datetime.date(2024, 3, 1)], ["Version", 1.5]]
    reading = read(WRITERS[kind]({"About": about, "Data": [["Rates"], [None], *([None, *row] for row in ROWS)]}))
    assert_series(column(reading))
    assert (reading.source.format, reading.source.sheet) == (kind, "Data")


@each_workbook
def test_other_sheets_are_named_and_can_be_chosen(kind):
    book = WRITERS[kind]({"Bills": ROWS, "Long bonds": list(zip(DAYS[:30], LONG, strict=False))})
    assert "'Long bonds'" in read(book).warnings[0].message
    for sheet in ("long BONDS", "2"):
        assert_series(column(read(book, sheet=sheet)), LONG[:30], DAYS[:30])
    assert "'Bills'" in refusal(book, sheet="Notes").detail


@each_workbook
@pytest.mark.parametrize("header", ["Rate", "Rate (%)"])
def test_cells_shown_as_percentages(kind, header):
    rows = [["Date", header], *((day, rate / 100) for day, rate in ROWS[1:])]
    found = column(read(WRITERS[kind]({"Data": rows}, {1: "0.00%"})))
    assert_series(found)
    assert found.info.unit_source == "cells"


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_a_percent_sign_that_is_only_shown(kind):
    assert_series(column(read(WRITERS[kind]({"Data": ROWS}, {1: '0.00"%"'}))))


@each_workbook
@pytest.mark.parametrize(
    "rows",
    [
        [["Date", "Rate"], *((serial(day), rate) for day, rate in ROWS[1:])],
        [[str(cell) for cell in row] for row in ROWS],
        [[line] for line in CSV.splitlines()],
        list(zip(*ROWS, strict=True)),
    ],
    ids=["serials", "all text", "lines in one column", "transposed"],
)
def test_what_spreadsheets_do_to_a_table(kind, rows):
    assert_series(column(read(WRITERS[kind]({"Data": rows}))))


def test_the_1904_date_system():
    assert_series(column(read(as_xlsx({"Data": ROWS}, epoch=CALENDAR_MAC_1904))))


@each_workbook
def test_a_workbook_cut_short(kind):
    assert refusal(WRITERS[kind]({"Data": ROWS})[:700]).code == "unreadable_file"


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_parquet_from_pandas(zone, dtype):
    frame = pd.DataFrame({"rate": SHORT}, pd.DatetimeIndex(DAYS, tz=zone), dtype=dtype)
    assert_series(column(read(frame.to_parquet())))


def test_parquet_from_polars():
    file = io.BytesIO()
    pl.DataFrame({"date": DAYS, "rate": [decimal.Decimal(f"{rate:.2f}") for rate in SHORT]}).write_parquet(file)
    assert_series(column(read(file.getvalue())))


def test_compressed_files():
    assert_series(column(read(gzip.compress(CSV.encode()))))
    assert_series(column(read(zipped({"README.txt": "Daily rates.", "daily.csv": CSV}))))
    assert_series(column(read(zipped({"a.csv": lines("{d},{b}"), "b.csv": CSV}), sheet="b.csv")))
