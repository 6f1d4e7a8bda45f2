"""Publishers' own files against the readings that come with them, and the same files saved again in other ways."""

import csv
import datetime
import functools
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from driftline_service.readers import ReadError
from tests.public_data import SHARED, data_file
from tests.readers.samples import as_csv, as_ods, as_xls, as_xlsx, codes, column, read, serial

_EXPECTED = SHARED / "data/as_downloaded/expected.json"
DOWNLOADS = list(json.loads(_EXPECTED.read_bytes())) if _EXPECTED.exists() else ["absent.csv"]


def expected(name):
    return json.loads(data_file("as_downloaded/expected.json").read_bytes())[name]


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_read_without_hints(name):
    truth = expected(name)
    info = column(read(data_file(f"as_downloaded/{name}").read_bytes()), truth["column"]).info
    assert (info.observations, info.unit) == (truth["rows"], "percent")
    for found, (date, percent) in ((info.first, truth["first"]), (info.last, truth["last"])):
        assert (str(found.date), found.value) == (date, pytest.approx(percent / 100, rel=1e-12))


@pytest.mark.parametrize(
    ("name", "header"),
    {
        "DTB3.csv": "DATE,", "DED1.csv": "DATE,", "DED3.csv": "DATE,", "DED6.csv": "DATE,", "jgbcme_all.csv": "Date,",
        "DTB6_1958_2017.txt": "DATE ", "DTB1YR_1959_2017.txt": "DATE ", "FRB_H15_cmt_daily.csv": '"?Time Period',
        "GSW_SVENY_daily.csv": '.*Date"?,',
    }.items(),
)  # fmt: skip
def test_histories_match_pandas_told_the_layout(name, header):
    content = data_file(name).read_bytes()
    text = content.decode("utf-8-sig")
    body = io.StringIO(text[re.search(f"(?m)^{header}", text).start() :])
    frame = pd.read_csv(body, sep=r"\s+" if name.endswith("txt") else ",", index_col=0, na_values=[".", "ND", "-"])
    frame = frame.set_axis(pd.to_datetime(frame.index)).sort_index().dropna(axis=1, how="all")
    reading = read(content)
    assert [one.info.name for one in reading.columns] == list(frame.columns)
    for found in reading.columns:
        truth = frame[found.info.name].dropna()
        np.testing.assert_array_equal(found.dates, truth.index.to_numpy("datetime64[D]"))
        np.testing.assert_allclose(found.values * 100, truth, rtol=1e-12)


def test_h15_columns_by_code_and_by_tenor():
    reading = read(data_file("FRB_H15_cmt_daily.csv").read_bytes())
    for wanted in ("RIFLGFCM03_N.B", "riflgfcm03_n.b", "H15/H15/RIFLGFCM03_N.B", "3M", "3 Mo", 0.25):
        assert column(reading, wanted).info.name == "RIFLGFCM03_N.B"
    assert [one.info.tenor for one in reading.columns] == pytest.approx([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
    assert {one.info.quote for one in reading.columns} == {"bond_equivalent"}


def test_selic_converts_to_the_published_annual_rates():
    content = data_file("as_downloaded/bcb_selic_sgs11.csv").read_bytes()
    assert read(content).warnings[0].code == "rate_not_annual"
    assert column(read(content, periods_per_year=252)).values[[0, -1]] == pytest.approx([0.1365, 0.1165], abs=2e-6)


def test_bank_rate_lists_only_its_changes():
    assert "changes_only" in codes(read(data_file("as_downloaded/boe_bank_rate_changes.csv").read_bytes()))


@functools.cache
def opened(name):
    """A download's first rows as a spreadsheet would hold them, and their reading as downloaded."""
    content = data_file(f"as_downloaded/{name}").read_bytes()
    text = "\n".join(content.decode("cp932" if "sjis" in name else "utf-8-sig").splitlines()[:110])
    rows = csv.reader(io.StringIO(text), delimiter=";" if text.count(";") > 100 else ",")
    day_first = "bcb" in name
    return [[_typed(cell, day_first) for cell in row] for row in rows], read(text)


def _typed(cell, day_first):
    if re.fullmatch(r"-?\d+([.,]\d+)?", cell):
        return float(cell.replace(",", "."))
    for form in ("%Y-%m-%d", "%d/%m/%Y" if day_first else "%m/%d/%Y", "%d %b %y", "%Y-%m"):
        try:
            return datetime.datetime.strptime(cell, form).date()
        except ValueError:
            continue
    return cell


def shown(rows, date=str, number=repr):
    return [
        [
            date(c) if isinstance(c, datetime.date) else number(c).removesuffix(".0") if isinstance(c, float) else c
            for c in row
        ]
        for row in rows
    ]


def german(rows, date="%d.%m.%Y", delimiter=";"):
    return as_csv(shown(rows, lambda d: d.strftime(date), lambda x: f"{x:.10g}".replace(".", ",")), delimiter=delimiter)


def padded(rows):
    width = max(map(len, rows))
    return [[*row, *[""] * (width - len(row))] for row in rows]


def upside_down(rows):
    top = next(at for at, row in enumerate(rows) if row and (isinstance(row[0], datetime.date) or row[0][:3] == "S49"))
    return rows[:top] + rows[top:][::-1]


WAYS = {
    "xlsx": lambda rows: as_xlsx({"Notes": [["Saved by hand"]], "Data": rows}),
    "xls": lambda rows: as_xls({"Data": rows}),
    "ods": lambda rows: as_ods({"Data": rows}),
    "American": lambda rows: as_csv(shown(padded(rows), lambda d: f"{d.month}/{d.day}/{d.year}")),
    "American short": lambda rows: as_csv(shown(padded(rows), lambda d: f"{d.month}/{d.day}/{d:%y}")),
    "British": lambda rows: as_csv(shown(padded(rows), lambda d: f"{d:%d/%m/%Y}")).encode("utf-8-sig"),
    "German": lambda rows: german(padded(rows)),
    "German short": lambda rows: german(rows, "%d.%m.%y", "\t"),
    "French quoted": lambda rows: german(rows, "%d/%m/%Y", ","),
    "month names": lambda rows: as_csv(shown(rows, lambda d: f"{d:%d-%b-%y}")),
    "Unicode text": lambda rows: as_csv(shown(padded(rows)), delimiter="\t").encode("utf-16"),
    "serials": lambda rows: as_csv(shown(rows, lambda d: str(serial(d)))),
    "compact": lambda rows: as_csv(shown(rows, lambda d: f"{d:%Y%m%d}")),
    "time stamps": lambda rows: as_csv(shown(rows, lambda d: f"{d} 00:00:00"), quoting=csv.QUOTE_ALL),
    "reversed": lambda rows: as_csv(shown(upside_down(rows))),
    "indexed": lambda rows: as_csv([at - 1 if at else "", *row] for at, row in enumerate(shown(padded(rows)))),
    "moved and titled": lambda rows: as_csv([["My rates"], [], *(["", *row] for row in shown(rows)), [], ["Checked"]]),
    "transposed": lambda rows: as_csv(zip(*shown(padded(rows)), strict=True)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", [name for name in DOWNLOADS if name.endswith("csv")])
def test_saved_again(name, way):
    rows, original = opened(name)
    content = WAYS[way](rows)
    try:
        reading = read(content)
    except ReadError as error:
        # Each of these is truly open, and the hint that the refusal names settles it.
        hints = {
            "ambiguous_dates": {"date_order": "mdy" if "American" in way else "dmy"},
            "ambiguous_numbers": {"decimal_mark": "comma"},
        }[error.code]
        reading = read(content, **hints)
    assert len(reading.columns) == len(original.columns)
    for truth in original.columns:
        found = column(reading, truth.info.name)
        np.testing.assert_array_equal(found.dates, truth.dates)
        np.testing.assert_allclose(found.values, truth.values, rtol=1e-12)
        assert found.info.tenor == truth.info.tenor
    assert ("rate_not_annual" in codes(reading)) == ("selic" in name)
