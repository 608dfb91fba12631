"""Takes a channel's plain readings from a block in one go.

The outcome is exactly that of `Track.advance` and `Judge.verdict`, a reading at a time, and
tests/detect/joint/test_shortcuts.py holds it to that. It is quick because its state is in local
variables, and because it stops at anything rare.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gateway.detect.joint.context import Channel, grain_of
from gateway.detect.joint.judge import CALM_WEIGHT, LIVELY_STEP, Judge, good
from gateway.detect.joint.jumps import REPORTED, SUDDEN, limits_of
from gateway.detect.joint.noise import least_noticed
from gateway.detect.joint.shapes import BLOCK, OFFERED_EVERY, novelty
from gateway.detect.joint.stuck import FEWEST_REPEATS, HABIT_FADES, HABIT_READINGS, HABIT_WEIGHT
from gateway.detect.joint.track import (
    BENDS,
    MOST_GAPS,
    MOST_OF_A_BEND,
    PERIOD_WEIGHT,
    STRETCH,
    roughness_of,
)
from gateway.detect.verdict import Verdict
from gateway.sensors.samples import Reading

# A bound that is reckoned another way than the rule's own leaves this much room for rounding.
_SAFELY = 0.999


class Glide(NamedTuple):
    """Verdicts on the first readings. The channel is untouched until `land` is called."""

    verdicts: list[Verdict]
    land: Callable[[], None]


_GROUNDED = Glide([], lambda: None)


def glide(
    judge: Judge, channel: Channel, times: Sequence[float], readings: Sequence[Reading]
) -> Glide:
    track, diary, repeats = channel.track, channel.track.diary, channel.track.repeats
    settled = track.count > HABIT_READINGS and track.clean_run > BENDS == len(track.bends)
    if not (settled and times[0] < diary.slot_ends and judge.is_idle(channel)):
        return _GROUNDED

    accuracy, quantum, trend, slot = channel.accuracy, track.quantum, track.trend, diary.slot or 0
    slot_ends, som = diary.slot_ends, judge.map_of(channel)
    noticed, shaped = _SAFELY * least_noticed(channel, slot), REPORTED * accuracy
    last_time, last_value, last_step = track.times[-1], track.values[-1], track.step
    last_raw, tolerance, grain = track.raw, track.tolerance, channel.grain
    least_calm, most_sudden, least_limit = limits_of(channel, grain)
    period, calm, roughest = track.period, track.calm, track.roughest
    run, since, share, longest = repeats.run, repeats.since, repeats.share, repeats.longest
    total, largest, roughness = diary.total, diary.step, diary.roughness
    steps, bends = track.unexplained.copy(), track.bends.copy()
    mass, nearly_shaped = sum(map(abs, steps)), _SAFELY * shaped
    last_stretch, repeated = track.stretch, track.repeated
    values: list[float] = []
    verdicts: list[Verdict] = []

    for time, (_, value, raw, coding, mote_alarm) in zip(times, readings, strict=True):
        # First see whether it is plain; nothing that `land` uses changes until that is known.
        gap, step = time - last_time, value - last_value
        gaps, size = gap / period, abs(step)
        same = step == 0.0 if raw is None else raw == last_raw
        if time >= slot_ends or gaps > MOST_GAPS or 0.0 < size < quantum:
            break
        if same and run + 1 >= FEWEST_REPEATS:
            break
        if coding != tolerance:
            tolerance, grain = coding, grain_of(accuracy, quantum, coding)
            least_calm, most_sudden, least_limit = limits_of(channel, grain)
        stretch = gaps**STRETCH if gaps > 1.0 else 1.0
        sudden = SUDDEN * (calm if calm > least_calm else least_calm)
        margin = (sudden if sudden < most_sudden else most_sudden) * stretch
        if margin < least_limit:
            margin = least_limit
        if size > (0.5 * margin if mote_alarm else margin):
            break
        unexplained, bend = (step - trend * gap) / stretch, abs(step - last_step) / stretch
        if som:
            mass += abs(unexplained) - abs(steps[-BLOCK])
            if mass > nearly_shaped:
                shape = [*steps[1 - BLOCK :], unexplained]
                if sum(map(abs, shape)) > shaped and novelty(som, shape):
                    break
        if (growth := bend - bends[-BENDS]) > 0.0:
            roughest += growth * MOST_OF_A_BEND
        bends.append(bend)
        if roughest > roughness or roughest >= noticed:
            rough = roughness_of(bends[-BENDS:])
            if rough >= noticed:
                bends.pop()
                break
            roughest = rough
            if rough > roughness:
                roughness = rough

        period += period * (gaps - 1.0) * PERIOD_WEIGHT
        if same and not coding:
            run += 1
        else:
            longest *= HABIT_FADES / (HABIT_FADES + period)
            if run:
                share = 1.0 - (1.0 - share) * (1.0 - HABIT_WEIGHT) ** run
                longest, run = max(longest, run), 0
            share += ((1.0 if same else 0.0) - share) * HABIT_WEIGHT
            since = time
        size /= stretch
        if size > largest:
            largest = size
        if size > LIVELY_STEP * calm and size > grain:
            size = min(size, max(LIVELY_STEP * calm, grain, accuracy / 2))
        calm += (size - calm) * CALM_WEIGHT
        total += value
        steps.append(unexplained)
        values.append(value)
        verdicts.append(good(last_value, margin))
        last_time, last_value, last_step = time, value, step
        last_raw, last_stretch, repeated = raw, stretch, same

    def land() -> None:
        taken = len(values)
        for end in range(OFFERED_EVERY - track.count % OFFERED_EVERY, taken + 1, OFFERED_EVERY):
            track.shapes.offer(slot, steps[end : end + BLOCK])
        track.extend(times[:taken], values)
        track.raw, track.tolerance = last_raw, readings[taken - 1].tolerance
        track.step, track.stretch, track.repeated = last_step, last_stretch, repeated
        track.period, track.calm, track.roughest = period, calm, roughest
        track.unexplained, track.bends = steps[-BLOCK:], bends[-BENDS:]
        track.clean_run += taken
        repeats.run, repeats.since, repeats.share, repeats.longest = run, since, share, longest
        diary.total, diary.step, diary.roughness = total, largest, roughness
        diary.count += taken
        channel.measure_grain()

    return Glide(verdicts, land) if verdicts else _GROUNDED
