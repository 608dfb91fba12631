"""What a file says about itself in titles, footers and other sheets."""

import re
from itertools import pairwise
from typing import NamedTuple

from gateway.sensors.units import CELSIUS, Unit, find_unit
from gateway.sources.tables.grid import Row, cell_at
from gateway.sources.tables.times.zones import ZONE_LABEL, as_zone, mentioned_zone, parse_zone

_LABEL = re.compile(
    rf"(?<![a-z])(?:{ZONE_LABEL.pattern}|times (?:are )?in)(?![a-z])", re.IGNORECASE
)
# Without a label, only what cannot be an ordinary word, as "West" can.
_IN_PASSING = re.compile(
    r"(?:UTC|GMT) ?[+\-−] ?\d[\d:]*"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+"
    r"|(?<=\d:\d\d) ?[+\-−]\d\d:?\d\d(?![\d:])(?= \d{4}|\W*$)"
    r"|(?:(?<=\d:\d\d )|(?<=\d [AP]M ))[A-Z]{2,3}T\b"
    r"|(?<![\w-])(?:[CE]ES?T|MES?Z|[PMC][SD]T|EDT|AE[SD]T|NZ[SD]T|JST)(?![\w-])"
)
_UNIT_LINE = re.compile(
    r"(?:^|temp\w*\W+(?:\w+\W+)?)(?:units?|scale|einheit|in)\b\W*?[ :=]+(?P<unit>\S+(?: [CFK]\b)?)",
    re.IGNORECASE,
)
_NO_ZONE = ("", "-", "none", "n/a")


class StatedZone(NamedTuple):
    # As written; it may be no zone that is known.
    name: str
    # False for one that stands beside some other time, such as that of the export.
    firm: bool = True


def stated_zone(rows: list[Row]) -> StatedZone | None:
    rows = [*rows, (0, [])]
    named = [zone for (_, row), (_, below) in pairwise(rows) if (zone := _labelled(row, below))]
    if named:
        distinct = {parse_zone(name) or name: name for name in named}
        places = [name for name in distinct.values() if "/" in name and parse_zone(name)]
        return StatedZone(" or ".join(places or distinct.values()))
    for _, cells in rows:
        match = _IN_PASSING.search(" ".join(cells))
        if match and ("/" not in match[0] or parse_zone(match[0])):
            return StatedZone(match[0].strip(), firm=False)
    return None


def stated_temperature_unit(rows: list[Row]) -> Unit | None:
    matches = (_UNIT_LINE.search(" ".join(filter(None, cells)).lstrip("# ")) for _, cells in rows)
    units = {find_unit(match["unit"].rstrip(",;")) for match in matches if match}
    scales = [unit for unit in units if unit and unit.base == CELSIUS.base]
    return scales[0] if len(scales) == 1 else None


def _labelled(cells: list[str], below: list[str]) -> str | None:
    """The zone follows its label, or stands under it."""
    labels = [(at, match) for at, cell in enumerate(cells) if (match := _LABEL.search(cell))]
    if not labels:
        return None
    # "UTC offset: -7" mentions UTC, but only as part of its label.
    if zone := mentioned_zone(_LABEL.sub("", " ".join(cells))):
        return zone
    under = [zone for at, _ in labels if (zone := mentioned_zone(cell_at(below, at)))]
    at, match = labels[0]
    rest = " ".join([cells[at][match.end() :], *cells[at + 1 :]])
    rest = re.sub(r"^\s*\(\w+\)", "", rest).strip(" :=\"'")
    if under and not parse_zone(as_zone(rest)):
        return under[0]
    return None if rest.lower() in _NO_ZONE else as_zone(rest)[:60]
