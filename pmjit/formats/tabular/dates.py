"""Dates and times as people write them. A whole column settles whether day or month is first."""

import re
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from pmjit.formats.problems import shown

MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(MONTH_NAMES, 1)
    for length in (3, 4, len(name))
}
_NAME, _DAY = r"(?P<month>[a-z]{3,9})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
# In the last form alone, `day` and `month` may have to change places.
*FIXED_FORMS, OPEN_FORM = (
    re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?:[a-z]{{3,9}}, )?{_DAY}[-/ ]{_NAME}[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?:[a-z]{{3,9}}, )?{_NAME}[- ]{_DAY}[-, ]+(?P<year>\d{{4}}|\d\d)",
        r"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    )
)
FRACTION_UNITS = ("s", "ms", "us", "ns")
NANOSECOND_YEARS = range(1678, 2262)
ADVICE = "write dates as 2024-12-31"


class Date(NamedTuple):
    """What a cell may mean. A reading that the calendar rules out is None."""

    day_first: Any
    month_first: Any
    is_zoned: bool  # The readings are then in UTC.


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.split())  # Spreadsheets put a narrow no-break space before AM and PM.
    for form in (*FIXED_FORMS, OPEN_FORM):
        found = form.fullmatch(text)
        if found and (found["month"].isdigit() or found["month"].lower() in MONTHS):
            return found
    return None


def looks_like_date(cell: str) -> bool:
    return _match(cell) is not None


def parse_date(cell: str) -> Date:
    """The error's text continues a sentence about the cell."""
    if not (found := _match(cell)):
        raise ValueError(f"holds {shown(cell)}, which is no date, unlike the first value")
    month = MONTHS.get(found["month"].lower()) or int(found["month"])
    if len(found["year"]) == 2:
        raise ValueError(f"holds {shown(cell)}, whose year may be of any century; {ADVICE}")
    day = int(found["day"])
    first = _moment(found, month, day)
    second = _moment(found, day, month) if found.re is OPEN_FORM else first
    if first is None and second is None:
        raise ValueError(f"holds {shown(cell)}, which is not in the calendar; {ADVICE}")
    return Date(first, second, found["zone"] is not None)


def _moment(found: re.Match[str], month: int, day: int) -> Any:
    """In the unit that it was written in, so that it is shown as it came."""
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm") if hour <= 12 else -1
    try:
        moment = datetime(int(found["year"]), month, day, hour, minute, second) - _offset(found)
    except (ValueError, OverflowError):
        return None
    if found["second"] is None:
        return np.datetime64(moment, "m" if found["hour"] else "D")
    fraction = found["fraction"] or ""
    thousands = min((len(fraction) + 2) // 3, 3 if moment.year in NANOSECOND_YEARS else 2)
    unit: Any = FRACTION_UNITS[thousands]
    ticks = int(fraction.ljust(9, "0")[: 3 * thousands] or 0)
    return np.datetime64(moment, "s") + np.timedelta64(ticks, unit)


def _offset(found: re.Match[str]) -> timedelta:
    zone = found["zone"] or "z"
    if zone.isalpha():
        return timedelta()
    size = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    return -size if zone[0] == "-" else size
