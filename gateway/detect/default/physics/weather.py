"""Real events that are worth a note."""

from gateway.detect import finding_statements as say
from gateway.detect.default.context import AIR, MOISTURE, Channel
from gateway.detect.default.evidence.departure import ORDINARY
from gateway.detect.verdict import Finding, Kind, Severity

# In accuracies: the least rise that is rain, and the least change that is a change of weather.
WETTING, WEATHER = 2.0, 10.0
# A day this many deviations from the usual one, with the neighbours alike, is weather.
UNSEASONAL = 3.0

_STEPS = {Kind.WETTING: say.WETTED, Kind.TURNING: say.TURNED, Kind.WEATHER: say.WEATHER_CHANGED}
SNOW = Finding(Kind.SNOW, Severity.INFO, say.UNDER_SNOW())


def event(channel: Channel, kind: Kind, shift: float) -> Finding:
    evidence = _STEPS[kind](moved="rose" if shift > 0 else "fell", amount=channel.amount(shift))
    return Finding(kind, Severity.INFO, evidence)


def event_of_hour(channel: Channel, hour: int) -> Finding | None:
    diary, standing = channel.track.diary, channel.memory.standing
    level, name = diary.at(diary.sound, hour), channel.quantity.name
    if name == MOISTURE:
        rise = level - diary.at(diary.sound, hour - 3)
        return event(channel, Kind.WETTING, rise) if rise >= WETTING * channel.accuracy else None
    change = level - diary.at(diary.sound, hour - 24)
    if (
        name == AIR
        and abs(change) > WEATHER * channel.accuracy
        and abs(standing.residual) < ORDINARY * standing.spread
        and abs(standing.anomaly) > UNSEASONAL * standing.anomaly_spread
    ):
        side = "higher" if change > 0 else "lower"
        evidence = say.UNLIKE_YESTERDAY(amount=channel.amount(change), side=side)
        return Finding(Kind.WEATHER, Severity.INFO, evidence)
    return None
