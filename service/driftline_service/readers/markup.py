"""HTML tables, which some sites serve as `.xls`, and XML records."""

from html.parser import HTMLParser
from typing import Any
from xml.etree import ElementTree

from driftline_service.readers import limits
from driftline_service.readers.errors import refusal
from driftline_service.readers.grid import Grid
from driftline_service.readers.records import record_grid
from driftline_service.readers.workbooks import chosen_sheet, opening


def markup_grids(text: str, sheet: str | None) -> list[Grid]:
    limits.check_count(text.count("<"), limits.MAX_CELLS, "tags")
    lowered = text.lower()
    if "urn:schemas-microsoft-com:office:spreadsheet" in lowered or "<!entity" in lowered:
        raise refusal("unsupported_format", "This kind of XML is not read. Save the table as CSV or xlsx.")
    if "<td" not in lowered:
        if "<html" in lowered or "<!doctype html" in lowered:
            raise refusal(
                "unsupported_format",
                "The file is a web page with no table, perhaps an error or a login page. Download the data as CSV.",
            )
        with opening("XML file"):
            document = _as_data(ElementTree.fromstring(text.strip()))
        return [record_grid(document, "xml")]
    parser = _Tables()
    with opening("web page"):
        parser.feed(text)
    grids = {f"table {number}": rows for number, rows in enumerate(parser.tables, 1)}
    names = [chosen_sheet(list(grids), sheet)] if sheet else list(grids)
    return [Grid(grids[name], "html", name) for name in names]


def _as_data(element: ElementTree.Element) -> Any:
    """As JSON would hold it: a tag that repeats is a list."""
    fields: dict[str, Any] = {name: value for name, value in element.attrib.items() if not name.startswith("{")}
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag.rpartition("}")[2], []).append(_as_data(child))
    text = (element.text or "").strip()
    if not fields and not children:
        return text
    fields |= {tag: items if len(items) > 1 else items[0] for tag, items in children.items()}
    return fields | {"value": text} if text else fields


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._cell: int | None = None
        self._span = 1
        self._held: dict[int, int] = {}  # for each column, the last row that a cell above reaches
        self._count = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([[]])
            self._cell, self._held = None, {}
            limits.check_count(len(self.tables), limits.MAX_SHEETS, "tables")
        elif self.tables and tag == "tr":
            self.tables[-1].append([])
            self._cell = None
        elif self.tables and tag in ("td", "th", "caption"):
            rows = self.tables[-1]
            while self._held.get(len(rows[-1]), 0) >= len(rows):
                rows[-1].append("")
            across, down = (min(int(dict(attrs).get(name) or 1), 1000) for name in ("colspan", "rowspan"))
            self._cell = len(rows[-1])
            rows[-1] += [""] * max(across, 1)
            self._held |= dict.fromkeys(range(self._cell, len(rows[-1])), len(rows) + down - 1)
            self._count += max(across, 1)
            limits.check_count(self._count, limits.MAX_CELLS, "cells")
        elif tag in ("br", "sup"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "caption", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.tables[-1][-1][self._cell] += data
