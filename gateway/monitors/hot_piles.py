"""Keeps each pile's one incident in step with the alarms of its probes."""

from dataclasses import dataclass, field, replace

from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import heat_statements as say
from gateway.incidents.book import OVERHEATING, Incident, IncidentBook
from gateway.incidents.names import ZoneName
from gateway.monitors.announced_heat import AnnouncedHeat
from gateway.monitors.heat_wording import Alarmed, describe, describe_cooled
from gateway.monitors.probe_heat import Alarm, ProbeHeat, is_credible
from gateway.monitors.warm_spells import Spells

# The stored summary follows the readings in steps of this.
REVISED_BY = 2.0
# Stands in for the node, where a pile was measured by hand.
HAND_HELD = "hand-held"


@dataclass(slots=True)
class OverheatingState:
    # By node, and then by the probe's key or by `left_in`. Every zone in here is an id.
    gauges: dict[str, dict[str, ProbeHeat]] = field(default_factory=dict)
    told: dict[str, AnnouncedHeat] = field(default_factory=dict)
    # By node, for the temperatures that are not known to be a pile's.
    spells: dict[str, Spells] = field(default_factory=dict)


class HotPiles:
    def __init__(
        self, book: IncidentBook, places: Places, state: OverheatingState, fire: float
    ) -> None:
        self._book, self._places, self._state, self.fire = book, places, state, fire
        self.at_risk = {id(probe): probe for probe in self.every_probe() if probe.at_risk}
        # An incident whose state was lost must still close only on cool readings.
        for incident in book.open.values():
            if incident.is_overheating and not self.alarmed(incident.topic):
                self._revive(incident)

    def drop(self, now: float, probe: ProbeHeat, ending: str) -> None:
        """What it showed was never a pile's heat."""
        topic, alarm = topic_of(probe), probe.alarm
        probe.calm()
        if alarm and self.alarmed(topic):
            self.update(now, topic)
        elif alarm:
            self._book.close(now, topic, ending, measured=False)
            self.forget(topic)

    def probe(self, node: str, channel: str, key: str = "") -> ProbeHeat:
        own = self._state.gauges.get(node) or self._state.gauges.setdefault(node, {})
        key = key or channel
        return own.get(key) or own.setdefault(key, ProbeHeat(node, channel))

    def every_probe(self) -> list[ProbeHeat]:
        return [probe for own in self._state.gauges.values() for probe in own.values()]

    def change_piles(self, now: float, piles: list[tuple[ProbeHeat, Alarm, str | None]]) -> None:
        """An incident goes along with its last probe, unless the new pile has one already."""
        moves = {}
        for probe, alarm, zone in piles:
            if alarm.zone != zone:
                own, old = self._state.gauges[probe.node], topic_of(probe)
                if own.get(key := left_in(alarm.zone, probe.channel)) is probe:
                    own[key if (new := left_in(zone, probe.channel)) in own else new] = own.pop(key)
                alarm.zone = zone
                moves[old, topic_of(probe)] = zone
        for (old, new), zone in moves.items():
            if self.alarmed(old):
                continue
            announced = self._state.told.pop(old, None)
            if new in self._book.open:
                pile = ZoneName.of(self._places, zone) if zone else "its node"
                self._book.close(now, old, say.MERGED(pile=pile), by_hand=True)
                continue
            self._book.carry_over(now, old, new, zone)
            if announced:
                # So that the summary is stated again, with the new pile.
                self._state.told[new] = replace(announced, standing="")
        for new in dict.fromkeys(new for _, new in moves):
            self.update(now, new)

    def alarmed(self, topic: str) -> list[Alarmed]:
        """The hottest first."""
        probes = [(p, p.alarm) for p in self.at_risk.values() if p.alarm and topic_of(p) == topic]
        return sorted(probes, key=lambda pair: (-_heat(*pair), pair[0].node, pair[0].channel))

    def update(self, now: float, topic: str, hot: ProbeHeat | None = None) -> None:
        """`hot` has just shown heat above the level."""
        probes = self.alarmed(topic)
        probes = [pair for pair in probes if not pair[1].is_history] or probes
        probe, alarm = probes[0]
        peak = max(own.peak for _, own in probes)
        announced = self._state.told.setdefault(topic, AnnouncedHeat(peak, peak))
        announced.highest = max(announced.highest, peak)
        if all(each.has_cooled for each, _ in probes):
            self._book.close(
                now, topic, describe_cooled(probe, alarm, announced.highest, self._places)
            )
            for each, own in probes:
                each.ended = own if own.passed else None
            self.forget(topic)
            return
        node = None if probe.node == HAND_HELD else probe.node
        grave = any(own.is_grave for _, own in probes)
        summary = self._book.present[topic] = describe(probes, self._places, self.fire, now)
        before = self._book.open.get(topic)
        worse = announced.worsens(now, probes, self.fire, hot)
        if before is None or (grave and before.severity is not Severity.CRITICAL):
            finding = Finding(Kind.LIMIT, Severity.CRITICAL if grave else Severity.WARNING, summary)
            where = {"node": node, "zone": alarm.zone, "channel": probe.channel}
            self._book.report(now, topic, finding, **where)
            announced.peak, worse = peak, False
        standing = f"{probe.node} {[own.doubt for _, own in probes]}" + "?" * probe.presumed
        value = _heat(probe, alarm)
        if worse or standing != announced.standing or abs(value - announced.value) >= REVISED_BY:
            announced.standing, announced.value = standing, value
            incident = self._book.open[topic]
            stated = replace(incident, node=node, channels=(probe.channel,), summary=summary)
            if worse or stated != incident:
                self._book.restate(now, stated, worse=worse)

    def forget(self, topic: str) -> None:
        for probe, _ in self.alarmed(topic):
            probe.calm()
        self._state.told.pop(topic, None)

    def _revive(self, incident: Incident) -> None:
        probe, time = self.probe(incident.node or HAND_HELD, incident.channels[0]), incident.opened
        probe.alarm = Alarm(incident.zone, self.fire, self.fire, time, self.fire, time, True)
        probe.heard = time
        self.at_risk[id(probe)] = probe


def left_in(zone: str | None, channel: str) -> str:
    """The key under which a probe is remembered in a pile that it has left."""
    return f"{channel} in {zone}"


def topic_of(probe: ProbeHeat) -> str:
    zone = probe.alarm and probe.alarm.zone
    return f"{OVERHEATING}zone/{zone}" if zone else f"{OVERHEATING}node/{probe.node}"


def _heat(probe: ProbeHeat, alarm: Alarm) -> float:
    unknown = alarm.doubt or alarm.late or not is_credible(probe.fresh.value)
    return alarm.peak if unknown else probe.fresh.value
