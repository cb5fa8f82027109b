"""Lengths of time, dates and weekly shifts, as spreadsheets and people write them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from jssp_torch._errors import InputError, listed, shown
from jssp_torch._model.constraints import UNITS
from jssp_torch._read.sources.cells import text
from jssp_torch._read.sources.vocabulary import plain_letters, unit_words

DAY, WEEK = UNITS["days"], UNITS["weeks"]
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz",
    "apr|abr|avr",
    "may|mai|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|dic",
)
_WEEKDAYS = (
    "mo|lun|seg|周一|星期一|月",
    "tu|di(?!m)|mar|ter|周二|星期二|火",
    "we|mi|mer|qua|周三|星期三|水",
    "th|do(?!m)|jue|jeu|gio|qui|周四|星期四|木",
    "fr|vie|ven|sex|周五|星期五|金",
    "sa|周六|星期六|土",
    "su|so|dom|dim|周日|星期日|日",
)
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?")
_TIME_OF_DAY = re.compile(
    r"(?:(?<=[0-9])t|^|,? )(?:at )?([0-9]{1,2})(?=[:h]|\.[0-9]{2} uhr"
    r"| ?[ap]\.?m)(?:[:h.]([0-9]{2})?)?(?::([0-9]{2}(?:[.,][0-9]{1,9})?))?"
    r" ?(?:([ap])\.?m\.?|uhr|h)? ?(z|utc|[-+][0-9]{2}:?(?:[0-9]{2})?)?$"
)
_ISO_LENGTH = re.compile(r"pt(?=[0-9])(?:([0-9]{1,9})h)?(?:([0-9]{1,9})m)?(?:([0-9]{1,9}(?:\.[0-9]{1,9})?)s)?")
_TERM = re.compile(r"([0-9]{1,15}(?:[.,][0-9]{1,15})?) ?([^\W0-9_]+)\.? ?")


def unit_named(word: str) -> str | None:
    return unit_words().get(plain_letters(word).strip())


def check_unit(word: object) -> str:
    if not isinstance(word, str) or (unit := unit_named(word)) is None:
        raise InputError(f"unknown unit {shown(word)}; choose from {listed(UNITS)}")
    return unit


def _fraction(digits: str | None) -> Fraction:
    return Fraction((digits or "0").replace(",", "."))


def seconds_in(cell: object, short_clock: bool = False) -> Fraction | None:
    """Of 1:30, 90 min, 1 h 30 min or a cell formatted as a time; else None. With `short_clock`, 1:30 is 90 s."""
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    if isinstance(cell, datetime.timedelta):
        return Fraction(round(cell.total_seconds() * 1000), 1000)
    if not isinstance(cell, str) or len(words := plain_letters(text(cell)).removeprefix("'")) > 60:
        return None
    if iso := _ISO_LENGTH.fullmatch(words):
        return sum((_fraction(part) * unit for part, unit in zip(iso.groups(), (3600, 60, 1), strict=True)), Fraction())
    if clock := _CLOCK.fullmatch(words.removesuffix("h").strip()):
        return (int(clock[1]) * 60 + int(clock[2])) * (1 if short_clock and not clock[3] else 60) + _fraction(clock[3])
    return _sum_of_terms(words)


def _sum_of_terms(words: str) -> Fraction | None:
    words = re.sub(r"(h ?[0-5][0-9])$", r"\1min", words)
    terms = [(number, "minutes" if word == "m" else unit_named(word)) for number, word in _TERM.findall(words)]
    if not terms or _TERM.sub("", words) or any(re.search(",[0-9]{3}$", number) for number, _ in terms):
        return None
    return (
        sum((_fraction(n) * UNITS[unit] for n, unit in terms if unit), Fraction()) if all(u for _, u in terms) else None
    )


class Moment(NamedTuple):
    """A date, a time of day or both. Which of two dates 03/04/2026 is stays open until the whole file is read."""

    written: str
    dmy: datetime.date | None
    mdy: datetime.date | None
    seconds: Fraction | None
    offset: int | None = None  # from UTC, in seconds
    from_workbook: bool = False

    @property
    def has_date(self) -> bool:
        return bool(self.dmy or self.mdy)


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year + 2000 * (year < 100), month, day) if year < 100 or 1900 < year < 3000 else None
    except (ValueError, OverflowError):
        return None


def _dates(words: str) -> tuple[datetime.date | None, datetime.date | None]:
    """If the day comes first, and if the month does."""
    if compact := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})", words):
        words = "-".join(compact.groups())
    numbers, names = re.findall("[0-9]{1,9}", words), re.findall(r"[a-z]{3,}", words)
    months = [n + 1 for name in names for n, known in enumerate(_MONTHS) if re.match(known, name)]
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return (date := _date(int(year), months[-1], int(day))), date
    weekday = "|".join(_WEEKDAYS)
    shape = rf"(?:(?:{weekday})[a-z]*[.,]* )?([0-9]{{1,4}}) ?([-/.年]) ?([0-9]{{1,2}}) ?[-/.月] ?([0-9]{{1,4}})[.日]?"
    if not (parts := re.fullmatch(shape, words)):
        return None, None
    a, b, c = int(parts[1]), int(parts[3]), int(parts[4])
    if len(parts[1]) == 4 or parts[2] == "年":
        return (date := _date(a, b, c)), date
    if len(parts[4]) not in (2, 4):
        return None, None
    # Those who write dates with points put the day first.
    return _date(c, b, a), _date(c, b, a) if parts[2] == "." else _date(c, a, b)


def moment_in(cell: object) -> Moment | None:
    if isinstance(cell, datetime.datetime):
        offset = cell.utcoffset()
        zone = None if offset is None else int(offset.total_seconds())
        return Moment(str(cell), cell.date(), cell.date(), seconds_in(cell.time()), zone)
    if isinstance(cell, datetime.date):
        return Moment(str(cell), cell, cell, None, None, True)
    if isinstance(cell, datetime.time | datetime.timedelta):
        return Moment(str(cell), None, None, seconds_in(cell))
    if len(words := plain_letters(written := text(cell)).removeprefix("'")) > 60:
        return None
    seconds = zone = None
    if clock := _TIME_OF_DAY.search(words):
        words, zone = words[: clock.start()].strip(" ,"), _offset(clock[5])
        if (seconds := _clock_seconds(clock, 24 if words else 99)) is None:
            return None
        if not words:
            return Moment(written, None, None, seconds, zone)
    dates = _dates(words)
    return Moment(written, *dates, seconds, zone) if any(dates) else None


def _clock_seconds(clock: re.Match[str], most_hours: int) -> Fraction | None:
    hour, minute = int(clock[1]), int(clock[2] or 0)
    if minute > 59 or hour > (12 if clock[4] else most_hours) or _fraction(clock[3]) >= 60:
        return None
    hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
    return (hour * 60 + minute) * 60 + _fraction(clock[3])


def _offset(zone: str | None) -> int | None:
    digits = re.sub("[^0-9]", "", zone or "").ljust(4, "0")
    return (int(digits[:2]) * 60 + int(digits[2:])) * (-60 if zone[0] == "-" else 60) if zone else None


def weekdays_in(words: str) -> list[int]:
    """Monday is 0. Of "Mon-Fri", "Sat, Sun" or "daily"; nothing means every day."""
    words, days = plain_letters(words).strip(" ,:"), list[int]()
    if words in ("weekdays", "workdays", "werktags", "weekend", "weekends"):
        return [5, 6] if "weekend" in words else list(range(5))
    if words in ("", "all", "daily", "every day", "everyday", "taglich"):
        return list(range(7))
    for part in re.split(
        r"[,;/&+ ]+(?:and )?", re.sub(r" ?[-–—~] ?| (?:to|bis|a|au) ", "-", words.replace("-feira", ""))
    ):
        ends = [next((n for n, known in enumerate(_WEEKDAYS) if re.match(known, end)), None) for end in part.split("-")]
        if len(ends) > 2 or ends[0] is None or ends[-1] is None:
            raise InputError(f"{shown(part)} is not a day of the week, or a range such as Mon-Fri")
        days += [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def weekly(days: Iterable[int], begin: object, end: object) -> list[tuple[Fraction, Fraction]]:
    """Spans in seconds from Monday 00:00. One that does not end after it begins runs into the next day."""

    def seconds(cell: object) -> Fraction:
        words = text(cell)
        moment = moment_in(
            re.sub(r"^([0-9]{1,2})(?:\.([0-5][0-9]))?$", lambda m: f"{m[1]}:{m[2] or '00'}", words)
            if isinstance(cell, str | int | float)
            else cell
        )
        if moment is None or moment.seconds is None or moment.has_date or moment.seconds > DAY:
            raise InputError(f"{shown(words)} is not a time of day, such as 06:00")
        return moment.seconds

    low, high = seconds(begin), seconds(end)
    # 8:00-4:30 ends in the afternoon, and 06:00-02:00 at night.
    if high < low <= DAY // 2 < high + DAY // 2 and re.fullmatch("[1-9][0-9]?([:.][0-9]{2})?", text(end)):
        high += DAY // 2
    return [(day * DAY + low, day * DAY + high + DAY * (high <= low)) for day in days]


def shifts_in(words: str) -> list[tuple[Fraction, Fraction]]:
    """Of "Mon-Fri 06:00-12:00, 12:30-22:00; Sat 6-14". Hours without days keep the days before them."""
    if plain_letters(words).strip() in ("24/7", "24x7", "always"):
        return [(Fraction(0), Fraction(WEEK))]
    hour = r"[0-9]{1,2}(?:[:.h][0-9]{2}){0,2}(?: ?[ap]m)?"
    *parts, rest = re.split(rf"({hour}) ?(?:[-–—~]|to|bis) ?({hour})", text(words)[:2000].casefold())
    if not parts or rest.strip(" ,;."):
        raise InputError(f'{shown(words)} is not a shift; write it as "Mon-Fri 06:00-22:00"')
    spans, days = [], list(range(7))
    for named, begin, end in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        days = weekdays_in(named) if (named := named.strip(" ,;&+").removeprefix("and").strip()) else days
        spans += weekly(days, begin, end)
    return spans
