"""One reader for rate files in any layout: bytes, to grids of cells, to a table, to dated decimal rates."""

from driftline_service.readers.choice import choose_column
from driftline_service.readers.errors import ReadError
from driftline_service.readers.limits import MAX_BYTES
from driftline_service.readers.pipeline import read_rates
from driftline_service.readers.pool import ReaderPool
from driftline_service.readers.reading import RateColumn, Reading

__all__ = ["MAX_BYTES", "RateColumn", "ReadError", "ReaderPool", "Reading", "choose_column", "read_rates"]
