"""Time zones as they are written in options, headers and cells."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

ZONE_LABEL = re.compile(
    r"(?:time ?_?zone|tz|zeitzone|fuseau horaire|zona horaria|(?:utc|gmt)[ _]?offset)"
    r"(?:[ _](?:name|id|cd|code|offset|hours|h|abbreviation))?",
    re.IGNORECASE,
)

_HOURS_EAST = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
# Each of these stands for zones that are hours apart.
_AMBIGUOUS = ("CST", "CDT", "IST", "BST", "AST")
_OFFSET = r"([+\-−]) ?(\d{1,2})(?::?([0-5]\d))?"
_WHOLE_OFFSET = re.compile(rf"(?:UTC|GMT)? ?{_OFFSET}")
_MENTION = re.compile(
    # An offset that lost its sign is mentioned whole, so that it is not taken for UTC.
    rf"(?<![a-z])(?:UTC|GMT)(?: ?{_OFFSET}| \d\d?:\d\d(?!:))?(?![a-z])"
    rf"|(?<![a-z])(?:{'|'.join([*_HOURS_EAST, *_AMBIGUOUS])})(?![a-z])"
    r"|(?<!\w)[+\-−]\d\d:?\d\d(?!\d)"
    r"|\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+",
    re.IGNORECASE,
)


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo | None:
    name = text.strip().upper()
    if name in ("Z", "UTC", "GMT"):
        return UTC
    if name in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name]))
    if match := _WHOLE_OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset > timedelta(hours=14):
            return None
        return timezone(offset if match[1] == "+" else -offset)
    key = _zone_keys().get(name.replace(" ", "_"))
    return ZoneInfo(key) if key else None


def mentioned_zone(text: str) -> str | None:
    """The words in `text` that name a zone, whether or not `parse_zone` can settle which."""
    match = _MENTION.search(text)
    return match[0] if match else None


def as_zone(text: str) -> str:
    """A cell that is known to give a zone, perhaps as a number of hours."""
    if re.fullmatch(r"[+\-−]?\d\d?(?:[.,]\d\d?)?(?: ?h\w*)?", text := text.strip()):
        hours = float(re.sub(r" ?h\w*", "", text).replace(",", ".").replace("−", "-"))
        minutes = round(abs(hours) * 60)
        return f"{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return text if parse_zone(text) else mentioned_zone(text) or text


@cache
def _zone_keys() -> dict[str, str]:
    return {key.upper(): key for key in available_timezones()}
