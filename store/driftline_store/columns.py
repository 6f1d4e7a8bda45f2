"""A dataset's column as bytes, little-endian: a count, that many doubles, and days since 1970 if it has dates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]


def column_field(index: int) -> str:
    return f"column:{index}"


def pack(dates: Dates | None, values: NDArray[np.floating[Any]]) -> bytes:
    days = b"" if dates is None else dates.astype("datetime64[D]").astype("<i4").tobytes()
    return len(values).to_bytes(8, "little") + values.astype("<f8").tobytes() + days


def unpack(packed: bytes) -> tuple[Dates | None, NDArray[np.float64]]:
    count = int.from_bytes(packed[:8], "little")
    values = np.frombuffer(packed, "<f8", count, offset=8)
    days = packed[8 + values.nbytes :]
    return np.frombuffer(days, "<i4").astype("datetime64[D]") if days else None, values
