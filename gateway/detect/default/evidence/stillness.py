"""A run of exact repeats: how long it is, how it began and ended, and what moved meanwhile."""

from typing import NamedTuple

from gateway.clock.times import DAY, HOUR, MINUTE
from gateway.detect.default.context import Channel
from gateway.detect.default.evidence.figures import NAN, largest_size, mean_size, middle, span
from gateway.detect.default.habits import Habits
from gateway.detect.default.hourly_history import KEPT, hour_of
from gateway.detect.default.memory import RepeatRun

# Readings after the one that left a run, which show whether it went on moving.
AFTERWARDS = 2


class Stillness(NamedTuple):
    repeats: float
    hours: float
    to_longest: float
    to_long: float
    to_recent_longest: float
    to_usual_run: float
    to_runs_just_before: float
    # The share of the last two weeks' hours that had a run half as long.
    hours_as_still: float
    # Just before the run: the share of steps that were none, and sizes in the finest step.
    repeats_before: float
    pace_before: float
    last_steps: float
    entering_step: float
    finest_step: float
    coded: float
    # The repeats to be expected in a run this long, had it gone on as before: a surprise.
    surprise: float
    usual_bend: float
    # In finest steps: how far it moved before the run, in as long and in three hours, and in
    # these hours yesterday.
    moved_before: float
    moved_just_before: float
    moved_yesterday: float
    # How far others moved meanwhile: in accuracies, and scaled to what this one should have.
    neighbours_moved: float
    least_moved: float
    should_have_moved: float
    closest_implies: float
    likeness: float
    neighbours_run: float
    sibling_moved: float
    other_depth_moved: float
    housemates_run: float
    from_rest: float
    minutes: float
    history_hours: float
    in_air: float
    humidity: float
    moisture: float
    compost: float


class Leaving(NamedTuple):
    """The step that ended a run. A probe that was stuck catches up at once, and then goes on
    as usual; weather begins gradually, and comes to the others at the same time."""

    leaving_accuracies: float
    rising: float
    leaving_to_finest: float
    leaving_to_hours_step: float
    leaving_to_large_step: float
    leaving_to_later_steps: float
    # As shares of it: the way made since, and the neighbours' during the run and as it ended.
    went_on: float
    they_led: float
    their_step: float
    housemate_step: float


MEASURES = Stillness._fields
RELEASE_MEASURES = Stillness._fields + Leaving._fields


def begin_run(channel: Channel) -> RepeatRun:
    """Keep what came before the run, which a long one pushes out of the track."""
    track = channel.track
    steps = track.steps(40, track.run)
    finest = min((abs(step) for step in steps if step), default=channel.grain)
    finest = max(min(finest, channel.accuracy), channel.accuracy / 50)
    # The entering step is left out of the rest: a probe may leap to where it freezes.
    earlier = steps[:-1]
    before = [
        (earlier.count(0.0) + 0.5) / (len(earlier) + 1),
        mean_size(earlier) / finest,
        mean_size(earlier[-5:]) / finest,
        largest_size(steps[-1:]) / channel.accuracy,
    ]
    first = track.values[-min(track.run + 1, len(track.values))]
    return RepeatRun(track.count - track.run, first, finest, before)


def moved_meanwhile(channel: Channel, run: RepeatRun) -> list[tuple[Channel, float]]:
    spans = ((o, span(o.track.between(run.since, run.until))) for o in channel.neighbours())
    return [(other, moved) for other, moved in spans if moved == moved]


def measure_stillness(channel: Channel, habits: Habits, run: RepeatRun) -> Stillness:
    track, accuracy, diary = channel.track, channel.accuracy, channel.track.diary
    repeats_before, pace_before, last_steps, entering = run.before
    repeats, since, until, finest = run.repeats, run.since, run.until, run.finest
    hours, began = (until - since) / HOUR, hour_of(since)
    moved = moved_meanwhile(channel, run)
    scaled = [
        far * (habits.swing + finest) / (other.habits.swing + finest)
        for other, far in moved
        if other.habits
    ]
    implied = [
        (relation.likeness, far * abs(relation.slope))
        for other, far in moved
        if (relation := habits.neighbours.get(other.node))
    ]
    likeness, closest_implies = max(implied, default=(NAN, NAN))
    sibling = channel.sibling
    housemates = [other for other in channel.housemates.values() if other is not channel]
    depths = [
        span(other.track.between(since, until))
        for other in housemates
        if other.quantity.name == channel.quantity.name
    ]
    runs = diary.known(diary.longest_runs, began - 1, KEPT)
    length = min(round(hours) + 2, 48)
    return Stillness(
        repeats,
        hours,
        repeats / (habits.longest_run + 2),
        repeats / (habits.long_run + 2),
        repeats / (max(runs[-24:], default=NAN) + 2),
        repeats / (middle(runs[-72:]) + 2),
        repeats / (max(runs[-4:], default=NAN) + 2),
        sum(each >= repeats / 2 for each in runs) / len(runs) if runs else NAN,
        repeats_before,
        pace_before,
        last_steps,
        entering,
        finest / accuracy,
        track.raw is not None,
        repeats * (1 - repeats_before),
        habits.bend_by_hour[diary.hour % 24] / finest,
        span(diary.known(diary.sound, began - 1, length)) / finest,
        span([*diary.known(diary.sound, began - 1, 3), run.value]) / finest,
        span(diary.known(diary.sound, hour_of(until - DAY), length)) / finest,
        middle([far for _, far in moved]) / accuracy,
        min((far for _, far in moved), default=NAN) / accuracy,
        middle(scaled) / finest,
        closest_implies / finest,
        likeness,
        max((other.track.run for other, _ in moved), default=NAN) / repeats,
        span(sibling.track.between(since, until)) / sibling.accuracy if sibling else NAN,
        max(depths, default=NAN) / accuracy,
        min((other.track.run for other in housemates), default=NAN) / repeats,
        channel.from_rest,
        track.period / MINUTE,
        min(habits.hours, 72),
        *channel.medium,
    )


def measure_leaving(channel: Channel, habits: Habits, run: RepeatRun) -> Leaving:
    track, grain = channel.track, channel.grain
    step, *later = track.steps(AFTERWARDS + 1)
    size, now = abs(step), track.times[-1]
    led, theirs = [], []
    for other in channel.neighbours():
        if meanwhile := other.track.between(run.since, run.until):
            led.append((meanwhile[-1] - meanwhile[0]) / step)
        if len(around := other.track.between(run.until - track.period, now)) > 1:
            theirs.append(span(around) / size)
    housemates = [
        largest_size(other.track.steps(AFTERWARDS + 2)) / (other.habits.large_step + other.grain)
        for other in channel.housemates.values()
        if other.habits and other is not channel
    ]
    return Leaving(
        size / channel.accuracy,
        step > 0,
        size / run.finest,
        size / (habits.step_by_hour[track.diary.hour % 24] + grain),
        size / (habits.large_step + grain),
        size / (largest_size(later) + grain),
        sum(later) / step,
        middle(led),
        middle(theirs),
        max(housemates, default=NAN),
    )
