"""The tables in a grid: which rows are observations, and which are headings, notes or strays."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

from driftline_service.readers import limits, vocabulary
from driftline_service.readers.date_forms import Form, date_form
from driftline_service.readers.dates import settle_dates, stated_order
from driftline_service.readers.errors import ReadError, quoted, refusal
from driftline_service.readers.findings import Findings
from driftline_service.readers.grid import Cells, Grid, plain, spread, text_of
from driftline_service.readers.numbers import is_missing, is_number, is_text
from driftline_service.readers.orientation import Frame, heading
from driftline_service.readers.reading import Dates

_HEADER_ROWS = 200
_FEWEST_UNDATED = 5


@dataclass
class Table:
    header: list[list[str]]
    """The rows above the observations, as wide as `columns`."""
    columns: list[Cells]
    rows: Sequence[int]
    """Where each observation is in the file, from 0."""
    first_column: int
    date_column: int | None
    transposed: bool = False
    dates: Dates | None = None
    date_order: str | None = None

    def place(self, at: int) -> str:
        return f"{'column' if self.transposed else 'row'} {self.rows[at] + 1}"


def no_table() -> ReadError:
    return refusal(
        "no_table",
        "No table of dates and rates was found. The file needs dates, such as 2024-01-31, with numbers beside them.",
    )


def find_tables(grid: Grid, frame: Frame, date_order: str | None, findings: Findings) -> list[Table]:
    """Tables may stand side by side, each with its own dates, or one below another, each with its own header."""
    if not frame.date_columns:
        return [_undated(grid, frame.columns)]
    tables = []
    for start, stop, dated in _panels(frame):
        columns = frame.columns[start:stop]
        forms = _forms(columns, dated - start)
        blocks = list(_blocks(columns, dated - start, forms, findings, "column" if frame.transposed else "row"))
        if not blocks:
            continue
        rows = [row for _, block in blocks for row in block]
        whole = Table([], [], rows, start, dated - start, frame.transposed)

        def where(at: int, table: Table = whole, cells: Cells = frame.columns[dated]) -> str:
            return f"{quoted(cells[table.rows[at]])} in {table.place(at)}"

        order = date_order or stated_order(heading(frame.columns[dated]))
        dates, order = settle_dates([form for row in rows if (form := forms[row])], order, where)
        for above, block in blocks:
            header = [[text_of(column[row]) for column in columns] for row in above]
            table = Table(header, _taken(columns, block), block, start, dated - start, frame.transposed)
            table.dates, dates, table.date_order = dates[: len(block)], dates[len(block) :], order
            if (
                grid.format in ("csv", "text")
                and frame.dates_as_text
                and not frame.transposed
                and stop - start == len(frame.columns)
            ):
                _align_header(table, above, grid)
            tables.append(table)
    if not tables:
        raise no_table()
    return tables


def _panels(frame: Frame) -> list[tuple[int, int, int]]:
    """The first column, the end and the date column of each table that stands side by side."""
    main = frame.date_columns[0]
    filled = [at for at, column in enumerate(frame.columns) if any(map(is_number, spread(column, 50)))]
    starts: list[int] = []
    for at in sorted(frame.date_columns):
        label = heading(frame.columns[at])
        is_rival = at == main or not (
            vocabulary.OTHER_DATE.search(label) or re.search(r"\b(end|to|until|next)\b", label)
        )
        has_values = any(other > at for other in filled) and len(set(frame.columns[at])) > 3
        if is_rival and (has_values or at == main):
            if not starts or any(starts[-1] < other < at for other in filled):
                starts.append(at)
            elif at == main:
                starts[-1] = at
    if len(starts) == 1:
        return [(0, len(frame.columns), main)]
    if filled[0] < starts[0] and filled[-1] < starts[-1]:  # each date follows its values
        return [(start + 1, at + 1, at) for start, at in pairwise([-1, *starts])]
    return [(*edges, at) for edges, at in zip(pairwise([0, *starts[1:], len(frame.columns)]), starts, strict=True)]


def _forms(columns: Sequence[Cells], dated: int) -> list[Form | None]:
    cells = columns[dated]
    known = {cell: date_form(cell) for cell in set(cells)}
    forms = [known[cell] for cell in cells]
    # Stacked series may show a date only on the first row of its group, and a label on each.
    blanks = [row for row in range(1, len(cells)) if cells[row] == ""]
    if dated + 2 < len(columns) and len(blanks) > len(cells) / 3:
        labels = columns[dated + 1]
        first_labels = {labels[row] for row, form in enumerate(forms) if form}
        if len(first_labels) <= max(1, (len(cells) - len(blanks)) / 3):
            for row in blanks:
                forms[row] = forms[row - 1] if labels[row] != "" else None
    return forms


def _blocks(
    columns: Sequence[Cells], dated: int, forms: list[Form | None], findings: Findings, line: str
) -> Iterator[tuple[list[int], list[int]]]:
    """The header rows and the observation rows of each table, top to bottom."""
    dated_rows = [row for row, form in enumerate(forms) if form]
    sample = spread(dated_rows, 200)
    numeric = [c for at, c in enumerate(columns) if at != dated and any(is_number(c[row]) for row in sample)][:50]
    numeric = numeric or [c for at, c in enumerate(columns) if at != dated and any(is_number(c[r]) for r in dated_rows)]
    blocks: list[tuple[list[int], list[int]]] = []
    strays: list[int] = []
    previous = -1
    for row in [*dated_rows, len(forms)] if numeric else []:
        between = range(previous + 1, row)
        is_edge = not blocks or row == len(forms)
        has_header = bool(between) and row < len(forms) and _has_header(between, numeric, columns[dated])
        lost = [r for r in between if _is_stray(columns[dated][r], [c[r] for c in numeric], is_edge or has_header)]
        if not blocks and lost and not any(_is_fraction(c[lost[-1]]) for c in numeric):
            lost = []
        strays += lost
        if row < len(forms):
            if not blocks or has_header:
                blocks.append((sorted(set(between).difference(lost))[-_HEADER_ROWS:], []))
                limits.check_count(len(blocks), 10 * limits.MAX_SERIES, "tables")
            blocks[-1][1].append(row)
        previous = row
    _report_strays(strays, len(dated_rows), columns[dated], findings, line)
    carried: list[int] = []
    longest = max((len(rows) for _, rows in blocks), default=0)
    for number, (above, rows) in enumerate(blocks):
        # A date among the titles, such as that of the download, starts no table.
        is_title = number == 0 and len(rows) == 1 < longest and not any(_is_fraction(c[rows[0]]) for c in numeric)
        if not is_title and any(is_number(column[row]) for row in rows for column in numeric):
            yield carried + above, rows
            carried = []
        else:
            carried = (carried + above + rows)[-_HEADER_ROWS:] if len(rows) < 10 else []


def _has_header(rows: range, numeric: Sequence[Cells], labels: Cells) -> bool:
    for row in rows:
        cells = [column[row] for column in numeric]
        texts = sum(map(is_text, cells))
        is_dated = vocabulary.DATE.search(plain(labels[row])) and len(text_of(labels[row])) < 25
        if (texts > sum(map(is_number, cells)) and (2 * texts > len(cells) or is_dated)) or (
            is_dated and all(map(is_number, cells))
        ):
            return not re.search(r"\d\d", text_of(labels[row]))
    return False


def _is_fraction(cell: str | float) -> bool:
    return is_number(cell) and bool(re.search(r"[.,]\d", text_of(cell)))


def _is_stray(label: str | float, cells: Cells, outside: bool) -> bool:
    """A row of numbers without a readable date. Outside a table, only one whose label may have been meant as a date."""
    return any(map(is_number, cells)) and (not outside or len(re.findall(r"\d", text_of(label))) >= 4)


def _report_strays(strays: list[int], count: int, labels: Cells, findings: Findings, line: str) -> None:
    if not strays:
        return
    garbled = [row for row in strays if not re.fullmatch(r"\D+(\d{4}\D*)?|\d{4}", text_of(labels[row]))]
    first = (garbled or strays)[0]
    example = f"{quoted(labels[first])} in {line} {first + 1}"
    if len(garbled) > max(2, count / 20):
        raise refusal(
            "unreadable_dates",
            f"{len(garbled):,} {line}s have numbers but no readable date, such as {example}. "
            "Write the dates as YYYY-MM-DD.",
        )
    findings.add(
        "rows_skipped",
        f"Left out {len(strays):,} {line}(s) with numbers but no readable date, such as {example}. "
        "If they are observations, correct their dates.",
    )


def _taken(columns: Sequence[Cells], rows: Sequence[int]) -> list[Cells]:
    if rows[-1] - rows[0] + 1 == len(rows):
        return [column[rows[0] : rows[-1] + 1] for column in columns]
    return list(map(itemgetter(*rows), columns))


def _align_header(table: Table, above: Sequence[int], grid: Grid) -> None:
    """A header may lack a cell for R's row names. Other numbers beyond its end have slipped from their columns."""
    named = [at for at, row in enumerate(table.header) if any(map(is_text, row))]
    if not named:
        return
    header = table.header[named[-1]]
    width = max(len(grid.rows[above[at]]) for at in named[-3:])
    beyond = next((at for column in table.columns[width:] for at, cell in enumerate(column) if is_number(cell)), None)
    if beyond is None:
        return
    is_dated = bool(vocabulary.DATE.search(plain(header[table.date_column or 0])))
    if not is_dated and all(len(grid.rows[row]) == width + 1 for row in table.rows):
        if width > 1 or (grid.format == "csv" and table.date_column is None and grid.delimiter == ","):
            if table.date_column is not None or len(set(table.columns[0])) == len(table.rows):
                table.header[named[-1]] = ["", *header[:-1]]
                return
        else:
            return
    if width > 1 or table.date_column is None:
        raise refusal(
            "ragged_rows",
            f"{table.place(beyond).capitalize()} has more cells than the header's {width}. If its numbers have decimal "
            "commas, put them in quotes or separate the cells with semicolons. Otherwise name every column.",
        )


def _undated(grid: Grid, columns: list[Cells]) -> Table:
    """Numbers alone. Anything that may be a date in an unknown form is refused, since it may run newest first."""
    rows = [row for row, cells in enumerate(grid.rows) if any(map(is_number, cells))]
    if rows and all(text_of(cell) in ("", str(at - 1), str(at)) for at, cell in enumerate(grid.rows[rows[0]])):
        rows = rows[1:] if text_of(grid.rows[rows[0]][-1]) == "0" or len(columns) > 2 else rows  # pandas' 0, 1, 2
    if not rows:
        raise no_table()
    above = range(max(0, rows[0] - _HEADER_ROWS), rows[0])
    table = Table([[text_of(column[row]) for column in columns] for row in above], _taken(columns, rows), rows, 0, None)
    if grid.format in ("csv", "text"):
        _align_header(table, above, grid)
    for at, cells in enumerate(table.columns):
        label = plain(table.header[-1][at]) if table.header else ""
        texts = [row for row in spread(range(len(cells)), 50) if is_text(cells[row])]
        if (vocabulary.DATE.search(label) and label not in ("t", "time", "data", "period", "day")) or (
            len(texts) > min(len(cells), 50) / 2 and re.search(r"\d\D+\d", text_of(cells[texts[0]]))
        ):
            row = texts[0] if texts else 0
            raise refusal(
                "unreadable_dates",
                f"{quoted(cells[row])} in {table.place(row)} is not a date in a known form. "
                "Write the dates as YYYY-MM-DD.",
            )
        if len(texts) > min(len(cells), 50) / 2 or vocabulary.TENOR_KEY.fullmatch(label):
            raise no_table()
    has_fractions = any(
        _is_fraction(cell) and not is_missing(cell) for cells in table.columns for cell in spread(cells, 50)
    )
    if len(rows) < _FEWEST_UNDATED or not has_fractions:
        raise no_table()
    return table
