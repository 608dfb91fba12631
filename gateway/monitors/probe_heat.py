"""What one compost probe's readings say about danger. It asks no detector, and no batch."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise
from statistics import median

from gateway.clock.times import DAY, HOUR, MINUTE

# Beyond a probe's range, but not beyond a fire. Anything higher is a garbled number.
HOTTEST_CREDIBLE = 800.0
COLDEST_CREDIBLE = -35.0
# One reading above the level is believed if the one before it was this near, in °C and °C an hour.
NEAR, FASTEST_HEATING = 5.0, 4.0
# Readings further apart say nothing of each other.
UNRELATED = 6 * HOUR
# The early warning: this near to the level, and due to reach it this soon.
APPROACH, AHEAD = 10.0, 8 * HOUR
# Cooled: this far under the level, and not due to reach it for a day, for this long.
COOLED_BY, CALM_AHEAD = 5.0, 24 * HOUR
COOLED_READINGS, COOLED_FOR = 3, 30 * MINUTE
# A probe that falls to the air's temperature faster than this, in °C an hour, has left the pile.
AIR, FASTEST_COOLING = 45.0, 3.0
# A batch's ceiling is no danger in itself, so a pile need be only this far under it.
UNDER_A_CEILING = 2.0
# A probe is pinned once it has repeated itself while its climb would have added this many °C.
PINNED_FOR, PINNED_READINGS = 5.0, 3
# Its last digit may still flicker by this much.
FLICKER = 0.5
# One that would reach the level this soon is in danger, however far under it.
IMMINENT = HOUR
# A hand-held reading that was this old when it was entered says little of the pile today.
HISTORY_AFTER = 7 * DAY
SHORTEST_SILENCE = 20 * MINUTE
_USUAL_WAIT = 30 * MINUTE
_TRAIL_STEP, _TRAIL_LENGTH, _TRAIL_SPAN = 10 * MINUTE, 12, 2 * HOUR


class ProbeLossReason(StrEnum):
    """Why a hot probe no longer shows what the pile does."""

    SILENT = "silent"
    RANGE = "range"
    PINNED = "pinned"
    FELL = "fell"
    MOVED = "moved"
    CALIBRATED = "calibrated"
    # It was a hand-held thermometer, which no later reading can follow up.
    BY_HAND = "by hand"


def is_credible(value: float) -> bool:
    return COLDEST_CREDIBLE <= value <= HOTTEST_CREDIBLE


@dataclass(slots=True)
class RecentHeat:
    """The last credible readings of one stream: those in time, or those that come late."""

    time: float = -math.inf
    value: float = -math.inf
    # One bit for each, set if it was above the level; the newest is the lowest.
    over: int = 0

    def confirms(self, time: float, value: float, level: float) -> bool:
        """Take a reading, and say whether it shows heat above the level, not one wild value."""
        self.over = (self.over << 1 | (value > level)) & 0xFF
        apart = min(abs(time - self.time), 2 * UNRELATED) / HOUR
        before, self.time, self.value = self.value, time, value
        if value <= level:
            return False
        near = value - before <= NEAR + FASTEST_HEATING * apart
        return before > level or near or self.over.bit_count() >= 3


@dataclass(slots=True)
class Alarm:
    zone: str | None
    # What it must cool under. A batch's ceiling goes on applying after the batch is finished.
    level: float
    peak: float
    peak_time: float
    # The last reading that was not cool.
    hot: float
    hot_time: float
    passed: bool = False
    # Only late readings have shown the heat.
    late: bool = False
    # Why the probe no longer shows what the pile does.
    doubt: ProbeLossReason | None = None
    cool_since: float = 0.0
    cool_readings: int = 0
    # When it began, or passed to a new mote. Its pile is looked up in the farm's history by this.
    since: float = -math.inf
    # The time and value of each hand-held reading that it rests on.
    by_hand: list[tuple[float, float]] = field(default_factory=list)
    # Those of them that were entered too late to be urgent.
    too_old: list[tuple[float, float]] = field(default_factory=list)

    @property
    def is_grave(self) -> bool:
        """Taking a probe out is what the early warning asks for."""
        failed = ProbeLossReason.SILENT, ProbeLossReason.RANGE, ProbeLossReason.PINNED
        return self.passed or self.doubt in failed

    @property
    def is_history(self) -> bool:
        return self.doubt is ProbeLossReason.BY_HAND and not self.passed

    def note_by_hand(self, readings: list[tuple[float, float]]) -> None:
        """The hottest of the last visit speaks for the spot."""
        self.by_hand = sorted(set(readings))
        if readings:
            visit = self.by_hand[-1][0] - UNRELATED
            self.peak, self.peak_time = max((v, t) for t, v in readings if t >= visit)

    def withdraw(self, time: float, value: float) -> bool:
        """Return whether it rested on that hand-held reading."""
        known = self.by_hand or [(self.peak_time, self.peak)]
        # A stored time is rounded.
        left = [(t, v) for t, v in known if v != value or abs(t - time) > 1e-3]
        if found := len(left) < len(known):
            self.note_by_hand(left)
        return found


@dataclass(slots=True)
class ProbeHeat:
    node: str
    channel: str
    fresh: RecentHeat = field(default_factory=RecentHeat)
    late: RecentHeat = field(default_factory=RecentHeat)
    trail: list[tuple[float, float]] = field(default_factory=list)
    garbled: int = 0
    # When its last reading arrived, and the longest recent wait for one.
    heard: float = -math.inf
    wait: float = _USUAL_WAIT
    alarm: Alarm | None = None
    # The last one to end, in case the cool readings turn out to be from elsewhere.
    ended: Alarm | None = None
    # Its last reading was near the level and well above the one before, or is racing towards it.
    climbing: bool = False
    # When its value last changed, how often it has been read since, and its climb until then.
    changed: float = -math.inf
    repeats: int = 0
    pace: float = 0.0
    # Only its readings say that it is in a pile.
    presumed: bool = False
    # The node and probe that took its alarm over, and the alarm as it was then.
    handed_over: tuple[str, str, Alarm] | None = None

    @property
    def at_risk(self) -> bool:
        return self.alarm is not None or self.climbing or bool(self.fresh.over & 1)

    @property
    def has_cooled(self) -> bool:
        alarm = self.alarm
        if alarm is None or alarm.doubt or alarm.cool_readings < COOLED_READINGS:
            return False
        return self.fresh.time - alarm.cool_since >= COOLED_FOR

    def calm(self) -> None:
        self.alarm, self.fresh.over, self.late.over = None, 0, 0
        self.climbing, self.pace = False, 0.0

    def hear(self, now: float) -> None:
        if (wait := now - self.heard) > 0:
            if wait < math.inf:
                # One outage should stretch the patience a little, not to its own length.
                self.wait = max(min(wait, 4 * self.wait), 0.9 * self.wait)
            self.heard = now

    def is_overdue(self, now: float) -> bool:
        return now - self.heard > max(2.5 * self.wait, SHORTEST_SILENCE)

    def come_back(self, now: float, time: float) -> None:
        """A reading in time that is older than the last shows that the last had a wrong date."""
        self.heard = min(self.heard, now)
        if time >= self.fresh.time:
            return
        self.fresh, self.trail = RecentHeat(), [point for point in self.trail if point[0] < time]
        if alarm := self.alarm:
            alarm.since, alarm.cool_readings = min(alarm.since, time), 0
            alarm.peak_time, alarm.hot_time = min(alarm.peak_time, time), min(alarm.hot_time, time)

    def take(
        self,
        time: float,
        value: float,
        zone: str | None,
        level: float,
        fire: float,
        lowered: float = 0.0,
    ) -> bool:
        """Return whether it showed heat above `level`, which is `fire` or a batch's lower ceiling.

        Calibration has `lowered` the readings by this much since the alarm began.
        """
        if not is_credible(value):
            self.garbled += 1
            if self.garbled > 1 and self.at_risk:
                self.lose(ProbeLossReason.RANGE, zone, level)
            return False
        self.garbled = 0
        rise, racing = value - self.fresh.value, self._racing(time, value, fire)
        near = value >= fire - APPROACH
        self.climbing = bool(racing or (near and rise >= NEAR / 2 and self.trail))
        passed = self.fresh.confirms(time, value, level)
        if not self.trail or time - self.trail[-1][0] >= _TRAIL_STEP:
            self.trail = [*self.trail[-_TRAIL_LENGTH:], (time, value)]
        heading = near and value <= level and self._reaches(fire, AHEAD)
        if passed or heading:
            self._raise(time, value, zone, level if passed else fire, passed).late = False
        if rise:
            self.changed, self.repeats = time, 0
            self.pace = racing or (heading and self.trend()) or 0.0
        else:
            self.repeats += 1
        if value <= fire and self._is_pinned(fire):
            self.lose(ProbeLossReason.PINNED, zone, level)
        elif self.alarm and (rise or not self.pace):
            self._follow(self.alarm, time, value, fire, lowered)
        return passed

    def take_late(self, time: float, value: float, zone: str | None, level: float) -> bool:
        """Return whether it showed danger. A late reading never shows that a pile has cooled."""
        if is_credible(value) and (apart := abs(time - self.late.time)) > UNRELATED:
            # A probe that is read once a day must still be able to confirm its own heat.
            again = self.late.over & 1 and apart <= DAY + UNRELATED
            self.late = self.late if again else RecentHeat()
        if not (is_credible(value) and self.late.confirms(time, value, level)):
            return False
        known = self.alarm is not None
        alarm = self._raise(time, value, zone, level, passed=True)
        alarm.late = alarm.late or not known
        alarm.cool_readings = 0
        return True

    def take_by_hand(
        self, time: float, value: float, zone: str | None, level: float, now: float = -math.inf
    ) -> None:
        known = (
            (self.alarm.by_hand or [(self.alarm.peak_time, self.alarm.peak)]) if self.alarm else []
        )
        recent = now - time < HISTORY_AFTER
        alarm = self._raise(time, value, zone, level, passed=recent)
        if not recent:
            alarm.too_old.append((time, value))
        alarm.doubt = ProbeLossReason.BY_HAND
        alarm.note_by_hand([*known, (time, value)])

    def believe_last(self, zone: str | None, level: float) -> None:
        self._raise(self.fresh.time, self.fresh.value, zone, level, passed=True)

    def lose(self, doubt: ProbeLossReason, zone: str | None, level: float) -> None:
        alarm = self.alarm or self._raise(self.fresh.time, self.fresh.value, zone, level, True)
        alarm.doubt, alarm.cool_readings = doubt, 0

    def trend(self) -> float | None:
        """In °C an hour; the gentler of two halves, so that one step is no trend."""
        newest = self.fresh.time
        recent = [point for point in self.trail if point[0] >= newest - _TRAIL_SPAN]
        points = recent if len(recent) >= 3 else self.trail[-3:]
        if len(points) < 3:
            return None
        size = len(points) // 3
        middle = (len(points) - size) // 2
        parts = (points[:size], points[middle : middle + size], points[-size:])
        (t0, v0), (t1, v1), (t2, v2) = (map(median, zip(*part, strict=True)) for part in parts)
        first, second = (v1 - v0) / (t1 - t0), (v2 - v1) / (t2 - t1)
        return HOUR * min(first, second, key=abs) if first * second > 0 else 0.0

    def shift(self, seconds: float) -> None:
        self.fresh.time += seconds
        self.late.time += seconds
        self.heard += seconds
        self.changed += seconds
        self.trail = [(time + seconds, value) for time, value in self.trail]
        for alarm in filter(None, (self.alarm, self.ended)):
            # The farm's history keeps its times, and an alarm must stay before any later move.
            alarm.since += min(seconds, 0)
            alarm.peak_time += seconds
            alarm.hot_time += seconds
            alarm.cool_since += seconds if alarm is self.alarm else min(seconds, 0)

    def _racing(self, time: float, value: float, fire: float) -> float:
        """Its pace, if two rises in a row put the level within reach. Otherwise zero."""
        if len(self.trail) < 2 or value <= self.trail[-1][1]:
            return 0.0
        points = [point for point in self.trail if point[0] <= time - _TRAIL_STEP / 2]
        steps = list(pairwise([*points, (time, value)]))
        if len(steps) < 2 or points[-2][1] < AIR:
            return 0.0
        pace = min((v1 - v0) / (t1 - t0) for (t0, v0), (t1, v1) in steps[-2:])
        if pace * IMMINENT < max(fire - value, APPROACH):
            return 0.0
        # One that fell just before is noisy, or has been put back after a turning.
        return 0.0 if any(v0 - v1 > NEAR / 2 for (_, v0), (_, v1) in steps) else pace * HOUR

    def _is_pinned(self, fire: float) -> bool:
        """No pile stops dead in its climb, but a probe does at the end of its range."""
        if self.repeats < PINNED_READINGS - 1:
            return False
        missed = self.pace * (self.fresh.time - self.changed) / HOUR
        return missed >= PINNED_FOR or self.fresh.value == fire

    def _reaches(self, level: float, within: float) -> bool:
        values = [value for time, value in self.trail if time < self.fresh.time][-2:]
        # One leap is a spike, however fast the pile was heating before it.
        if len(values) < 2 or self.fresh.value - values[1] > max(NEAR, 2 * (values[1] - values[0])):
            return False
        trend = self.trend() or 0.0
        return trend > 0 and self.fresh.value + trend * within / HOUR > level

    def _raise(
        self, time: float, value: float, zone: str | None, level: float, passed: bool
    ) -> Alarm:
        alarm = self.alarm = self.alarm or Alarm(zone, level, value, time, value, time, since=time)
        alarm.passed |= passed
        alarm.level = min(alarm.level, level)
        if value > alarm.peak:
            alarm.peak, alarm.peak_time = value, time
        if time > alarm.hot_time:
            alarm.hot, alarm.hot_time = value, time
        return alarm

    def _follow(self, alarm: Alarm, time: float, value: float, fire: float, lowered: float) -> None:
        if alarm.doubt is ProbeLossReason.PINNED and abs(value - alarm.peak) <= FLICKER:
            return
        heading = value >= fire - APPROACH and self._reaches(fire, CALM_AHEAD)
        cool = alarm.level - (COOLED_BY if alarm.level >= fire else UNDER_A_CEILING)
        if value > cool or heading:
            alarm.hot, alarm.hot_time, alarm.cool_readings, alarm.doubt = value, time, 0, None
            return
        sudden = alarm.hot - value > FASTEST_COOLING * (time - alarm.hot_time) / HOUR
        if value < min(AIR, alarm.level - 4 * COOLED_BY) and (sudden or alarm.doubt):
            alarm.doubt, alarm.cool_readings = ProbeLossReason.FELL, 0
            return
        if alarm.passed and value + lowered > cool:
            # A pile that is cooling passes through a small change by itself.
            alarm.doubt = ProbeLossReason.CALIBRATED if lowered > UNDER_A_CEILING else None
            alarm.cool_readings = 0
            return
        if not alarm.cool_readings:
            alarm.cool_since = time
        alarm.doubt, alarm.cool_readings = None, alarm.cool_readings + 1
