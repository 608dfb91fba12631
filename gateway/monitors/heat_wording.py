"""Chooses what the operator is told of an overheating pile."""

from collections.abc import Sequence
from functools import partial

from gateway.clock.times import HOUR
from gateway.config.places import Places
from gateway.detect.statements import Difference, Duration, Measured
from gateway.incidents import heat_statements as say
from gateway.incidents.names import Name, NodeName, ProbeName, ZoneName
from gateway.monitors.probe_heat import Alarm, ProbeHeat, ProbeLossReason

_STEADY = 0.1
_degrees = partial(Measured, "compost_temperature")

Alarmed = tuple[ProbeHeat, Alarm]


def describe(probes: Sequence[Alarmed], places: Places, fire: float, now: float) -> str:
    """`probes` has the one to lead with first."""
    probe, alarm = probes[0]
    named = [probes[0], *[other for other in probes[1:] if other[1].doubt][:1]]
    if alarm.doubt:
        # A probe that was lost long ago must not hide one that shows heat now.
        named += [other for other in probes if not other[1].doubt][:1]
    parts = [_state(*each, places, now) for each in named]
    if len(probes) > 1:
        parts.append(say.SEVERAL(count=len(probes)))
    if all(each.presumed for each, _ in probes):
        parts.append(say.PRESUMED())
    value = alarm.peak if alarm.late else probe.fresh.value
    if alarm.is_history:
        advice = say.MEASURE_AGAIN()
    elif any((own.doubt and own.is_grave) or own.peak > fire for _, own in probes):
        advice = say.DANGER()
    elif alarm.doubt:
        advice = say.PUT_IT_BACK()
    elif alarm.passed:
        where = "over" if value > alarm.level else "not yet well under"
        advice = say.AT_CEILING(where=where, level=_degrees(alarm.level, value))
    else:
        where = "heading for" if (probe.trend() or 0) >= _STEADY else "not far from"
        advice = say.NEAR_FIRE(where=where, level=_degrees(fire, value))
    return say.OVERHEATING(pile=_pile(probe, alarm, places), parts=(*parts, advice))


def describe_cooled(gauge: ProbeHeat, alarm: Alarm, peak: float, places: Places) -> str:
    return say.COOLED(
        pile=_pile(gauge, alarm, places),
        change="has cooled" if alarm.passed else "is no longer heading for danger",
        probe=_name(gauge, places),
        value=_degrees(gauge.fresh.value),
        peak=_degrees(peak, alarm.level),
    )


def _pile(probe: ProbeHeat, alarm: Alarm, places: Places) -> Name:
    return ZoneName.of(places, alarm.zone) if alarm.zone else NodeName.of(places, probe.node)


def _name(probe: ProbeHeat, places: Places) -> str:
    node = NodeName.of(places, probe.node)
    return say.PROBE(node=node, probe=ProbeName.of(places, probe.node, probe.channel))


def _state(probe: ProbeHeat, alarm: Alarm, places: Places, now: float) -> str:
    name, peak = _name(probe, places), _degrees(alarm.peak, alarm.level)
    if alarm.doubt is ProbeLossReason.BY_HAND:
        if (age := now - alarm.peak_time) >= HOUR:
            return say.BY_HAND_EARLIER(peak=peak, ago=Duration(age))
        return say.BY_HAND(peak=peak)
    if alarm.doubt:
        return say.LOST[alarm.doubt](probe=name, peak=peak)
    value, trend = _degrees(probe.fresh.value, alarm.level), _trend(probe.trend())
    if alarm.late:
        late = say.LATE(probe=name, peak=peak, ago=Duration(max(now - alarm.peak_time, 0)))
        return say.SINCE_THEN(late=late, value=value, trend=trend) if probe.trail else late
    if alarm.peak > probe.fresh.value + 2:
        return say.PAST_ITS_PEAK(probe=name, value=value, trend=trend, peak=peak)
    return say.NOW(probe=name, value=value, trend=trend)


def _trend(trend: float | None) -> str:
    if trend is None:
        return say.NO_TREND()
    if abs(trend) < _STEADY:
        return say.LEVEL()
    amount = Difference("compost_temperature", abs(trend))
    return say.TREND(way="rising" if trend > 0 else "falling", amount=amount)
