"""Which columns of numbers are not rates."""

import re

import numpy as np

from driftline_service.readers import vocabulary
from driftline_service.readers.grid import plain
from driftline_service.readers.headings import Heading
from driftline_service.readers.reading import Floats

_LARGEST_RATE = {"decimal": 50, "percent": 5_000, "bp": 500_000, None: 5_000}


def reason_by_name(heading: Heading) -> str | None:
    name = plain(heading.name)
    is_rate = bool(vocabulary.RATE.search(name))
    if vocabulary.CALENDAR_PART.match(name):
        return "is part of a date"
    if vocabulary.CODE.match(name) or (vocabulary.FLAG.search(name) and not is_rate):
        return "holds flags or codes"
    if vocabulary.CHANGE.search(name):
        return "holds changes or deviations, not levels"
    units = [text for text in map(plain, heading.texts) if vocabulary.UNIT.match(text)]
    if any(vocabulary.AMOUNT.search(text) and not vocabulary.RATE.search(text) for text in (name, *units)):
        return "holds amounts or counts"
    if re.fullmatch(r"(tenor|maturity|term)\W*(in )?(years|months|days)?\W*", name):
        return "holds tenors"
    return None


def reason_by_values(heading: Heading, values: Floats, unit: str | None) -> str | None:
    """`unit` is the one that the file or a hint states."""
    if not len(values):
        return "is empty"
    typical = np.median(np.abs(values))
    if typical > _LARGEST_RATE[unit]:
        return f"holds numbers near {typical:,.0f}, too large for rates"
    name = plain(heading.name)
    if vocabulary.INDEX.search(name) and not vocabulary.RATE.search(name) and len(values) > 2:
        steps = np.diff(values)
        if typical > 50 or (((steps > 0).all() or (steps < 0).all()) and np.abs(steps).max() < 0.002 * typical):
            return "holds an index, not a rate"
    return None
