"""Which columns give a row's time, and how their cells join into one text."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from enum import Enum, auto
from typing import NamedTuple

from gateway.clock.times import DAY, HOUR
from gateway.sources.tables.grid import Row, cell_at
from gateway.sources.tables.headings import CALENDAR_WORDS, Heading, Role
from gateway.sources.tables.times.dates import IN_ZONE, YEARS, is_half_of_day, spell
from gateway.sources.tables.times.zones import ZONE_LABEL, as_zone


class Part(Enum):
    # A date, perhaps with its time of day.
    DATE = auto()
    # Ten digits, which would pass for seconds since 1970.
    DATE_AND_HOUR = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    DAY_OF_YEAR = auto()
    CLOCK = auto()
    HHMM = auto()
    HHMMSS = auto()
    HOURS = auto()
    SHARE_OF_DAY = auto()
    MINUTE = auto()
    SECOND = auto()
    HALF_OF_DAY = auto()
    ZONE = auto()


_DATES = {Part.DATE, Part.DATE_AND_HOUR, Part.YEAR, Part.MONTH, Part.DAY, Part.DAY_OF_YEAR}
_TIMES_OF_DAY = {Part.CLOCK, Part.HHMM, Part.HHMMSS, Part.HOURS, Part.SHARE_OF_DAY}
# Headings that promise a time of day, unlike "sunshine time".
_CLOCK_NAME = re.compile(
    r"(?:(?:local|obs|observation|sample|log|record|reading|start|end|utc|gmt|lst|std)_)?"
    rf"(?:time|uhrzeit|zeit|heure|hora|tijd|時間|时间|時刻|{CALENDAR_WORDS['hhmm']}"
    rf"|(?P<hour>{CALENDAR_WORDS['hour']}))"
    r"(?:_(?:of_day|local|rtm|hh_?mm(?:_?ss)?|24h?|[a-z]{0,3}t|utc|lst)(?:_\d+)*)?"
)
_SHORT_NAMES = {"month": "mo|mon|mm", "day": "dd|dy", "minute": "min|mn|mi|mm", "second": "sec|ss"}
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?$")
_NUMBER = re.compile(r"\d{1,6}(?:[.,]\d{1,17})?")
_WHOLE = re.compile(r"\d{1,6}(?:[.,]0{1,17})?")
# As a spreadsheet writes 2026 in a column that groups thousands.
_GROUPED_YEAR = re.compile(r"([12])[.,'\s](\d{3})")
_DOTTED = re.compile(r"\d\d?[.,][0-5]\d")
_DATE_AND_HOUR = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d")
_MOST_CANDIDATES = 8


class TimeColumns(NamedTuple):
    columns: tuple[int, ...] = ()
    parts: tuple[Part, ...] = ()

    def text(self, cells: list[str]) -> str:
        """What cannot be understood is left as it was written, so that it can be quoted."""
        if self.parts == (Part.DATE,):
            return cell_at(cells, self.columns[0])
        texts = (cell_at(cells, column).strip() for column in self.columns)
        return _joined(dict(zip(self.parts, texts, strict=True)))

    def date_text(self, cells: list[str]) -> str:
        kept = [pair for pair in zip(self.columns, self.parts, strict=True) if pair[1] in _DATES]
        return TimeColumns(*zip(*kept, strict=True)).text(cells)

    @property
    def clock_column(self) -> int | None:
        pairs = zip(self.columns, self.parts, strict=True)
        return next((column for column, part in pairs if part in _TIMES_OF_DAY), None)


def find_time_columns(
    headings: Sequence[Heading], rows: list[Row], candidates: Sequence[int] | None = None
) -> TimeColumns:
    """Choose by what the columns hold, since "time" and "date" each name several things."""

    def texts(column: int) -> list[str]:
        return [text for _, cells in rows if (text := cell_at(cells, column).strip())]

    if candidates is None:
        candidates = [at for at, heading in enumerate(headings) if heading.role is Role.TIME]
    zoned, whole, days, clocks, serials = _sorted_by_content(candidates, texts)
    found: dict[Part, int] = {}
    if zoned or (whole and not (days and clocks)):
        column = (zoned + whole)[0]
        shown = [text for text in texts(column) if text.isdigit()]
        hourly = bool(shown) and all(map(_DATE_AND_HOUR.fullmatch, shown))
        found[Part.DATE_AND_HOUR if hourly else Part.DATE] = column
    else:
        found = {Part.DATE: days[0]} if days else _calendar(headings, texts)
        if not found and serials:
            found[Part.DATE] = serials[0]
        if not found:
            return TimeColumns()
        found |= _time_of_day(headings, texts, clocks, set(found.values()))
    for column, heading in enumerate(headings):
        if column in found.values() or not (cells := texts(column)):
            continue
        if ZONE_LABEL.fullmatch(heading.name.replace("_", " ")) and heading.role is not Role.NODE:
            if not zoned:
                found.setdefault(Part.ZONE, column)
        elif 2 * sum(map(is_half_of_day, cells[:20])) > len(cells[:20]):
            found.setdefault(Part.HALF_OF_DAY, column)
    return TimeColumns(tuple(found.values()), tuple(found))


def _sorted_by_content(
    candidates: Sequence[int], texts_of: Callable[[int], list[str]]
) -> list[list[int]]:
    kinds = zoned, whole, days, clocks, serials = [list[int]() for _ in range(5)]
    for column in candidates[:_MOST_CANDIDATES]:
        texts = texts_of(column)
        spellings = [spelling for text in texts if (spelling := spell(text))]
        dated = [spelling for spelling in spellings if spelling.day]
        if len(spellings) > 2 * len(dated):
            clocks.append(column)
        elif dated and any(len(text) == 5 and text.isdigit() for text in texts):
            # A counter may pass for a spreadsheet's day number, so these come last.
            (whole if any(spelling.seconds for spelling in dated) else serials).append(column)
        elif any(spelling.zone for spelling in dated):
            zoned.append(column)
        elif any(spelling.seconds for spelling in dated):
            whole.append(column)
        elif dated:
            days.append(column)
    return kinds


def _named(headings: Sequence[Heading], word: str, after: int = -1) -> int | None:
    names = "|".join(filter(None, (CALENDAR_WORDS[word], _SHORT_NAMES.get(word))))
    pattern = re.compile(rf"(?:{names})(?:_rtm)?")
    named = (at for at, heading in enumerate(headings) if pattern.fullmatch(heading.name))
    return next((at for at in named if at > after), None)


def _calendar(headings: Sequence[Heading], texts: Callable[[int], list[str]]) -> dict[Part, int]:
    """A date in several columns."""
    year, month, day, ordinal = (_named(headings, w) for w in ("year", "month", "day", "doy"))
    if year is None or not texts(year):
        return {}
    if month is not None and day is not None:
        return {Part.YEAR: year, Part.MONTH: month, Part.DAY: day}
    ordinal = day if ordinal is None else ordinal
    return {} if ordinal is None else {Part.YEAR: year, Part.DAY_OF_YEAR: ordinal}


def _time_of_day(
    headings: Sequence[Heading],
    texts: Callable[[int], list[str]],
    clocks: list[int],
    taken: set[int],
) -> dict[Part, int]:
    free = [at for at in range(len(headings)) if at not in taken and texts(at)]
    promised = [at for at in free if _CLOCK_NAME.fullmatch(headings[at].name)]
    if spelled := [at for at in clocks if at in promised] or ([] if promised else clocks):
        return {Part.CLOCK: spelled[0]}
    if not promised:
        # Under any other heading, the cells must show it.
        for column in free[:_MOST_CANDIDATES]:
            cells = texts(column)[:20]
            if 2 * sum(":" in text and spell(text) is not None for text in cells) > len(cells):
                return {Part.CLOCK: column}
        return {}
    column = promised[0]
    part = _kind_of_numbers(headings[column].name, texts(column))
    found = {part: column}
    if part is Part.HOURS and (minute := _named(headings, "minute", column)) is not None:
        # Away from the hour, "min" is a minimum.
        if minute == column + 1 or headings[minute].role is Role.TIME:
            found[Part.MINUTE] = minute
        if (second := _named(headings, "second", minute)) == minute + 1 and second is not None:
            found[Part.SECOND] = second
    return found


def _kind_of_numbers(name: str, texts: list[str]) -> Part:
    """CLOCK where the numbers leave a doubt, so that they are refused as unreadable."""
    written = [text for text in texts if _NUMBER.fullmatch(text)]
    if 2 * len(written) <= len(texts):
        return Part.CLOCK
    numbers = [_number(text) for text in written]
    named = _CLOCK_NAME.fullmatch(name)
    hours = bool(named and named["hour"])
    if not all(number.is_integer() for number in numbers):
        quarters = all((4 * number).is_integer() for number in numbers)
        if all(map(_DOTTED.fullmatch, written)) and not (hours and quarters):
            return Part.CLOCK
        return Part.HOURS if hours else Part.SHARE_OF_DAY if max(numbers) <= 1 else Part.CLOCK
    digits = max(len(re.split("[.,]", text)[0]) for text in written)
    if digits > 2 or re.search(CALENDAR_WORDS["hhmm"], name):
        return Part.HHMMSS if digits > 4 or name.endswith("ss") else Part.HHMM
    if hours:
        return Part.HOURS
    return Part.HHMM if max(numbers) > 24 or not any(numbers) else Part.CLOCK


def _joined(cells: dict[Part, str]) -> str:
    if (hour := cells.get(Part.DATE_AND_HOUR)) is not None:
        return hour + "00" * hour.isdigit()
    part = next((part for part in cells if part in _TIMES_OF_DAY), None)
    if part and not cells[part]:
        return ""
    if Part.DATE in cells:
        text = _MIDNIGHT.sub("", cells[Part.DATE]) if part else cells[Part.DATE]
        if part and _NUMBER.fullmatch(text) and (spelling := spell(text)):
            text = spelling.day  # A spreadsheet's day number.
    else:
        text = _date(cells, with_fraction=part is None)
    if part:
        text += f" {_clock(part, cells)}"
    if half := cells.get(Part.HALF_OF_DAY):
        text += f" {half}"
    if zone := cells.get(Part.ZONE):
        text += IN_ZONE + as_zone(zone)
    return text


def _date(cells: dict[Part, str], with_fraction: bool) -> str:
    written = [cells[p] for p in (Part.YEAR, Part.MONTH, Part.DAY, Part.DAY_OF_YEAR) if p in cells]
    year_text, *month, day_text = written
    if grouped := _GROUPED_YEAR.fullmatch(year_text):
        year_text = "".join(grouped.groups())
    # A fraction may be dropped only where a finer column says the same.
    day_form = _WHOLE if with_fraction and month else _NUMBER
    year_form = _NUMBER if year_text[:4].isdigit() else _WHOLE
    if not (year_form.fullmatch(year_text) and day_form.fullmatch(day_text)):
        return " ".join(written) + "?" * any(written)
    year, (day, fraction) = int(_number(year_text)), divmod(_number(day_text), 1)
    if year < 100:
        year += 2000 if year < 70 else 1900
    if month and _NUMBER.fullmatch(month[0]):
        return f"{year}-{int(_number(month[0])):02}-{int(day):02}"
    if month:
        return f"{int(day)} {month[0]} {year}"
    if year not in YEARS or not 1 <= day <= date(year, 12, 31).timetuple().tm_yday:
        return " ".join(written)
    text = (date(year, 1, 1) + timedelta(days=day - 1)).isoformat()
    return f"{text} {_of_seconds(fraction * DAY)}" if with_fraction else text


def _clock(part: Part, cells: dict[Part, str]) -> str:
    text = cells[part]
    if part is Part.CLOCK:
        # Alone, a number would pass for part of the date.
        return text.replace(",", ".") if _DOTTED.fullmatch(text) else text + "?" * text.isdigit()
    finer = [cells[other] for other in (Part.MINUTE, Part.SECOND) if other in cells]
    if not all(map(_NUMBER.fullmatch, (text, *finer))):
        return ":".join((text, *finer))
    number = _number(text)
    if finer:
        second = _number(finer[1]) if finer[1:] else 0
        return f"{int(number):02}:{int(_number(finer[0])):02}:{second:09.6f}"
    if part in (Part.HOURS, Part.SHARE_OF_DAY):
        return _of_seconds(number * (HOUR if part is Part.HOURS else DAY))
    if not number.is_integer():
        return text + "?"
    digits = f"{int(number):06}" if part is Part.HHMMSS else f"{int(number):04}00"
    return f"{digits[:-4]}:{digits[-4:-2]}:{digits[-2:]}"


def _of_seconds(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _number(text: str) -> float:
    return float(text.replace(",", "."))
