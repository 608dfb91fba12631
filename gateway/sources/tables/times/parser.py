"""The text of a time column to seconds since 1970."""

from collections.abc import Callable, Hashable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.clock.times import DAY
from gateway.sources.questions import Choice, QuestionError
from gateway.sources.tables.report import ReadingNotes
from gateway.sources.tables.times.dates import IN_ZONE, YEARS, possible_days, spell
from gateway.sources.tables.times.zones import parse_zone


class AmbiguousTime(NamedTuple):
    """A local time that passed twice, on the night that the clocks went back."""

    early: float
    late: float


class TimeParser:
    def __init__(
        self,
        header_zone: str | None,
        user_zone: tzinfo | None,
        find_order: Callable[[], str],
        report: ReadingNotes,
        zone_is_firm: bool = True,
    ) -> None:
        self.newest_first = False
        self._header_zone = header_zone if zone_is_firm or not user_zone else None
        self._zone_is_firm = zone_is_firm
        self._user_zone = user_zone
        self._find_order = find_order
        self._report = report
        self._order: str | None = None
        self._zone: tzinfo | None = None
        self._repeats: dict[Hashable, tuple[float, bool]] = {}

    def parse(self, text: str) -> float | AmbiguousTime | None:
        moment = _plain_iso(text) or self._spelled(text)
        if moment is None or moment.year not in YEARS:
            return None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone or self._choose_zone())
        if isinstance(moment.tzinfo, ZoneInfo):
            early, late = moment.timestamp(), moment.replace(fold=1).timestamp()
            if early < late:
                return AmbiguousTime(early, late)
            if early > late:
                winter = f"{moment:%z}"
                raise QuestionError(
                    f"{text.strip()!r} never was in {moment.tzinfo}: the clocks went forward.",
                    Choice("The logger kept one time all year", "timezone", winter, editable=True),
                )
        return moment.timestamp()

    def choose(self, series: Hashable, time: AmbiguousTime) -> float:
        """A series is in the repeated hour once its times have stepped back."""
        last, turned = self._repeats.get(series, (0.0, False))
        if abs(time.early - last) > DAY:
            turned = False
        elif time.early >= last if self.newest_first else time.early <= last:
            turned = True
        self._repeats[series] = (time.early, turned)
        self._report.note("times in the hour that the clocks repeated were placed by row order")
        return time.late if turned != self.newest_first else time.early

    def _spelled(self, text: str) -> datetime | None:
        spelling = spell(text)
        if spelling is None or not spelling.day:
            return None
        days = possible_days(spelling.day)
        if "" not in days and self._order is None:
            self._order = self._find_order()
        day = days.get("") or days.get(self._order or "")
        if day is None:
            return None
        moment = day + timedelta(seconds=spelling.seconds or 0)
        if spelling.zone is None:
            return moment
        named = spelling.zone.isalpha() or IN_ZONE in text
        zone = self._named_zone(spelling.zone) if named else parse_zone(spelling.zone)
        return moment.replace(tzinfo=zone) if zone else None

    def _choose_zone(self) -> tzinfo:
        if self._header_zone:
            self._zone = self._named_zone(self._header_zone)
            # A fixed offset says how the logger kept time in the place that the file names.
            offset = isinstance(self._user_zone, timezone) and self._user_zone is not UTC
            if isinstance(self._zone, ZoneInfo) and self._user_zone and offset:
                self._zone = self._user_zone
                return self._zone
            source = "as the header says"
            if not self._zone_is_firm:
                source = "which the file mentions; --timezone changes that"
            if self._user_zone and self._zone != self._user_zone:
                source += ", which outranks --timezone"
            self._report.note(f"times are read in {self._zone}, {source}")
        elif self._user_zone:
            self._zone = self._user_zone
        else:
            self._zone = UTC
            self._report.note("times have no zone and are taken as UTC; --timezone changes that")
        return self._zone

    def _named_zone(self, name: str) -> tzinfo:
        zone = parse_zone(name) or self._user_zone
        if zone is None:
            raise QuestionError(
                f"the time zone {name.upper()!r} is unknown or ambiguous.",
                Choice("Name the place", "timezone", "America/Chicago", editable=True),
                Choice("Give its offset", "timezone", "+08:00", editable=True),
            )
        return zone


def _plain_iso(text: str) -> datetime | None:
    # The library is laxer than is safe here: it reads 10.30 as ten o'clock and 0.3 s.
    if text[4:5] != "-" or text[13:14] != ":" or text[16:17] == ".":
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None
