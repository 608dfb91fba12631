"""A channel's latest readings, and the running measures that cost almost nothing to keep."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import sub

from gateway.clock.times import HOUR, MINUTE
from gateway.detect.default.hourly_history import HourlyHistory, hour_of
from gateway.detect.serialise import Numbers
from gateway.sensors.samples import Reading

# Enough to cover the time by which one node's blocks may lead another's.
RECENT = 64
# After a gap this long, in periods and in time, anything may have happened.
BLIND_PERIODS, BLIND_TIME = 6.0, 20 * MINUTE
# A step over a gap of n periods may be n to this power times as large.
STRETCH = 0.75
# The weight of the newest reading in the mean step and bend, and in the period.
WEIGHT, PERIOD_WEIGHT = 1 / 8, 1 / 20
# In mean steps: the most that one step counts for, so that a jump does not hide the next.
LIVELY = 4.0


@dataclass(slots=True)
class Track:
    born: float
    times: Numbers = field(default_factory=lambda: array("d"))
    values: Numbers = field(default_factory=lambda: array("d"))
    count: int = 0
    period: float = 0.0
    # The smallest change that the channel has shown, and how far coding moved the newest value.
    quantum: float = math.inf
    tolerance: float = 0.0
    raw: int | None = None
    # The newest step, shrunk by `stretch` if readings were lost; zero after a blind gap.
    step: float = 0.0
    stretch: float = 1.0
    # The count at the last blind gap, or at another break that no measure should look across.
    broken: int = 0
    # The mean step before the newest one, the same with it, and the mean bend.
    calm: float = 0.0
    pace: float = 0.0
    roughness: float = 0.0
    # Exact repeats of the present value, and when it first appeared.
    run: int = 0
    run_since: float = 0.0

    diary: HourlyHistory = field(default_factory=HourlyHistory)
    # What the present hour holds so far.
    hour_ends: float = -math.inf
    hour_count: int = 0
    hour_total: float = 0.0
    hour_bends: float = 0.0
    hour_step: float = 0.0
    hour_run: int = 0

    def advance(self, time: float, reading: Reading, accuracy: float) -> float:
        """Take a reading, and return the value before it."""
        _, value, raw, tolerance, _ = reading
        times, values = self.times, self.values
        if time >= self.hour_ends:
            self._turn_to(hour_of(time))
        self.count += 1
        self.hour_count += 1
        self.hour_total += value
        before = value
        if times:
            before = values[-1]
            step, gap, period = value - before, time - times[-1], self.period
            size = step if step > 0.0 else -step
            if 0.0 < size < self.quantum:
                self.quantum = size
            # Compensation for temperature moves the value of a count that is stuck. A repeat
            # with a tolerance hides real movement.
            if tolerance or (size if raw is None else raw != self.raw):
                self.run, self.run_since = 0, time
            else:
                self.run = run = self.run + 1
                if run > self.hour_run:
                    self.hour_run = run
            if gap > 1.5 * period:
                self.stretch = stretch = self._bridge(gap)
                step, size = step / stretch, size / stretch
            else:
                self.stretch, self.period = 1.0, period + (gap - period) * PERIOD_WEIGHT
            bend = abs(step - self.step)
            self.step = step
            self.hour_bends += bend
            if size > self.hour_step:
                self.hour_step = size
            self.calm = calm = self.pace
            most = LIVELY * calm + accuracy
            self.pace = calm + ((size if size < most else most) - calm) * WEIGHT
            most *= 2.0
            self.roughness += ((bend if bend < most else most) - self.roughness) * WEIGHT
        else:
            self.run_since = time
        self.raw, self.tolerance = raw, tolerance
        times.append(time)
        values.append(value)
        return before

    def _bridge(self, gap: float) -> float:
        """How much larger the step across a gap may be."""
        period = self.period or gap
        gaps = gap / period
        self.period = period + period * (min(gaps, 4.0) - 1.0) * max(PERIOD_WEIGHT, 1 / self.count)
        if gaps <= BLIND_PERIODS or gap <= BLIND_TIME:
            return float(gaps**STRETCH)
        self.broken = self.count
        if self.run:
            # Nobody knows what it did meanwhile.
            self.run_since += gap
        return math.inf

    def _turn_to(self, hour: int) -> None:
        if count := self.hour_count:
            level, bend = self.hour_total / count, self.hour_bends / count
            self.diary.write(level, self.hour_step, bend, self.hour_run, hour)
        self.diary.hour, self.hour_ends = hour, (hour + 1) * HOUR
        self.hour_count = self.hour_run = 0
        self.hour_total = self.hour_bends = self.hour_step = 0.0

    def trim(self) -> None:
        del self.times[:-RECENT], self.values[:-RECENT]

    def steps(self, count: int, skip: int = 0) -> list[float]:
        """Up to `count` steps, ending `skip` readings ago."""
        end = len(self.values) - skip
        values = self.values[max(end - count - 1, len(self.values) - RECENT, 0) : max(end, 0)]
        return list(map(sub, values[1:], values))

    def has_reached(self, time: float) -> bool:
        return self.times[-1] + 0.75 * self.period >= time

    def may_yet_reach(self, time: float, now: float) -> bool:
        """Whether readings up to `time` are probably still on their way in a block."""
        return not self.has_reached(time) and now - self.times[-1] < HOUR + 2 * self.period

    def between(self, start: float, end: float) -> Sequence[float]:
        """The readings of a span, or its hours' means if the readings are no longer at hand."""
        times = self.times
        if not times or start >= times[0] or end - start < 3 * HOUR:
            return self.values[bisect_left(times, start) : bisect_right(times, end)]
        return self.diary.known(self.diary.levels, hour_of(end), hour_of(end) - hour_of(start))
