"""The spellings of a date and a time of day, taken apart but not yet placed in a zone."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from gateway.clock.times import DAY, HOUR, MINUTE
from gateway.errors import MotewatchError
from gateway.sources.questions import Choice, QuestionError
from gateway.sources.tables.times.spacing import Spacing
from gateway.sources.tables.times.zones import mentioned_zone

DATE_ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1970, 2200)
# Joins a time to the zone that another column gives.
IN_ZONE = " in zone "
# Czech, Slovene, German, Swedish, Finnish, Hungarian, Turkish, Greek, Russian, Arabic, Vietnamese,
# and the East Asian languages. Those of the last line may stand before the time.
_MORNING = r"a\.? ?m|a|dop|vorm|fm|f\.m|ap|π\.?μ|дп|ص|sa"
_AFTERNOON = r"p\.? ?m|p|odp|pop|nachm|em|e\.m|ip|μ\.?μ|пп|م|ch"
_MORNING_FIRST, _AFTERNOON_FIRST = r"上午|午前|오전|öö|de(?=\.)", r"下午|午後|오후|ös|du(?=\.)"
_LATER_HALF = re.compile(rf"(?:{_AFTERNOON}|{_AFTERNOON_FIRST}|du)\.?")
HALF_OF_DAY = rf"(?:{_MORNING}|{_AFTERNOON}|{_MORNING_FIRST}|{_AFTERNOON_FIRST})(?![^\W\d])\.?"

_LONGEST = 80
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DOTS_AND_CENTURY = re.compile(r"\d+\. ?\d+\. ?\d{4}")
# 1990 to 2100: narrow enough that seconds, milliseconds and counters cannot be confused.
_UNIX_SECONDS = (631_152_000, 4_102_444_800)
_SPREADSHEET_DAYS = (32_874, 73_051)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# English, German, French, Spanish, Italian, Dutch and Portuguese, by their first letters.
_MONTH_STEMS = (
    "jan ene gen|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mag mei|jun juin giu|"
    "jul juil lug|aug aoû aou ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = [tuple(stems.split()) for stems in _MONTH_STEMS.split("|")]
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(?:at|of|de)\b")
_CLOCK = re.compile(
    rf"(?:(?P<before>{_MORNING_FIRST}|{_AFTERNOON_FIRST}|\b[ap]m)\.? ?|t)?"
    r"(?<![\d:+])(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m\b))"
    rf"(?: ?(?P<half>{HALF_OF_DAY})| ?(?:uhr|hrs?|h)\b)?(?: ?(?P<zone>z\b|[+-]\d\d?(?::?\d\d)?$))?"
)
_DOTTED_CLOCK = re.compile(
    rf"(?<=\d{{2}}[ t])(\d\d?)\.(\d\d)(?:\.(\d\d))?(?=(?: ?{HALF_OF_DAY})?$)"
)
_WORDED_CLOCK = re.compile(r"(\d\d?)[时時시h] ?(\d\d?)(?:[分분]|min|m) ?(?:(\d\d?)[秒초s])?")
_BARE_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+|\d{4}-\d{3})[ t,]+(\d\d?)(\d\d)(\d\d)??( ?\D*)")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(\D.*)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d{1,4})[.日일]?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


class Spelling(NamedTuple):
    # The date as written, for `possible_days`; empty for a time of day alone.
    day: str
    seconds: float | None
    zone: str | None = None


def spell(text: str) -> Spelling | None:
    """Take a date, a time of day or both apart. None if the text is anything else."""
    if IN_ZONE in text:
        text, _, column = text.partition(IN_ZONE)
        own = spell(text)
        return own and own._replace(zone=own.zone or column)
    if len(text) > _LONGEST:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().lstrip("'").split())
    if _NUMBER.fullmatch(text) and (spelling := _spell_number(text)):
        return spelling
    if match := _COMPACT.fullmatch(text):
        text = f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}"
    elif match := _BARE_CLOCK.fullmatch(text):
        text = f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5]}"
    text = _DOTTED_CLOCK.sub(_with_colons, _WORDED_CLOCK.sub(_with_colons, text))
    text = " ".join(text.split())
    seconds = zone = None
    if clock := _CLOCK.search(text):
        if (seconds := _seconds(clock)) is None:
            return None
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
        zone = clock["zone"]
        if not zone and (zone := mentioned_zone(text)):
            text = text.replace(zone, "")
    day = text.replace("()", "").strip(" ,_-")
    if possible_days(day) or (clock and not day):
        return Spelling(day, seconds, zone)
    return None


def is_half_of_day(text: str) -> bool:
    """Whether a cell is just AM or PM. A lone A or P could be anything."""
    return len(text) > 1 and re.fullmatch(HALF_OF_DAY, text.lower()) is not None


def _with_colons(match: re.Match[str]) -> str:
    return f"{match[1]}:{match[2]:0>2}:{match[3] or '':0>2} "


def _spell_number(text: str) -> Spelling | None:
    number = float(text.replace(",", "."))
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        days, fraction = divmod(number, 1)
        day = _SPREADSHEET_EPOCH + timedelta(days=days)
        # Spreadsheets keep few decimals of a day, so anything finer than a second is noise.
        return Spelling(day.isoformat(), round(fraction * DAY) if fraction else None)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= number / per_second < _UNIX_SECONDS[1]:
            return Spelling("1970-01-01", number / per_second, "UTC")
    return None


def _seconds(clock: re.Match[str]) -> float | None:
    hour = int(clock["hour"])
    if half := clock["half"] or clock["before"]:
        later = _LATER_HALF.fullmatch(half)
        if hour > (23 if later else 12):
            return None
        hour = hour % 12 + (12 if later else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    seconds = hour * HOUR + int(clock["minute"] or 0) * MINUTE + second
    # Loggers write the end of a day as 24:00.
    return seconds if seconds <= DAY else None


@lru_cache(maxsize=1024)
def possible_days(text: str) -> dict[str, datetime]:
    """The midnight that the text means in each order in which it is a date.

    A spelling that leaves no doubt has the one key "".
    """
    text = _WEEKDAY.sub("", text).strip(" ,.")
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        return _valid({"": (text[:4], text[4:6], text[6:])})
    if match := re.fullmatch(r"((?:19|20)\d\d)[-/ ](\d{3})", text):
        day_of_year = datetime(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)  # noqa: DTZ001
        return {"": day_of_year} if day_of_year.year == int(match[1]) in YEARS else {}
    if match := _NUMERIC_DATE.fullmatch(text):
        a, b, c = match.groups()
        if len(a) == 4:
            return _valid({"": (a, b, c)})
        return _valid({"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)})
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or len(numbers) != 2:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    month = next((at for at, stems in enumerate(_MONTHS, 1) if words[0].startswith(stems)), 0)
    return _valid({"": (year, str(month), day)})


def _valid(candidates: dict[str, tuple[str, str, str]]) -> dict[str, datetime]:
    days = {}
    for order, (year_text, month, day) in candidates.items():
        year = int(year_text)
        if len(year_text) == 2:
            year += 2000 if year < 70 else 1900
        try:
            if year in YEARS:
                days[order] = datetime(year, int(month), int(day))  # noqa: DTZ001
        except (ValueError, OverflowError):
            continue
    return days


def settle_order(times: Iterable[tuple[int, str]]) -> str:
    """The one order that fits every date of a file, and its spacing. `times` has line numbers."""
    orders = set(DATE_ORDERS)
    written: dict[str, tuple[int, dict[str, datetime]]] = {}
    spacing = Spacing()
    for line, text in times:
        spelling = spell(text)
        if not spelling or not spelling.day or "" in (days := possible_days(spelling.day)):
            continue
        if orders.isdisjoint(days):
            raise _mixed(spelling.day, orders).at(f"line {line}")
        orders &= days.keys()
        written.setdefault(spelling.day, (line, days))
        spacing.add(spelling.day, spelling.seconds or 0.0)
    runs = {
        order: spacing.unbroken_midnights({day: days[order] for day, (_, days) in written.items()})
        for order in DATE_ORDERS
        if order in orders
    }
    likely = [order for order in runs if 2 * runs[order] >= max(runs.values())]
    # Mistaking the day for a two-digit year scatters a few days over as many years.
    years = {order: len({days[order].year for _, days in written.values()}) for order in likely}
    likely = [order for order in likely if years[order] == min(years.values())]
    # Dots mean day first, but HOBOware also puts them in month.day.year, with a short year.
    if "dmy" in likely and all("." in day for day in written):
        short = not all(map(_DOTS_AND_CENTURY.search, written))
        likely = [order for order in likely if order == "dmy" or (short and order == "mdy")]
    for day, (line, days) in written.items():
        if len({days[order] for order in likely}) > 1:
            choices = [Choice(f"{days[order]:%d %B %Y}", "date_order", order) for order in likely]
            message = f"the date {day!r} may be {' or '.join(map(str, choices))}"
            question = QuestionError(f"which day is {day!r}?", *choices, message=message)
            raise question.at(f"line {line}")
    return likely[0]


def check_unconverted(times: Iterable[tuple[int, str]]) -> None:
    """A spreadsheet converts the dates that fit its own order, wrongly, and leaves the others."""
    before = ""
    for line, text in times:
        spelling = spell(text)
        if not spelling or not spelling.day or spelling.day == before:
            continue
        pair = sorted(map(possible_days, (before, spelling.day)), key=lambda days: "" in days)
        if pair[0] and "" not in pair[0] and (converted := pair[1].get("")):
            spellings = (f"{converted:%y/%m/%d}", f"{converted:%Y-%d-%m}")
            original = [day for text in spellings for day in possible_days(text).values()]
            near = [
                any(abs(day - other) <= timedelta(1) for day in days for other in pair[0].values())
                for days in ([converted], original)
            ]
            if near == [False, True]:
                raise MotewatchError(
                    f"line {line}: the date {spelling.day!r} follows {before!r}; a spreadsheet "
                    "seems to have mixed up some days and months, so use the logger's own file"
                )
        before = spelling.day


def _mixed(day: str, orders: set[str]) -> QuestionError:
    return QuestionError(
        f"the date {day!r} cannot be in the order of those before it. Mend it, or keep only:",
        *(Choice(_ORDER_NAMES[order], "date_order", order) for order in sorted(orders)),
    )
