"""A column of dates, whose order of day, month and year is settled from all of them."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from driftline_service.readers.date_forms import Form
from driftline_service.readers.errors import refusal
from driftline_service.readers.reading import Dates

Ints = NDArray[np.int64]
FIRST_YEAR, LAST_YEAR = 1600, 2200
_POSITIONS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_STATED = {"dmy": r"(dd|tt|jj)\W?mm\W?(yy|jj|aa)", "mdy": r"mm\W?dd\W?yy", "ymd": r"yy\W?mm\W?dd"}
_USE_ISO = "Write the dates as YYYY-MM-DD."


def stated_order(label: str) -> str | None:
    """The order in a heading such as `Date (dd/mm/yyyy)`."""
    return next((order for order, pattern in _STATED.items() if re.search(pattern, label.lower())), None)


def settle_dates(forms: Sequence[Form], order: str | None, where: Callable[[int], str]) -> tuple[Dates, str]:
    """The dates and their order. `where(i)` quotes the i-th cell and gives its place."""
    kinds = np.array([form[0] for form in forms])
    numbers = np.array([form[1:] for form in forms], np.int64)
    unsettled = (kinds == "open") | (kinds == "year_last")
    if not unsettled.any():
        orders = ["ymd" if order == "ymd" or not (kinds == "named").any() else "dmy"]
    elif order:
        orders = [order]
    else:
        orders = ["dmy", "mdy"] if (kinds == "year_last").any() else ["dmy", "mdy", "ymd"]
    readings = {name: _read(kinds, numbers, name) for name in orders}
    fitting = {name: dates for name, dates in readings.items() if not np.isnat(dates).any()}
    if not fitting:
        name = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        cell = where(int(np.isnat(readings[name]).argmax()))
        if not unsettled.any():
            raise refusal("invalid_date", f"{cell} is not a day of the calendar. Correct it or remove it.")
        remedy = "Correct it, or change `date_order`." if order else "Correct it, and write all the dates in one order."
        raise refusal("invalid_date", f"{cell} is not a date in the order {name}. {remedy}")
    _drop_implausible_year(fitting)
    (name, dates), *others = fitting.items()
    for other, rival in others:
        if (differs := dates != rival).any():
            at = int(differs.argmax())
            raise refusal(
                "ambiguous_dates",
                f"{where(at)} may be {dates[at]} or {rival[at]}, and no other date settles it. "
                f"Set `date_order` to {name} or {other}.",
            )
    _check_meaning(kinds, numbers, dates, where)
    return dates, name


def calendar_days(years: Ints, months: Ints, days: Ints) -> Dates:
    """NaT where there is no such day."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates: Dates = month.astype("datetime64[D]") + (days - 1)
    exists = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12)
    dates[~exists | (dates.astype("datetime64[M]") != month)] = np.datetime64("NaT")
    return dates


def _read(kinds: NDArray[np.str_], numbers: Ints, order: str) -> Dates:
    parts = numbers.copy()
    unsettled, named = (kinds == "open") | (kinds == "year_last"), kinds == "named"
    parts[unsettled] = numbers[unsettled][:, _POSITIONS[order]]
    if order != "ymd":
        parts[named] = numbers[named][:, ::-1]
    years, months, days = parts.T
    latest = datetime.date.today().year + 1
    return calendar_days(np.where(years < 100, latest - (latest - years) % 100, years), months, days)


def _drop_implausible_year(fitting: dict[str, Dates]) -> None:
    """With the year taken from the wrong end of 15/01/20, consecutive rows leap a year at a time."""
    if "ymd" not in fitting or len(fitting) == 1:
        return
    travel = {name: np.abs(np.diff(dates).astype(np.int64)).sum() for name, dates in fitting.items()}
    best = min(travel, key=lambda name: travel[name])
    dates = fitting[best]
    # Within one month, a daily series read rightly looks just like an annual one read wrongly, but for its weekends.
    if travel[best] > 31 or (len(dates) > 5 and np.is_busday(dates).all()):
        for name in [name for name in fitting if (name == "ymd") != (best == "ymd")]:
            if travel[name] > 3 * travel[best]:
                del fitting[name]


def _check_meaning(kinds: NDArray[np.str_], numbers: Ints, dates: Dates, where: Callable[[int], str]) -> None:
    steps = np.diff(dates).astype(np.int64)
    if not len(steps):
        return
    short_month = (kinds == "month") & (numbers[:, 0] <= 31)
    if short_month.all() and np.median(np.abs(steps)) > 360:
        raise refusal("invalid_date", f"{where(0)} seems to be a day without its year. {_USE_ISO}")
    two_digits = (kinds == "open") | (kinds == "named") | ((kinds == "month") & (numbers[:, 0] < 100))
    if two_digits.any() and np.abs(steps).max() > 95 * 365:
        cell = where(int(np.abs(steps).argmax()) + 1)
        raise refusal("ambiguous_century", f"The century of {cell} cannot be told. Write the years with four digits.")
    # A spreadsheet in another locale converts the dates up to the 12th, with day and month swapped, and no others.
    converted, left = kinds == "ymd", (kinds == "open") | (kinds == "year_last")
    if converted.any() and left.any() and numbers[converted, 2].max() <= 12 and steps.min() < 0 < steps.max():
        raise refusal(
            "mixed_dates",
            f"{where(int(converted.argmax()))} and {where(int(left.argmax()))} are written differently and are out of "
            "order: a spreadsheet has probably swapped some days and months. Upload the file as it was downloaded.",
        )
