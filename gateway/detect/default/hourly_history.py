"""A channel's last two weeks, hour by hour: the same size at any sampling rate."""

import math
from array import array
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass, field

from gateway.clock.times import HOUR
from gateway.detect.serialise import PackedNumbers

DAYS = 14
KEPT = DAYS * 24


def hour_of(time: float) -> int:
    return int(time // HOUR)


def _column() -> MutableSequence[float]:
    return array("f", [math.nan]) * KEPT


@dataclass(slots=True)
class HourlyHistory:
    """Each column ends with the hour before `hour`, and has NaN where nothing was heard."""

    hour: int = 0
    # The mean reading; and the same, but NaN where the probe was at fault.
    levels: PackedNumbers = field(default_factory=_column)
    sound: PackedNumbers = field(default_factory=_column)
    largest_steps: PackedNumbers = field(default_factory=_column)
    # The mean bend, which is the change from one step to the next.
    bends: PackedNumbers = field(default_factory=_column)
    longest_runs: PackedNumbers = field(default_factory=_column)
    # How far the level lay from what the neighbours suggested.
    residuals: PackedNumbers = field(default_factory=_column)
    # The hour being filled will not count as sound.
    spoiled: bool = False

    def write(self, level: float, step: float, bend: float, run: float, next_hour: int) -> None:
        """Finish the present hour, and turn to a later one."""
        entries = (
            (self.levels, level),
            (self.sound, math.nan if self.spoiled else level),
            (self.largest_steps, step),
            (self.bends, bend),
            (self.longest_runs, run),
            (self.residuals, math.nan),
        )
        skipped = min(next_hour - self.hour - 1, KEPT)
        for column, entry in entries:
            column.append(entry)
            if skipped:
                column.extend([math.nan] * skipped)
            del column[: skipped + 1]
        self.hour, self.spoiled = next_hour, False

    def at(self, column: Sequence[float], hour: int) -> float:
        back = hour - self.hour
        return column[back] if -KEPT <= back < 0 else math.nan

    def known(self, column: Sequence[float], hour: int, hours: int) -> list[float]:
        """The entries of that many hours up to and with `hour`, less the unknown ones."""
        end = KEPT + hour + 1 - self.hour
        return [entry for entry in column[max(end - hours, 0) : max(end, 0)] if entry == entry]

    def mark(self, first: int, *, sound: bool) -> None:
        """Change what may be learned from, from hour `first` on. Flags already given stand."""
        for back in range(max(first - self.hour, -KEPT), 0):
            self.sound[back] = self.levels[back] if sound else math.nan
            self.residuals[back] = math.nan
        self.spoiled = not sound
