"""The most that a file may hold. Each limit is at least twice what 550 years of daily curves at 30 tenors need."""

from driftline_service.readers.errors import ReadError, refusal

MIB = 2**20
MAX_BYTES = 64 * MIB
MAX_UNPACKED_BYTES = 384 * MIB
MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000  # dates may run across the top
MAX_CELLS = 10_000_000
MAX_SERIES = 1_000
MAX_SHEETS = 200
MAX_SECONDS = 80  # so that the answer comes before the SDK stops waiting
MAX_MEMORY_BYTES = 2048 * MIB

REMEDY = "Upload only the dates and series that you need."


def check_bytes(size: int, limit: int = MAX_BYTES, what: str = "The file") -> None:
    if size > limit:
        raise ReadError(413, "file_too_large", f"{what} is over the limit of {limit // MIB} MiB. {REMEDY}")


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise refusal("table_too_large", f"The file has more than the limit of {limit:,} {things}. {REMEDY}")


def check_shape(rows: int, columns: int) -> None:
    """Empty cells count, since the rectangle round a stray far-away cell is what gets allocated."""
    check_count(rows, MAX_ROWS, "rows")
    check_count(columns, MAX_COLUMNS, "columns")
    check_count(rows * columns, MAX_CELLS, f"cells ({rows:,} rows by {columns:,} columns, up to its furthest cell)")
