"""Choosing a dataset's column by name or by tenor."""

import math
from collections.abc import Sequence

from driftline.schema.datasets import Column
from driftline_service.readers.errors import listed, quoted, refusal
from driftline_service.readers.grid import text_of
from driftline_service.readers.tenors import label_tenor


def choose_column(columns: Sequence[Column], wanted: str | float | None, tenor: str | float | None = None) -> Column:
    """The column that `wanted` names, by name, alias or tenor. Without it: the only column, or the one at `tenor`."""
    if wanted is None and len(columns) == 1:
        return columns[0]
    names = listed([column.name for column in columns], 40)
    key = tenor if wanted is None else wanted
    if key is None:
        raise refusal("column_required", f"The dataset has several rate columns. Set `column` to one of {names}.")
    matches = (_named(columns, wanted) if isinstance(wanted, str) else []) or _at_tenor(columns, key)
    if not matches:
        raise refusal(
            "unknown_column", f"No column has the name or tenor {quoted(key)}. Set `column` to one of {names}."
        )
    if len(matches) > 1:
        names = listed([column.name for column in matches], 40)
        raise refusal("ambiguous_column", f"{quoted(key)} fits several columns. Set `column` to one of {names}.")
    return matches[0]


def folded(name: str) -> str:
    """A name without its case, spacing or typography."""
    return "".join(text_of(name).casefold().split())


def _named(columns: Sequence[Column], name: str) -> list[Column]:
    key = folded(name)
    return (
        [column for column in columns if column.name == name]
        or [column for column in columns if folded(column.name) == key]
        or [column for column in columns if key in map(folded, column.aliases)]
    )


def _at_tenor(columns: Sequence[Column], tenor: str | float) -> list[Column]:
    years = label_tenor(tenor) if isinstance(tenor, str) else tenor
    if years is None:
        return []
    # Near enough that 91 days is 3M, and 0.083 is 1M.
    return [column for column in columns if column.tenor and math.isclose(column.tenor, years, rel_tol=0.005)]
