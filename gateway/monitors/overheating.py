"""One incident for each pile that overheats, whatever the detector, a batch or a packet says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from gateway.clock.times import HOUR, MINUTE
from gateway.config.compost import CompostSettings
from gateway.config.farm_history import Subject
from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import heat_statements as say
from gateway.incidents.book import OVERHEATING, Incident, IncidentBook
from gateway.incidents.names import ZoneName
from gateway.memo import Memo
from gateway.monitors.announced_heat import AnnouncedHeat
from gateway.monitors.heat_wording import Alarmed, describe, describe_cooled
from gateway.monitors.probe_heat import (
    COOLED_BY,
    COOLED_FOR,
    Alarm,
    ProbeHeat,
    ProbeLossReason,
    is_credible,
)
from gateway.sensors.quantities import quantity_of

# The stored summary follows the readings in steps of this.
REVISED_BY = 2.0
# Stands in for the node, where a pile was measured by hand.
HAND_HELD = "hand-held"


@dataclass(slots=True)
class OverheatingState:
    # By node, and then by the probe's key or by `_left_in`. Every zone in here is an id.
    gauges: dict[str, dict[str, ProbeHeat]] = field(default_factory=dict)
    told: dict[str, AnnouncedHeat] = field(default_factory=dict)


class OverheatingMonitor:
    def __init__(self, book: IncidentBook, places: Places, state: OverheatingState) -> None:
        self._book = book
        self._places = places
        self._state = state
        # By the zone's name, those of the batches that are running.
        self.ceilings: Mapping[str, float] = {}
        self._now = self._looked = -math.inf
        self.reconfigure(CompostSettings())
        self._follow_book()

    def reconfigure(self, settings: CompostSettings) -> None:
        """Also for when the farm's history has changed."""
        self._fire, self._history_changed = settings.overheating, True
        self.covers = Memo[str, bool](
            lambda channel: (
                settings.follows(channel) or quantity_of(channel).name == "compost_temperature"
            ),
            4096,
        )

    def is_compost(self, node: str, key: str) -> bool:
        """Whether the probe is watched, by its first name or by today's."""
        renamed = self._places.labels.probes.get(node)
        return self.covers[key] or bool(renamed and self.covers[renamed.get(key, key)])

    def could_alert(self, node: str, channel: str, time: float, value: float) -> bool:
        zone = self._places.zone_id_at(node, time)
        return self.is_compost(node, channel) and value > self._level(zone)

    def check(self, now: float, node: str, channel: str, time: float, value: float) -> None:
        if self._history_changed:
            self._follow_history(now)
        probe, zone = self._probe(node, channel), self._places.zone_id_at(node, time)
        probe.come_back(max(now, self._now), time)
        probe.hear(max(now, self._now))
        if probe.alarm and probe.alarm.zone != zone:
            if probe.alarm.zone is None and value > probe.alarm.hot - COOLED_BY:
                self._name_pile(now, probe, zone)
            else:
                self._follow_move(now, probe, probe.alarm)
            probe = self._probe(node, channel)
        if not probe.alarm and (
            left := self._state.gauges[node].pop(_left_in(zone, channel), None)
        ):
            # It is back in a pile that it had left hot.
            probe.alarm = left.alarm
            self._at_risk.pop(id(left), None)
        lowered = self._lowered(probe, probe.alarm, time) if probe.alarm else 0.0
        hot = probe.take(time, value, zone, self._level(zone), self._fire, lowered)
        if probe.at_risk:
            self._at_risk[id(probe)] = probe
        if probe.alarm:
            self._update_incident(now, _topic(probe), probe if hot else None)

    def check_late(self, now: float, node: str, channel: str, time: float, value: float) -> None:
        if self._history_changed:
            self._follow_history(now)
        probe, zone = self._probe(node, channel), self._places.zone_id_at(node, time)
        if (time, value) == (probe.fresh.time, probe.fresh.value):
            return
        if zone != self._places.zone_id_at(node, math.inf):
            probe = self._probe(node, channel, _left_in(zone, channel))
        probe.hear(max(now, self._now))
        if probe.take_late(time, value, zone, self._level(zone)):
            self._at_risk[id(probe)] = probe
            self._update_incident(now, _topic(probe), probe)

    def check_by_hand(
        self,
        now: float,
        zone: str | None,
        node: str | None,
        channel: str,
        time: float,
        value: float,
    ) -> None:
        """One reading is enough. The spot may hold no probe, so only the operator closes it."""
        if self.covers[channel] and value > self._fire:
            if self._history_changed:
                self._follow_history(now)
            owner, labels = HAND_HELD if zone or not node else node, self._places.labels
            # A person gives names.
            zone, channel = labels.zone_id(zone), labels.probe_key(owner, channel)
            probe = self._probe(owner, channel, f"{channel} by hand in {zone}")
            probe.take_by_hand(time, value, zone, self._fire)
            self._at_risk[id(probe)] = probe
            self._update_incident(now, _topic(probe), probe)

    def advance(self, now: float) -> None:
        self._now = now
        if self._history_changed:
            self._follow_history(now)
        if not self._at_risk or abs(now - self._looked) < MINUTE:
            return
        self._looked = now
        for key, probe in list(self._at_risk.items()):
            if not probe.at_risk:
                del self._at_risk[key]
            elif probe.is_overdue(now) and not (probe.alarm and probe.alarm.doubt):
                zone = self._places.zone_id_at(probe.node, probe.fresh.time)
                moved = zone != self._places.zone_id_at(probe.node, math.inf)
                if moved and not probe.alarm and not probe.fresh.over & 1:
                    probe.climbing = False
                    continue
                probe.lose(
                    ProbeLossReason.MOVED if moved and zone else ProbeLossReason.SILENT,
                    zone,
                    self._level(zone),
                )
                self._update_incident(now, _topic(probe))

    def hand_over(self, old: str, new: str, since: float) -> None:
        """A new mote in a hot probe's place can show that the spot has cooled."""
        pile = self._places.zone_id_at(old, since)
        for probe in [p for p in self._at_risk.values() if p.node == old and p.alarm]:
            labels = self._places.labels
            heir = self._probe(new, labels.probe_key(new, labels.channel(old, probe.channel)))
            if (
                probe.alarm
                and probe.alarm.zone
                and probe.alarm.doubt is not ProbeLossReason.BY_HAND
                and self._pile_of(probe, probe.alarm) == pile
                and probe.alarm.hot_time <= since
                and not heir.alarm
            ):
                probe.handed_over = new, heir.channel, replace(probe.alarm)
                heir.alarm, probe.alarm, probe.fresh.over = probe.alarm, None, 0
                heir.alarm.doubt, heir.alarm.cool_readings = (
                    heir.alarm.doubt or ProbeLossReason.MOVED,
                    0,
                )
                heir.alarm.since, probe.climbing = since + 1, False
                self._at_risk[id(heir)] = heir

    def conclude(self, now: float) -> None:
        """The input has ended, so a last hot reading will get no second to confirm it."""
        for probe in list(self._at_risk.values()):
            if probe.fresh.over & 1 and not (probe.alarm and probe.alarm.passed):
                zone = self._places.zone_id_at(probe.node, probe.fresh.time)
                probe.believe_last(zone, self._level(zone))
                self._update_incident(now, _topic(probe))

    def dismiss(self, now: float, topic: str) -> None:
        """The operator's word stands in only for probes that can no longer show the pile."""
        probes = self._alarmed(topic)
        if all(
            alarm.doubt or alarm.late or probe.has_cooled or probe.fresh.time > now + HOUR
            for probe, alarm in probes
        ):
            self._book.close(now, topic, say.CLOSED_BY_HAND(), by_hand=True)
            self._forget(topic)

    def shift(self, seconds: float) -> None:
        for probe in self._every_probe():
            probe.shift(seconds)
        for announced in self._state.told.values():
            announced.shift(seconds)
        self._now += seconds

    def _level(self, zone: str | None) -> float:
        return min(self._fire, self.ceilings.get(self._places.labels.zone(zone) or "", math.inf))

    def _probe(self, node: str, channel: str, key: str = "") -> ProbeHeat:
        own = self._state.gauges.get(node) or self._state.gauges.setdefault(node, {})
        key = key or channel
        return own.get(key) or own.setdefault(key, ProbeHeat(node, channel))

    def _every_probe(self) -> list[ProbeHeat]:
        return [probe for own in self._state.gauges.values() for probe in own.values()]

    def _lowered(self, probe: ProbeHeat, alarm: Alarm, time: float) -> float:
        changes = self._places.history.of(probe.node, Subject.CALIBRATION)
        shifts = (e.value["shifts"] for e in changes if alarm.since <= e.since < time)
        name = self._places.labels.channel(probe.node, probe.channel)
        # An entry that is older than the probe's name has its first name, which is its key.
        return max(-math.fsum(s.get(name, s.get(probe.channel, 0.0)) for s in shifts), 0.0)

    def _name_pile(self, now: float, probe: ProbeHeat, zone: str | None) -> None:
        """A probe that is given a zone and reads just as hot has not left its pile."""
        probes = self._alarmed(_topic(probe))
        self._change_piles(now, [(*each, zone) for each in probes])
        for _, each in probes:
            each.since = now

    def _follow_move(self, now: float, probe: ProbeHeat, alarm: Alarm) -> None:
        own = self._state.gauges[probe.node]
        if own.get(probe.channel) is probe:
            own[probe.channel] = ProbeHeat(probe.node, probe.channel, heard=now)
        own[_left_in(alarm.zone, probe.channel)] = probe
        probe.lose(ProbeLossReason.MOVED, alarm.zone, alarm.level)
        self._update_incident(now, _topic(probe))

    def _follow_history(self, now: float) -> None:
        """A move may have been given an earlier date, or two zones may have been joined."""
        self._history_changed, zone_at = False, self._places.zone_id_at
        every = self._every_probe()
        for probe in every:
            self._take_back(now, probe)
        self._change_piles(now, [(p, p.alarm, self._pile_of(p, p.alarm)) for p in every if p.alarm])
        for probe in every:
            if (ended := probe.ended) and not probe.alarm:
                ended.zone = zone_at(probe.node, ended.since)
                if ended.zone and zone_at(probe.node, ended.cool_since + COOLED_FOR) != ended.zone:
                    probe.alarm, probe.ended = ended, None
                    self._at_risk[id(probe)] = probe
                    self._follow_move(now, probe, ended)

    def _take_back(self, now: float, probe: ProbeHeat) -> None:
        """If its replacement was undone, the other mote's readings never showed this pile."""
        replacements = self._places.history.replacements
        if not probe.handed_over or any(e.value["of"] == probe.node for e in replacements):
            return
        (node, key, alarm), probe.handed_over = probe.handed_over, None
        heir = self._probe(node, key)
        heir.alarm = heir.ended = None
        probe.alarm = probe.alarm or alarm
        probe.alarm.doubt = probe.alarm.doubt or ProbeLossReason.SILENT
        self._at_risk[id(probe)] = probe
        self._update_incident(now, _topic(probe))

    def _pile_of(self, probe: ProbeHeat, alarm: Alarm) -> str | None:
        if probe.node == HAND_HELD or alarm.since == -math.inf:
            return self._places.joined_id(alarm.zone)
        return self._places.zone_id_at(probe.node, alarm.since)

    def _change_piles(self, now: float, piles: list[tuple[ProbeHeat, Alarm, str | None]]) -> None:
        """An incident goes along with its last probe, unless the new pile has one already."""
        moves = {}
        for probe, alarm, zone in piles:
            if alarm.zone != zone:
                own, old = self._state.gauges[probe.node], _topic(probe)
                if own.get(key := _left_in(alarm.zone, probe.channel)) is probe:
                    own[key if (new := _left_in(zone, probe.channel)) in own else new] = own.pop(
                        key
                    )
                alarm.zone = zone
                moves[old, _topic(probe)] = zone
        for (old, new), zone in moves.items():
            if self._alarmed(old):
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
            self._update_incident(now, new)

    def _alarmed(self, topic: str) -> list[Alarmed]:
        """The hottest first."""
        probes = [(p, p.alarm) for p in self._at_risk.values() if p.alarm and _topic(p) == topic]
        return sorted(probes, key=lambda pair: (-_heat(*pair), pair[0].node, pair[0].channel))

    def _update_incident(self, now: float, topic: str, hot: ProbeHeat | None = None) -> None:
        """`hot` has just shown heat above the level."""
        probes = self._alarmed(topic)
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
            self._forget(topic)
            return
        node = None if probe.node == HAND_HELD else probe.node
        grave = any(own.is_grave for _, own in probes)
        summary = self._book.present[topic] = describe(probes, self._places, self._fire, now)
        before = self._book.open.get(topic)
        worse = announced.worsens(now, probes, self._fire, hot)
        if before is None or (grave and before.severity is not Severity.CRITICAL):
            finding = Finding(Kind.LIMIT, Severity.CRITICAL if grave else Severity.WARNING, summary)
            where = {"node": node, "zone": alarm.zone, "channel": probe.channel}
            self._book.report(now, topic, finding, **where)
            announced.peak, worse = peak, False
        standing = f"{probe.node} {[own.doubt for _, own in probes]}"
        value = _heat(probe, alarm)
        if worse or standing != announced.standing or abs(value - announced.value) >= REVISED_BY:
            announced.standing, announced.value = standing, value
            incident = self._book.open[topic]
            stated = replace(incident, node=node, channels=(probe.channel,), summary=summary)
            if worse or stated != incident:
                self._book.restate(now, stated, worse=worse)

    def _forget(self, topic: str) -> None:
        for probe, _ in self._alarmed(topic):
            probe.alarm, probe.fresh.over, probe.late.over, probe.climbing = None, 0, 0, False
        self._state.told.pop(topic, None)

    def _follow_book(self) -> None:
        """An incident whose state was lost must still close only on cool readings."""
        self._at_risk = {id(probe): probe for probe in self._every_probe() if probe.at_risk}
        for incident in self._book.open.values():
            if incident.is_overheating and not self._alarmed(incident.topic):
                self._revive(incident)

    def _revive(self, incident: Incident) -> None:
        probe, time = self._probe(incident.node or HAND_HELD, incident.channels[0]), incident.opened
        probe.alarm = Alarm(incident.zone, self._fire, self._fire, time, self._fire, time, True)
        probe.heard = time
        self._at_risk[id(probe)] = probe


def _left_in(zone: str | None, channel: str) -> str:
    """The key under which a probe is remembered in a pile that it has left."""
    return f"{channel} in {zone}"


def _topic(probe: ProbeHeat) -> str:
    zone = probe.alarm and probe.alarm.zone
    return f"{OVERHEATING}zone/{zone}" if zone else f"{OVERHEATING}node/{probe.node}"


def _heat(probe: ProbeHeat, alarm: Alarm) -> float:
    unknown = alarm.doubt or alarm.late or not is_credible(probe.fresh.value)
    return alarm.peak if unknown else probe.fresh.value
