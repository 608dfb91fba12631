"""What a detector says about a reading."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Flag(IntEnum):
    """The numbers are stored in the database."""

    GOOD = 0
    UNKNOWN = 1
    SUSPECT = 2
    BAD = 3


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    CRITICAL = "critical"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class Kind(StrEnum):
    SPIKE = "spike"
    NOISE = "noise"
    STUCK = "stuck"
    OFFSET = "offset"
    DRIFT = "drift"
    RANGE = "range"
    UNUSUAL = "unusual"
    DISLODGED = "dislodged"
    WETTING = "wetting"
    WEATHER = "weather"
    TURNING = "turning"
    SNOW = "snow"
    LIMIT = "limit"
    BATTERY = "battery"
    SILENT = "silent"
    LINK = "link"
    GATEWAY = "gateway"
    BATCH = "batch"


# Things that really happened on the farm, as opposed to faults.
EVENTS = frozenset({Kind.WETTING, Kind.WEATHER, Kind.TURNING, Kind.SNOW})


class Finding(NamedTuple):
    """A diagnosis that holds at this reading. It is repeated for as long as it holds."""

    kind: Kind
    severity: Severity
    # Follows the probe's name: "has not changed for 3 hours". A `Statement` is shown in the
    # operator's unit; plain text is shown as it is.
    evidence: str


class Verdict(NamedTuple):
    """A flag is about one reading and never changes. Only a finding can lead to an incident."""

    flag: Flag
    kind: Kind | None = None
    finding: Finding | None = None
    # The value that the context suggested, and how far a healthy reading may lie from it.
    expected: float | None = None
    margin: float | None = None
    # A change has lasted so long that it is taken as the new normal from here on.
    accepted: bool = False


GOOD = Verdict(Flag.GOOD)
UNKNOWN = Verdict(Flag.UNKNOWN)
