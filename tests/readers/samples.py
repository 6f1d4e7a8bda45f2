"""A simulated history, and the writers that save it. What was written is the truth that each reading is held to."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from driftline.schema.datasets import Hints
from driftline_service.readers import ReadError, choose_column, read_rates

DAYS = np.busday_offset("2023-12-11", np.arange(40)).tolist()
MONTHS = [datetime.date(2021 + n // 12, n % 12 + 1, 1) for n in range(40)]
_WALK = np.random.default_rng(3).normal(0, 0.04, (2, 40)).cumsum(axis=1)
SHORT, LONG = np.round(_WALK + np.c_[[5.2, 4.1]], 2).tolist()


def lines(row, days=DAYS):
    """`row` is a template or a function of the date `d`, the rates `a` and `b` in percent, and the row's number `i`."""
    write = row.format if isinstance(row, str) else row
    return "".join(write(d=d, a=a, b=b, i=i) + "\n" for i, (d, a, b) in enumerate(zip(days, SHORT, LONG, strict=False)))


def comma(number):
    return str(number).replace(".", ",")


def serial(day):
    return (day - datetime.date(1899, 12, 30)).days


def unix(day):
    return (day - datetime.date(1970, 1, 1)).days * 86400


def read(content, **hints):
    return read_rates(content.encode() if isinstance(content, str) else content, Hints(**hints))


def refusal(content, **hints):
    with pytest.raises(ReadError) as caught:
        read(content, **hints)
    return caught.value


def codes(reading):
    return {warning.code for warning in reading.warnings}


def column(reading, wanted=None):
    info = choose_column([one.info for one in reading.columns], wanted)
    return next(one for one in reading.columns if one.info is info)


def assert_series(found, percents=SHORT, days=DAYS):
    assert (None if found.dates is None else found.dates.tolist()) == days
    np.testing.assert_allclose(found.values * 100, percents, rtol=1e-12)


def as_csv(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def as_xlsx(sheets, formats=None, epoch=None):
    """`formats` gives the number format of some columns, by position from 0."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for at, shown in (formats or {}).items():
            for row in sheet.iter_rows():
                row[at].number_format = shown
    return _saved(book.save)


def as_xls(sheets, formats=None):
    book = xlwt.Workbook()
    styles = {at: xlwt.easyxf(num_format_str=shown) for at, shown in (formats or {}).items()}
    dated, general = xlwt.easyxf(num_format_str="m/d/yy"), xlwt.easyxf()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for at, cell in enumerate(row):
                sheet.write(down, at, cell, dated if isinstance(cell, datetime.date) else styles.get(at, general))
    return _saved(book.save)


def as_ods(sheets, formats=None):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for at, cell in enumerate(row):
                line.addElement(_ods_cell(cell, "percentage" if at in (formats or {}) else "float"))
        book.spreadsheet.addElement(sheet)
    return _saved(book.write)


def _ods_cell(cell, number_type):
    if isinstance(cell, datetime.date):
        return table.TableCell(valuetype="date", datevalue=cell.isoformat())
    if isinstance(cell, int | float):
        return table.TableCell(valuetype=number_type, value=cell)
    if not cell:
        return table.TableCell()
    element = table.TableCell(valuetype="string")
    element.addElement(text.P(text=cell))
    return element


def _saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()
