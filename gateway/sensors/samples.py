"""What a node measured: the currency between sources, detectors and the store."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import repeat
from typing import NamedTuple


class Reading(NamedTuple):
    """One channel's value in the channel's unit."""

    channel: str
    # NaN when the count has no meaning, as from an open thermistor.
    value: float
    # The converter's count; tables have none.
    raw: int | None = None
    # How far the radio coding may have moved `value`, in its unit. Zero means exact. A mote codes
    # a block that did not move at all exactly, so a repeat with a tolerance hides real movement.
    tolerance: float = 0.0
    # The mote's own echo state network found this reading anomalous.
    mote_alarm: bool = False


class Sample(NamedTuple):
    """The readings that one node took at one moment, at most one for each channel."""

    time: float
    node: str
    readings: tuple[Reading, ...]


def samples_of(
    times: Iterable[float], nodes: Iterable[str], rows: Iterable[tuple[Reading, ...]]
) -> list[Sample]:
    """Twice as quick as calling `Sample` for each. It stops with the shortest of the three."""
    fields = zip(times, nodes, rows, strict=False)
    return list(map(tuple.__new__, repeat(Sample), fields))


class SampleBlock(NamedTuple):
    """Samples that one node sent together, channel by channel."""

    node: str
    times: Sequence[float]
    # Each is as long as `times`.
    columns: Sequence[Sequence[Reading]]

    def samples(self) -> list[Sample]:
        return samples_of(self.times, repeat(self.node), zip(*self.columns, strict=True))


# The ids of the sources that every gateway has. The base station's stays when its port changes.
BASE_STATION, POSTS, FILES, BY_HAND = "base", "posted", "files", "hand"


class ReadingOrigin(IntEnum):
    """How a reading came. The numbers are stored."""

    LIVE = 0
    # In a file that was replayed or imported.
    IMPORTED = 1
    # From a live source, after newer ones.
    LATE = 2
    BY_HAND = 3


class SampleBatch(NamedTuple):
    """Samples that came together from one source. Channels have today's names."""

    source: str
    origin: ReadingOrigin
    samples: Sequence[Sample] | SampleBlock
    # That of the samples' nodes. None if they have been heard already, as with a packet's.
    format: str | None = None
    # The seconds within which each node promises to be heard again.
    period: float | None = None
    # The zone's name, for readings by hand. Their node is "" if they name none.
    zone: str | None = None
    # Its sender stores it, so it is only checked for danger.
    stored: bool = False
