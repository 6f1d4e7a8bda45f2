"""From a file's bytes to its rates."""

import numpy as np

from driftline.schema.datasets import Column, Hints, Observation, Source
from driftline_service.readers import limits
from driftline_service.readers.errors import refusal
from driftline_service.readers.reading import RateColumn, Reading
from driftline_service.readers.tenors import find_tenor


def read_rates(data: bytes, hints: Hints) -> Reading:
    """The rates in a file, or a `ReadError`."""
    limits.check_bytes(len(data))
    unit = hints.unit or "percent"
    columns = []
    try:
        header, *rows = (line.split(",") for line in data.decode().splitlines())
        for index, name in enumerate(header[1:], 1):
            kept = sorted(row for row in rows if row[index] not in ("", "."))
            dates = np.array([row[0] for row in kept], "datetime64[D]")
            values = np.array([float(row[index]) for row in kept]) / {"percent": 100, "decimal": 1, "bp": 1e4}[unit]
            first, last = (Observation(date=dates[i].item(), value=values[i]) for i in (0, -1))
            tenor = find_tenor([name])
            info = Column(
                name=name, unit=unit, tenor=tenor, observations=len(kept), first=first, last=last, unit_source="layout"
            )
            columns.append(RateColumn(info, dates, values))
    except (ValueError, IndexError):
        columns = []
    if not columns:
        raise refusal("no_table", "No table of dates and rates was found. Upload a CSV file with both.")
    return Reading(columns, [], [], Source(format="csv", layout="wide"))
