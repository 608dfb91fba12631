"""Readings that come after newer ones, as after an outage. They are judged on a side track."""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace

from gateway.detect.default.case import Case
from gateway.detect.default.context import Channel
from gateway.detect.default.hourly_history import hour_of
from gateway.detect.default.judges.judge import Judge
from gateway.detect.default.memory import Memory
from gateway.detect.default.physics.dead import DEAD_VALUES, is_dead_value
from gateway.detect.default.track import BLIND_PERIODS, RECENT, Track
from gateway.detect.verdict import GOOD, UNKNOWN, Flag, Verdict
from gateway.sensors.samples import Reading

MOST_SIDE_TRACKS = 256
# In accuracies: how far a late reading may lie outside the levels on either side of its gap.
SLACK = 3.0


@dataclass(slots=True)
class SideTrack:
    main: Channel
    side: Channel
    # One of its readings fitted the levels around the gap, and none since was doubted.
    anchored: bool = False


class LateJudge:
    """The judge's own questions, with the channel's habits but no neighbours and no learning."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._tracks: OrderedDict[tuple[str, str], SideTrack] = OrderedDict()

    def verdict(self, channel: Channel, time: float, reading: Reading) -> Verdict:
        habits = channel.habits
        if habits is None or time < channel.track.born:
            return UNKNOWN
        if not (around := _levels_around(channel, hour_of(time))):
            return UNKNOWN
        late = self._side_track(channel, time)
        side, value = late.side, reading.value
        if value in DEAD_VALUES and is_dead_value(side, time, value):
            return self._judge.dead_verdict(side, time, value)._replace(finding=None)
        side.track.advance(time, reading, side.accuracy)
        if side.track.count % RECENT == 0:
            side.track.trim()
        if side.track.count == 1:
            side.track.broken = 1
        verdict = self._judge.verdict(side, reading.mote_alarm)
        if verdict and verdict.flag >= Flag.SUSPECT:
            late.anchored = False
            return verdict._replace(finding=None)
        slack = SLACK * channel.accuracy + habits.large_step
        late.anchored = late.anchored or min(around) - slack <= value <= max(around) + slack
        # A block is too short to show that a run is a fault, but can show that it is no habit.
        return GOOD if late.anchored and side.track.run <= habits.longest_run + 1 else UNKNOWN

    def _side_track(self, channel: Channel, time: float) -> SideTrack:
        key, track = (channel.node, channel.name), channel.track
        late = self._tracks.pop(key, None)
        last = late.side.track.times[-1:] if late and late.main is channel else ()
        if late is None or not last or not 0 < time - last[0] <= BLIND_PERIODS * track.period:
            fresh = Track(time, period=track.period, quantum=track.quantum, pace=track.pace)
            memory = Memory(fresh, next_comparison=math.inf)
            side = replace(channel, memory=memory, case=Case(), housemates={}, sibling=None)
            side.uses_neighbours, side.accuracy = False, channel.accuracy
            side.plain_until = -math.inf
            late = SideTrack(channel, side)
        self._tracks[key] = late
        if len(self._tracks) > MOST_SIDE_TRACKS:
            self._tracks.popitem(last=False)
        return late


def _levels_around(channel: Channel, hour: int) -> list[float]:
    """The nearest hour that was heard on either side; none unless both were sound."""
    track, diary = channel.track, channel.track.diary

    def nearest(hours: range) -> float | None:
        heard = (each for each in hours if not math.isnan(diary.at(diary.levels, each)))
        return next((diary.at(diary.sound, each) for each in heard), None)

    if hour < diary.hour - len(diary.levels):
        return []
    before = nearest(range(hour - 1, diary.hour - len(diary.levels) - 1, -1))
    after = nearest(range(hour + 1, diary.hour))
    if after is None:
        after = math.nan if channel.case.faults or channel.case.doubts else track.values[-1]
    return [] if before is None or math.isnan(before + after) else [before, after]
