"""The one parser and the one comparison for times.

Times of every library compare as Python integers that count nanoseconds from 1970 in UTC. Unlike
NumPy's 64 bits, those cannot overflow. Text is read as ISO 8601, by `parse_iso` for a column and
by `period_of` for one value in a condition.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from pmjit.structs import Array

# A zone is an IANA name such as "Europe/Paris", an offset such as "+02:00", or one of these two.
# It is None for NumPy's own times, which suit a column with a zone as well as one without.
NO_ZONE = ""  # for times that are known to have no zone
MIXED_OFFSETS = "mixed offsets"  # Such times are shown in UTC.

NOT_A_TIME = np.iinfo(np.int64).min
NANOSECONDS = {
    "D": 86_400 * 10**9,
    "h": 3_600 * 10**9,
    "m": 60 * 10**9,
    "s": 10**9,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
}

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_NAMES_OF_UTC = {"UTC", "UCT", "GMT", "GMT0", "GMT+0", "GMT-0", "GREENWICH", "UNIVERSAL", "ZULU"}
_OFFSET = r"(?P<sign>[+-])(?P<hours>\d\d)(:?(?P<minutes>\d\d))?"
_ISO = re.compile(
    r"(?P<year>\d{4})(-(?P<month>\d\d)(-(?P<day>\d\d)"
    r"([T ](?P<hour>\d\d)(:(?P<minute>\d\d)(:(?P<second>\d\d)([.,](?P<fraction>\d{1,9}))?)?)?"
    rf"( ?(?P<zone>Z|UTC|GMT|{_OFFSET}))?)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_LONGEST_ISO = len("2024-12-31T23:59:59.123456789 +02:00")
_NOT_ISO = "is not a time in ISO 8601, such as 2024-12-31 or 2024-12-31T23:59+02:00"
_IMPOSSIBLE = "names a date, a time of day or an offset that does not exist"
_SOME_ZONES = "is in a column where some times have a zone and others do not"


class Times(NamedTuple):
    values: Array  # datetime64 or timedelta64; in UTC if they have a zone
    zone: str | None


class Period(NamedTuple):
    """The first and the last nanosecond of a time. They are equal for an instant."""

    first: int
    last: int
    zone: str | None
    is_calendar: bool = False  # Text, dates and pandas' Periods can be read on a column's clock.


class BadTimeError(ValueError):
    """One of several texts is no time. `reason` continues a sentence that starts with the text."""

    def __init__(self, text: str, row: int, reason: str) -> None:
        super().__init__(text, row, reason)
        self.text, self.row, self.reason = text, row, reason

    def __str__(self) -> str:
        return f"{self.text[:60]!r} {self.reason}"


def is_time(form: type) -> bool:
    return issubclass(form, date | np.datetime64) or form.__name__ == "Period"


def is_duration(form: type) -> bool:
    return issubclass(form, timedelta | np.timedelta64)


def is_iso(text: str, least: str = "day") -> bool:
    """Whether text has the shape of ISO 8601, down to the `least` part: "year" or "day"."""
    return bool((found := _ISO.fullmatch(text)) and found[least])


def nanoseconds(time: Any) -> int:
    """The length of a duration, or the start of a time. A time with no zone counts as UTC.

    Python itself compares two times of one zone by their clocks, which repeat an hour each year.
    """
    if isinstance(time, np.datetime64 | np.timedelta64):
        time = in_a_fixed_unit(np.asarray(time))
        return int(time.astype(np.int64)) * NANOSECONDS[np.datetime_data(time.dtype)[0]]
    if hasattr(time, "asm8"):  # pandas has nanoseconds.
        return nanoseconds(time.asm8)
    if isinstance(time, datetime):
        time = time.replace(tzinfo=None) - _EPOCH - (time.utcoffset() or timedelta())
    elif isinstance(time, date):
        time -= _EPOCH.date()
    elif not isinstance(time, timedelta):
        return nanoseconds(time.start_time)
    return time // _MICROSECOND * NANOSECONDS["us"]


def in_a_fixed_unit(times: Array) -> Array:
    """Convert NumPy's times to a unit of `NANOSECONDS`. Months and years differ in length."""
    unit, kind = np.datetime_data(times.dtype)[0], times.dtype.kind
    if unit in ("W", "generic") or (unit in ("Y", "M") and kind == "M"):
        unit = "D"
    if unit not in NANOSECONDS:
        raise TypeError(f"{times.dtype} is not a whole number of nanoseconds: use another unit")
    return times.astype(f"{kind}8[{unit}]", copy=False)


def _zone_of_offsets(seconds: set[int]) -> str:
    """The zone of times that have these offsets from UTC."""
    minutes, rest = divmod(min(seconds), 60)
    if rest or len(seconds) > 1:
        return MIXED_OFFSETS
    sign = "-" if minutes < 0 else "+"
    return f"{sign}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"


def zone_name(zone: Any) -> str:
    """The name of a `tzinfo`: its name in the IANA database, or else its offset."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)  # None where it depends on the date
    return MIXED_OFFSETS if offset is None else _zone_of_offsets({int(offset.total_seconds())})


def common_zone(zones: Sequence[str]) -> str:
    """The zone of a column whose parts have these zones: the first, unless offsets differ."""
    offsets = set(map(fixed_offset, zones))
    return MIXED_OFFSETS if len(offsets) > 1 and fixed_offset(zones[0]) is not None else zones[0]


def zone_of(cells: Any, title: str) -> str | None:
    """The zone of a column of Python's, pandas' or NumPy's times."""
    if all(isinstance(cell, np.datetime64) for cell in cells):
        return None
    zones = [getattr(cell, "tzinfo", None) for cell in cells]
    if not any(zones):
        return NO_ZONE
    if not all(zones):
        raise TypeError(f"{title} has times with a time zone and times without: give all a zone")
    return common_zone(list(dict.fromkeys(map(zone_name, zones))))


def fixed_offset(zone: str) -> int | None:
    """By how many nanoseconds a zone is ahead of UTC. None if that changes with the date."""
    if zone.upper().removeprefix("ETC/") in _NAMES_OF_UTC:
        return 0
    if hours := re.fullmatch(r"Etc/GMT([+-]\d\d?)", zone):  # Polars' name for a fixed offset
        return -int(hours[1]) * NANOSECONDS["h"]  # Etc/GMT-2 is two hours ahead of UTC.
    found = re.fullmatch(_OFFSET, zone)
    return found and _offset_seconds(found, _numbers_in(found)) * NANOSECONDS["s"]


def from_cells(cells: Any, title: str) -> Times:
    """Convert times or durations that are objects, none of them missing.

    The unit is days if all are dates, and otherwise microseconds, or nanoseconds if one needs them.
    """
    kind = "m" if is_duration(type(cells[0])) else "M"
    counts = list(map(nanoseconds, cells))
    are_days = all(isinstance(cell, date) and not isinstance(cell, datetime) for cell in cells)
    unit = "D" if are_days else "ns" if any(count % 1000 for count in counts) else "us"
    counts = [count // NANOSECONDS[unit] for count in counts]
    if (largest := max(map(abs, counts))) >= -NOT_A_TIME:
        raise ValueError(
            f"{title} has {cells[list(map(abs, counts)).index(largest)]}, which 64 bits cannot "
            f"hold in the unit {unit!r} that the column needs: round its times to a coarser unit"
        )
    values = np.array(counts, np.int64).view(f"{kind}8[{unit}]")
    return Times(values, zone_of(cells, title) if kind == "M" else None)


# What follows works alike on the integers of one text and on arrays for many texts of one shape.
_Numbers = Callable[[str, int], Any]  # takes a part's name, and its value where it is left out


class _Reading(NamedTuple):
    seconds: Any  # from 1970, in UTC
    fraction: Any  # in nanoseconds
    offset: Any  # in seconds
    is_valid: Any


def _numbers_in(found: re.Match[str]) -> _Numbers:
    return lambda part, default: int(found[part] or default)


def _offset_seconds(found: re.Match[str], number: _Numbers) -> Any:
    seconds = 3600 * number("hours", 0) + 60 * number("minutes", 0)
    return -seconds if found["sign"] == "-" else seconds


def _first_day(year: Any, month: Any) -> Any:
    """The days from 1970 to the start of a month. Month 13 is January of the next year."""
    months = np.asarray((year - 1970) * 12 + month - 1, np.int64)
    return months.view("M8[M]").astype("M8[D]").view(np.int64)[()]


def _read(found: re.Match[str], number: _Numbers) -> _Reading:
    year, month, day = number("year", 0), number("month", 1), number("day", 1)
    hour, minute, second = number("hour", 0), number("minute", 0), number("second", 0)
    days, offset = _first_day(year, month) + day - 1, _offset_seconds(found, number)
    is_date = (month >= 1) & (month <= 12) & (day >= 1) & (days < _first_day(year, month + 1))
    is_clock = (hour < 24) & (minute < 60) & (second < 60)
    is_offset = (number("hours", 0) < 24) & (number("minutes", 0) < 60)
    return _Reading(
        ((days * 24 + hour) * 60 + minute) * 60 + second - offset,
        number("fraction", 0) * 10 ** (9 - len(found["fraction"] or "")),
        offset,
        is_date & is_clock & is_offset,
    )


def _unit_of(found: re.Match[str]) -> str:
    """The unit of the last part that is written, or days for a month or a year."""
    if found["fraction"]:
        return ("ms", "us", "ns")[(len(found["fraction"]) - 1) // 3]
    return "s" if found["second"] else "m" if found["minute"] else "h" if found["hour"] else "D"


def _period_of_text(text: str) -> Period:
    if not (found := _ISO.fullmatch(text)):
        raise BadTimeError(text, 0, _NOT_ISO)
    if not (read := _read(found, _numbers_in(found))).is_valid:
        raise BadTimeError(text, 0, _IMPOSSIBLE)
    first = int(read.seconds) * NANOSECONDS["s"] + read.fraction
    if found["day"]:
        end = first + NANOSECONDS[_unit_of(found)]
    else:
        end = int(_first_day(int(found["year"]), int(found["month"] or 12) + 1)) * NANOSECONDS["D"]
    zone = _zone_of_offsets({read.offset}) if found["zone"] else NO_ZONE
    return Period(first, end - 1, zone, True)


def period_of(time: Any) -> Period:
    """What a value stands for in a condition. "2024-05" is all of that month, a date its day."""
    if isinstance(time, str):
        return _period_of_text(time)
    first = nanoseconds(time)
    if isinstance(time, datetime):
        return Period(first, first, zone_name(time.tzinfo) if time.tzinfo else NO_ZONE)
    if isinstance(time, date):
        return Period(first, first + NANOSECONDS["D"] - 1, NO_ZONE, True)
    if isinstance(time, np.datetime64):
        unit = np.datetime_data(time.dtype)[0]
        end = nanoseconds(time + np.ones((), f"m8[{unit}]")) if unit in "YMWD" else first + 1
        return Period(first, end - 1, None)
    if is_duration(type(time)):
        return Period(first, first, None)
    return Period(first, nanoseconds(time + 1) - 1, NO_ZONE, True)  # a pandas Period


def _characters(texts: Sequence[str]) -> Array:
    """A row of ASCII codes for each text, filled up with zeros."""
    whole, longest = "".join(texts), max(map(len, texts))
    if longest > _LONGEST_ISO or not whole.isascii() or "\0" in whole:
        row = next(row for row, text in enumerate(texts) if not _ISO.fullmatch(text))
        raise BadTimeError(texts[row], row, _NOT_ISO)
    return np.array(texts, f"S{longest + 1}").view(np.uint8).reshape(len(texts), -1)


def _shapes(characters: Array) -> Array:
    """Each text as bytes, with 0 in place of every digit."""
    zero = np.uint8(ord("0"))
    shapes = np.where(characters - zero < 10, zero, characters)
    return shapes.view(f"S{characters.shape[1]}").ravel()


def _numbers_at(found: re.Match[str], characters: Array) -> _Numbers:
    """Read each part from the places that it has in `found`."""

    def number(part: str, default: int) -> Array:
        total = np.full(len(characters), 0 if found[part] else default, np.int64)
        for place in range(*found.span(part)):
            total = total * 10 + (characters[:, place] - ord("0"))
        return total

    return number


def parse_iso(texts: Sequence[str]) -> Times:
    """Parse a column of ISO 8601 text, none of it missing. A period stands for its start.

    The unit is the finest that is written. Nanoseconds span only the years 1678 to 2261, so with
    a time outside those the unit is microseconds. Raises `BadTimeError`, which names the row.

    Texts of one shape, such as 0000-00-00T00:00, have their digits in the same places. So the
    pattern is matched once for each shape, and NumPy does the rest.
    """
    if not len(texts):
        return Times(np.empty(0, "M8[D]"), NO_ZONE)
    characters = _characters(texts)
    shapes = _shapes(characters)
    seconds, fractions = np.empty((2, len(texts)), np.int64)
    units, offsets, waiting = set(), set(), np.arange(len(texts))
    has_zone = bool((first := _ISO.fullmatch(texts[0])) and first["zone"])
    while len(waiting):
        row = int(waiting[0])
        if not (found := _ISO.fullmatch(texts[row])):
            raise BadTimeError(texts[row], row, _NOT_ISO)
        if bool(found["zone"]) != has_zone:
            raise BadTimeError(texts[row], row, _SOME_ZONES)
        is_alike = shapes[waiting] == shapes[row]
        rows, waiting = waiting[is_alike], waiting[~is_alike]
        read = _read(found, _numbers_at(found, characters[rows]))
        if not read.is_valid.all():
            row = int(rows[read.is_valid.argmin()])
            raise BadTimeError(texts[row], row, _IMPOSSIBLE)
        seconds[rows], fractions[rows] = read.seconds, read.fraction
        units.add("m" if _unit_of(found) == "h" else _unit_of(found))  # An offset can have minutes.
        offsets |= {int(read.offset.min()), int(read.offset.max())}
    unit = min(units, key=NANOSECONDS.__getitem__)
    if unit == "ns" and np.abs(seconds).max() >= -NOT_A_TIME // NANOSECONDS["s"]:
        unit = "us"
    values = seconds.view("M8[s]").astype(f"M8[{unit}]")
    values += (fractions // NANOSECONDS[unit]).view(f"m8[{unit}]")
    return Times(values, _zone_of_offsets(offsets) if has_zone else NO_ZONE)


def clock_offset(column_zone: str | None, zone: str | None, is_calendar: bool, title: str) -> int:
    """The nanoseconds to subtract from times in `zone`, to compare them with a column's.

    Times with a zone and times without cannot be compared. But text or a date is read on the
    column's own clock where that has a fixed offset, as UTC has.
    """
    if zone and not column_zone:
        raise TypeError(f"{title} has no time zone, so give times without one")
    if zone != NO_ZONE or not column_zone:
        return 0
    if is_calendar and (offset := fixed_offset(column_zone)) is not None:
        return offset
    verb = "has times with" if column_zone == MIXED_OFFSETS else "is in the time zone"
    raise TypeError(
        f"{title} {verb} {column_zone}, so give times with a zone, as in 2024-12-31T00:00+01:00"
    )
