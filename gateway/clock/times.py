"""Times are seconds since 1970 in UTC, kept to the microsecond; text is ISO 8601 with `Z`."""

import re
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from gateway.errors import MotewatchError

Clock = Callable[[], float]

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {
    "": 1.0,
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}


def to_micros(time: float) -> int:
    return round(time * 1e6)


def from_micros(micros: int) -> float:
    return micros / 1e6


def format_time(time: float) -> str:
    """Write only as many decimals as the time has: none, three or six."""
    micros = to_micros(time)
    precision = "microseconds" if micros % 1000 else "milliseconds" if micros % 10**6 else "seconds"
    return (_EPOCH + timedelta(microseconds=micros)).isoformat(timespec=precision)[:-6] + "Z"


def parse_time(text: str) -> float:
    """Read an ISO 8601 date or time; one without a zone is in UTC."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise MotewatchError(f"{text!r} is not a time; write it as 2026-05-01T06:00:00Z") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def describe_duration(seconds: float) -> str:
    """A rounded length of time in plain words, such as "3 hours"."""
    for unit, name in ((DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes")):
        if seconds >= 1.95 * unit:
            return f"{round(seconds / unit)} {name}"
    return "1 second" if round(seconds) == 1 else f"{round(seconds)} seconds"


def parse_duration(text: str) -> float:
    """Read a positive length of time such as `90`, `30 s`, `5min`, `2 hours` or `1.5d`."""
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d*)?|\.\d+)\s*([a-z]*)\s*", text.lower())
    if match and match[2] in _UNITS and float(match[1]) > 0:
        return float(match[1]) * _UNITS[match[2]]
    raise MotewatchError(f"{text!r} is not a length of time; write it as 30s, 5min, 2h or 1d")


def machine_uptime() -> float:
    """Unlike the monotonic clock, it runs on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
