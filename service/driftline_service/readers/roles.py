"""Which columns of numbers are not rates."""

import re

import numpy as np

from driftline_service.readers import vocabulary
from driftline_service.readers.grid import plain
from driftline_service.readers.headings import Heading
from driftline_service.readers.reading import Floats

AMOUNTS = "holds amounts or counts"
CHANGES = "holds changes or deviations, not levels"
_LARGEST_RATE = {"decimal": 50, "percent": 5_000, "bp": 500_000, None: 5_000}


def reason_by_name(heading: Heading) -> str | None:
    name = plain(heading.name)
    is_rate = bool(vocabulary.RATE.search(name))
    if vocabulary.CALENDAR_PART.match(name):
        return "is part of a date"
    if vocabulary.CODE.match(name) or (vocabulary.FLAG.search(name) and not is_rate):
        return "holds flags or codes"
    if vocabulary.CHANGE.search(name):
        return CHANGES
    units = [text for text in map(plain, heading.texts) if vocabulary.UNIT.match(text)]
    if any(vocabulary.AMOUNT.search(text) and not vocabulary.RATE.search(text) for text in (name, *units)):
        return AMOUNTS
    if re.search(r"discount factor|^df\b", name):
        return "holds discount factors"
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
    if typical > 50 and re.search(r"\bprices?\b", name) and not vocabulary.RATE.search(name):
        return "holds prices"
    if vocabulary.INDEX.search(name) and not vocabulary.RATE.search(name) and len(values) > 2:
        steps = np.diff(values)
        if typical > 50 or (((steps > 0).all() or (steps < 0).all()) and np.abs(steps).max() < 0.002 * typical):
            return "holds an index, not a rate"
    return None


def are_counts(heading: Heading, values: Floats) -> bool:
    """Whole numbers under a name that says nothing of rates. Beside fractions, they are flags, codes or counts."""
    name = plain(heading.name)
    is_rate = vocabulary.RATE.search(name) or re.search(r"target|policy", name)
    return len(values) >= 5 and not (values % 1).any() and not is_rate
