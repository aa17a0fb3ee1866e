"""Dates as people write them, such as 31/12/2024 or May 1, 2024.

This module only rewrites them in ISO 8601. `pmjit.inputs.times` parses and checks the result.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from pmjit.formats.problems import shown
from pmjit.formats.tabular.notation import BadCell, parse_each
from pmjit.inputs.times import BadTimeError, Times, parse_iso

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
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?)(?P<past>:\d\d(?::\d\d(?:[.,]\d{1,9})?)?)"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
# Only in the last form may `day` and `month` have to change places.
*FIXED_FORMS, OPEN_FORM = (
    re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?:[a-z]{{3,9}}, )?{_DAY}[-/ ]{_NAME}[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?:[a-z]{{3,9}}, )?{_NAME}[- ]{_DAY}[-, ]+(?P<year>\d{{4}}|\d\d)",
        r"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    )
)
EXAMPLE = "2024-12-31"
ADVICE = f"; write dates as {EXAMPLE}"


class Spellings(NamedTuple):
    """What a date may mean, in ISO 8601. A reading that would need a 13th month is None."""

    day_first: str | None
    month_first: str | None


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.split())  # Spreadsheets put a narrow no-break space before AM and PM.
    for form in (*FIXED_FORMS, OPEN_FORM):
        found = form.fullmatch(text)
        if found and (found["month"].isdigit() or found["month"].lower() in MONTHS):
            return found
    return None


def looks_like_date(cell: str) -> bool:
    return _match(cell) is not None


def iso_spellings(cell: str) -> Spellings:
    """Spell one date in ISO 8601. An error's text continues a sentence about the cell."""
    if not (found := _match(cell)):
        raise ValueError(f"holds {shown(cell)}, which is not a date, unlike the first value")
    if len(found["year"]) == 2:
        raise ValueError(f"holds {shown(cell)}, whose year may be of any century{ADVICE}")
    month, day = MONTHS.get(found["month"].lower()) or int(found["month"]), int(found["day"])
    year, clock = found["year"], _clock(found)
    day_first, month_first = f"{year}-{month:02}-{day:02}", f"{year}-{day:02}-{month:02}"
    if found.re is not OPEN_FORM:
        return Spellings(day_first + clock, day_first + clock)
    if day > len(MONTH_NAMES):
        return Spellings(day_first + clock, None)
    return Spellings(day_first + clock if month <= len(MONTH_NAMES) else None, month_first + clock)


def _clock(found: re.Match[str]) -> str:
    if found["hour"] is None:
        return ""
    hour = int(found["hour"])
    if found["half"]:
        if hour > 12:
            raise ValueError(f"holds {shown(found[0])}, but a clock with AM and PM ends at 12")
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    return f"T{hour:02}{found['past']}{found['zone'] or ''}"


def parse_dates(cells: list[str]) -> Times:
    """Parse a column of dates. The whole column settles whether the day or the month is first."""
    if min(map(len, cells)) >= len(EXAMPLE):  # ISO 8601 alone would take a number for a year.
        with suppress(BadTimeError):
            return parse_iso(cells)
    day_first, month_first = zip(*parse_each(cells, iso_spellings), strict=True)
    if None in day_first and None in month_first:
        cell = cells[max(day_first.index(None), month_first.index(None))]
        raise BadCell(cell, f"holds {shown(cell)}, but others have day and month swapped{ADVICE}")
    if None not in day_first + month_first and day_first != month_first:
        cell = next(cell for at, cell in enumerate(cells) if day_first[at] != month_first[at])
        raise BadCell(
            cell, f"holds {shown(cell)}, which may start with the day or with the month{ADVICE}"
        )
    try:
        return parse_iso(month_first if None in day_first else day_first)
    except BadTimeError as error:
        cell = cells[error.row]
        raise BadCell(cell, f"holds {shown(cell)}, which {error.reason}") from None
