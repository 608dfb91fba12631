"""What the operator is told of an overheating pile. docs/overheating.md cites the advice."""

from collections.abc import Sequence

from gateway.clock.times import describe_duration
from gateway.config.places import Places
from gateway.monitors.probe_heat import Alarm, ProbeHeat, ProbeLossReason
from gateway.sensors.quantities import STANDARD, quantity_of

_COMPOST = STANDARD["compost_temperature"]
_STEADY = 0.1
_IF_HOT = "Turn the hot part and water it as you open it."
_IF_DANGEROUS = (
    "It could catch fire. Keep people and machines off it. If there is smoke, or you cannot cool "
    "it safely with water, call the fire service before opening it."
)
_DOUBTS = {
    ProbeLossReason.SILENT: "has fallen silent",
    ProbeLossReason.RANGE: "now gives impossible readings",
    ProbeLossReason.FELL: "has dropped too fast for a pile, or may be out of it",
    ProbeLossReason.MOVED: "has been taken out of the pile",
    ProbeLossReason.CALIBRATED: "reads cool only by its new calibration",
}

Alarmed = tuple[ProbeHeat, Alarm]


def describe(probes: Sequence[Alarmed], places: Places, fire: float, now: float) -> str:
    """`probes` has the one to lead with first."""
    gauge, alarm = probes[0]
    parts = [f"{_place(gauge, alarm, places)}: overheating.", _state(gauge, alarm, places, now)]
    if lost := [probe for probe in probes[1:] if probe[1].doubt]:
        parts.append(_state(*lost[0], places, now))
    # A probe that was lost long ago must not hide one that shows heat now.
    if alarm.doubt and (heard := [probe for probe in probes if not probe[1].doubt]):
        parts.append(_state(*heard[0], places, now))
    if len(probes) > 1:
        parts.append(f"{len(probes)} probes are affected.")
    if any((own.doubt and own.is_grave) or own.peak > fire for _, own in probes):
        return " ".join([*parts, _IF_DANGEROUS])
    value, level = alarm.peak if alarm.late else gauge.fresh.value, _COMPOST.format(alarm.level)
    if alarm.doubt:
        return " ".join(
            [*parts, "Put it back, or say in the console that you have checked the pile."]
        )
    if alarm.passed:
        where = "over" if value > alarm.level else "not yet well under"
        parts.append(f"That is {where} its batch's ceiling of {level}.")
    else:
        where = "heading for" if (gauge.trend() or 0) >= _STEADY else "not far from"
        parts.append(f"It is {where} {_COMPOST.format(fire)}, where a pile can catch fire.")
    return " ".join([*parts, _IF_HOT])


def describe_cooled(gauge: ProbeHeat, alarm: Alarm, peak: float, places: Places) -> str:
    change = "has cooled" if alarm.passed else "is no longer heading for danger"
    return (
        f"{_place(gauge, alarm, places)}: the pile {change}. {_name(gauge, places)} is "
        f"{_COMPOST.format(gauge.fresh.value)}; the highest reading was {_COMPOST.format(peak)}."
    )


def _place(gauge: ProbeHeat, alarm: Alarm, places: Places) -> str:
    return alarm.zone or places.names.get(gauge.node) or f"Node {gauge.node}"


def _name(gauge: ProbeHeat, places: Places) -> str:
    name = places.of_probe(gauge.node)
    if gauge.channel != _COMPOST.name:
        name += f", {quantity_of(gauge.channel).label},"
    return name[:1].upper() + name[1:]


def _state(gauge: ProbeHeat, alarm: Alarm, places: Places, now: float) -> str:
    name, peak = _name(gauge, places), _COMPOST.format(alarm.peak)
    if alarm.doubt is ProbeLossReason.BY_HAND:
        return f"A hand-held thermometer read {peak}. Nothing shows that the spot has cooled."
    if alarm.doubt:
        return f"{name} reached {peak} and {_DOUBTS[alarm.doubt]}. Nothing shows that it cooled."
    present = _COMPOST.format(gauge.fresh.value) + _trend(gauge.trend())
    if alarm.late:
        ago = describe_duration(max(now - alarm.peak_time, 0))
        since = f" It is now {present}." if gauge.trail else ""
        return f"{name} reached {peak} {ago} ago, in readings that came late.{since}"
    past = f"; it reached {peak}" if alarm.peak > gauge.fresh.value + 2 else ""
    return f"{name} is {present}{past}."


def _trend(trend: float | None) -> str:
    if trend is None:
        return ", with no trend known yet"
    if abs(trend) < _STEADY:
        return ", with no steady rise or fall"
    return (
        f", {'rising' if trend > 0 else 'falling'} {_COMPOST.format_difference(abs(trend))} an hour"
    )
