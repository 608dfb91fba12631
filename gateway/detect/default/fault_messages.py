"""Each fault in the operator's words and units."""

from gateway.clock.times import HOUR, describe_duration
from gateway.detect.default.case import ChannelFault
from gateway.detect.default.context import MOISTURE, SHARE_OF_RANGE, Channel
from gateway.detect.default.evidence.departure import distance, fall_of_day
from gateway.detect.default.evidence.figures import middle, span
from gateway.detect.default.evidence.jitter import Jitter
from gateway.detect.default.evidence.leaps import Sequel
from gateway.detect.default.evidence.stillness import moved_meanwhile
from gateway.detect.default.memory import Leap, RepeatRun
from gateway.detect.default.physics.dead import POWER_ON
from gateway.detect.default.physics.exposure import last_day
from gateway.detect.verdict import Finding, Kind, Severity

# In per cent: a moisture probe in the air reads less.
DRY_AS_AIR = 4.0


def _level_fault(
    channel: Channel, kind: Kind, evidence: str, since: float, error: float
) -> ChannelFault:
    """A quantity of which nothing is known may really shift, within the range it has shown."""
    known = channel.quantity.accuracy or abs(error) > channel.accuracy / SHARE_OF_RANGE
    severity = Severity.WARNING if known else Severity.INFO
    return ChannelFault(kind, evidence, since, severity, error, witnessed=channel.track.times[-1])


def _others(count: float) -> str:
    return "its neighbour" if count == 1 else "its neighbours"


def shifted(channel: Channel, leap: Leap, sequel: Sequel, shift: float) -> ChannelFault:
    amount = channel.amount(shift)
    denied = sequel.witnesses and sequel.shared < 0.4
    alone = f", while {_others(sequel.witnesses)} did not" if denied else ""
    if channel.quantity.name == MOISTURE and leap.before + shift < DRY_AS_AIR < -2 * shift:
        kind, evidence = Kind.DISLODGED, f"fell {amount} at once, to what a probe reads in the air"
    elif leap.gradual or abs(shift) > 1.5 * abs(leap.size):
        moved = "rose" if shift > 0 else "fell"
        kind, evidence = Kind.UNUSUAL, f"{moved} {amount} faster than it has been seen to move"
    else:
        direction = "up" if shift > 0 else "down"
        kind, evidence = Kind.OFFSET, f"jumped {direction} {amount} between two readings"
    return _level_fault(channel, kind, evidence + alone, leap.time, shift)


def jumped_back(channel: Channel, leap: Leap, shift: float) -> ChannelFault:
    evidence = (
        f"jumped {'up' if shift > 0 else 'down'} {channel.amount(shift)} between two readings, "
        "back into line, so the readings before were probably wrong"
    )
    return _level_fault(channel, Kind.OFFSET, evidence, leap.time, shift)


def out_of_the_pile(channel: Channel, leap: Leap, shift: float) -> ChannelFault:
    level = channel.quantity.format(leap.before + shift)
    evidence = f"fell {channel.amount(shift)} to {level}, as when a probe is pulled out of its pile"
    return _level_fault(channel, Kind.DISLODGED, evidence, leap.time, shift)


def out_of_the_soil(channel: Channel, hour: int) -> ChannelFault:
    swing, usual = span(last_day(channel, hour)), channel.habits.swing if channel.habits else 0.0
    evidence = (
        f"swung {channel.amount(swing)} in a day where {channel.amount(usual)} was usual, "
        "as when a probe is pulled out of the soil"
    )
    return ChannelFault(Kind.DISLODGED, evidence, (hour - 24) * HOUR)


def fallen(channel: Channel, hour: int) -> ChannelFault:
    evidence = (
        f"has moved only {channel.amount(span(last_day(channel, hour)))} in a day and no longer "
        "stirs with its neighbours, as when a logger has fallen into the snow"
    )
    return ChannelFault(Kind.DISLODGED, evidence, (hour - 24) * HOUR)


def drifted(channel: Channel, hour: int) -> ChannelFault:
    standing, error = channel.memory.standing, distance(channel)[0]
    since = max(standing.apart_since, hour - 24) * HOUR
    if channel.quantity.name == MOISTURE:
        error, since = -fall_of_day(channel, hour), (hour - 12) * HOUR
        evidence = f"fell {channel.amount(error)} in a day, unlike the way this soil dries"
    else:
        source = ("its usual day suggests", "its neighbour suggests", "its neighbours suggest")
        evidence = (
            f"is {channel.amount(error)} {'above' if error > 0 else 'below'} what "
            f"{source[min(standing.witnesses, 2)]}, and has been out of line for "
            f"{describe_duration((hour + 1 - standing.apart_since) * HOUR)}"
        )
    leapt, size, _ = channel.memory.stayed
    stepped = error and abs(leapt - since) <= 2 * HOUR and size / error > 0.6
    return _level_fault(channel, Kind.OFFSET if stepped else Kind.DRIFT, evidence, since, error)


def lagging(channel: Channel, hour: int) -> ChannelFault:
    evidence = (
        "follows changes far more slowly than it used to, as if it were covered, and has moved "
        f"only {channel.amount(span(channel.track.between((hour - 7) * HOUR, (hour + 1) * HOUR)))} "
        "in 8 hours"
    )
    return _level_fault(channel, Kind.DRIFT, evidence, (hour - 6) * HOUR, 0.0)


def noisy(channel: Channel, jitter: Jitter) -> ChannelFault:
    track = channel.track
    evidence = (
        f"jitters by about {channel.amount(jitter.accuracies * channel.accuracy / 1.4)} from one "
        f"reading to the next, {jitter.to_usual:.0f} times as much as is usual at this time of day"
    )
    return ChannelFault(Kind.NOISE, evidence, track.times[-1] - 12 * track.period)


def stuck(channel: Channel, run: RepeatRun) -> ChannelFault:
    evidence = f"has not changed for {describe_duration(run.until - run.since)}"
    evidence += _while_others_moved(channel, run) or ", far longer than a working probe would here"
    return ChannelFault(Kind.STUCK, evidence, run.since)


def was_stuck(channel: Channel, run: RepeatRun, jump: float) -> Finding:
    evidence = (
        f"did not change for {describe_duration(run.until - run.since)}"
        f"{_while_others_moved(channel, run)}, and then jumped {channel.amount(jump)}, "
        "so it was probably stuck"
    )
    return Finding(Kind.STUCK, Severity.WARNING, evidence)


def _while_others_moved(channel: Channel, run: RepeatRun) -> str:
    moved = [far for _, far in moved_meanwhile(channel, run)]
    if not middle(moved) >= channel.accuracy:
        return ""
    return f" while {_others(len(moved))} moved {channel.amount(middle(moved))}"


def spiking(channel: Channel, size: float) -> ChannelFault:
    times = channel.case.spikes
    within = describe_duration(times[-1] - times[0] + channel.track.period)
    evidence = f"leapt by about {channel.amount(size)} and back, {len(times)} times in {within}"
    return ChannelFault(Kind.SPIKE, evidence, times[0])


def loose(channel: Channel, size: float) -> ChannelFault:
    evidence = f"has leapt to and fro more than once, by up to {channel.amount(size)}"
    return ChannelFault(Kind.SPIKE, evidence, channel.track.times[-1] - 12 * channel.track.period)


def dead_kind(value: float) -> Kind:
    """Limits pass over `range`, and a pile may really be at 85 °C."""
    return Kind.STUCK if value == POWER_ON else Kind.RANGE


def dead(channel: Channel, value: float) -> ChannelFault:
    evidence = f"reads exactly {channel.quantity.format(abs(value))}, as a dead probe does"
    return ChannelFault(dead_kind(value), evidence, channel.case.dead_since, Severity.CRITICAL)
