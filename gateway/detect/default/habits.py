"""What a channel usually does: quantiles of its last two weeks, so they follow the seasons."""

from dataclasses import dataclass

import numpy as np

from gateway.detect.default.hourly_history import DAYS
from gateway.detect.default.relations import HOURS_APART, Relation
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.som_decision import SomDecision
from gateway.detect.serialise import PackedNumbers

# For each hour of the day, itself and the two on either side.
_AROUND = np.argsort(HOURS_APART, axis=1, kind="stable")[:, :5]
_FEWEST_AROUND = 8


@dataclass(frozen=True, slots=True)
class Habits:
    trained: float
    # Hours of history behind these habits.
    hours: int
    # The largest step of an hour: one that is seldom exceeded, and a high one by time of day.
    large_step: float
    step_by_hour: PackedNumbers
    # The mean bend of an hour: one that is seldom exceeded; the median and a high one by time.
    large_bend: float
    bend_by_hour: PackedNumbers
    high_bend_by_hour: PackedNumbers
    # The longest run of exact repeats, and the longest of a restful hour.
    longest_run: float
    long_run: float
    quantum: float
    lowest: float
    highest: float
    # A wide day's range, and a large fall from one day to the next.
    swing: float
    fall: float
    usual_day: Relation | None
    neighbours: dict[str, Relation]
    # When those two were fitted. They are kept while the probe is at fault.
    related: float
    som: SomDecision | None

    def usual_change(self, hour: int) -> float:
        """How far the usual day moves within this hour."""
        if self.usual_day is None:
            return 0.0
        day = self.usual_day.by_hour
        return (day[(hour + 1) % 24] - day[(hour - 1) % 24]) / 2


def quantiles(series: Floats, *shares: float) -> list[float]:
    """Of the known entries; zero if there are none."""
    ordered = np.sort(series[np.isfinite(series)])
    return [float(ordered[round(s * (len(ordered) - 1))]) if len(ordered) else 0.0 for s in shares]


def by_time_of_day(column: Floats, first_hour: int, *shares: float) -> list[Floats]:
    """Air is turbulent by day and calm by night, so each hour has quantiles of its own."""
    around = column.reshape(DAYS, 24).T[_AROUND[(np.arange(24) - first_hour) % 24]].reshape(24, -1)
    around.sort(axis=1)
    known = np.isfinite(around).sum(axis=1)
    # A time of day that has hardly been seen is judged by all of them.
    return [
        np.where(
            known >= _FEWEST_AROUND,
            around[np.arange(24), np.rint(share * (known - 1)).astype(int)],
            overall,
        )
        for share, overall in zip(shares, quantiles(column, *shares), strict=True)
    ]


def daily_ranges(levels: Floats) -> Floats:
    days = levels.reshape(DAYS, 24)
    ranges: Floats = np.fmax.reduce(days, axis=1) - np.fmin.reduce(days, axis=1)
    return ranges
