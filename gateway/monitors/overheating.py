"""One incident for each pile that overheats, whatever the detector, a batch or a packet says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from gateway.clock.times import HOUR, MINUTE
from gateway.config.compost import CompostSettings
from gateway.config.farm_history import Subject
from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents.book import OVERHEATING, Incident, IncidentBook
from gateway.memo import Memo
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

# Everybody is told again when the pile is this much hotter, even if they have acknowledged.
WORSE_BY = 20.0
# The stored summary follows the readings in steps of this.
REVISED_BY = 2.0
# A probe that comes and goes is news only this often.
SAME_DOUBT = 6 * HOUR
# Stands in for the node, where a pile was measured by hand.
HAND_HELD = "hand-held"


@dataclass(slots=True)
class AnnouncedHeat:
    """What has been said of one pile."""

    peak: float
    highest: float
    standing: str = ""
    value: float = 0.0
    doubts: dict[str, float] = field(default_factory=dict)
    # When a reading last showed heat above the level.
    burning: float | None = None


@dataclass(slots=True)
class OverheatingState:
    gauges: dict[str, dict[str, ProbeHeat]] = field(default_factory=dict)
    told: dict[str, AnnouncedHeat] = field(default_factory=dict)


class OverheatingMonitor:
    def __init__(self, book: IncidentBook, places: Places, state: OverheatingState) -> None:
        self._book = book
        self._places = places
        self._state = state
        # By zone, those of the batches that are running.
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

    def minds(self, node: str, channel: str, time: float, value: float) -> bool:
        return self.covers[channel] and value > self._level(self._places.zone_at(node, time))

    def check(self, now: float, node: str, channel: str, time: float, value: float) -> None:
        if self._history_changed:
            self._follow_history(now)
        gauge, zone = self._gauge(node, channel), self._places.zone_at(node, time)
        gauge.come_back(max(now, self._now), time)
        gauge.hear(max(now, self._now))
        if gauge.alarm and gauge.alarm.zone != zone:
            if gauge.alarm.zone is None and value > gauge.alarm.hot - COOLED_BY:
                self._name_pile(now, gauge, zone)
            else:
                self._follow_move(now, gauge, gauge.alarm)
            gauge = self._gauge(node, channel)
        if not gauge.alarm and (
            left := self._state.gauges[node].pop(_left_in(zone, channel), None)
        ):
            # It is back in a pile that it had left hot.
            gauge.alarm = left.alarm
            self._at_risk.pop(id(left), None)
        lowered = self._lowered(gauge, gauge.alarm, time) if gauge.alarm else 0.0
        hot = gauge.take(time, value, zone, self._level(zone), self._fire, lowered)
        if gauge.at_risk:
            self._at_risk[id(gauge)] = gauge
        if gauge.alarm:
            self._weigh(now, _topic(gauge), gauge if hot else None)

    def check_late(self, now: float, node: str, channel: str, time: float, value: float) -> None:
        gauge, zone = self._gauge(node, channel), self._places.zone_at(node, time)
        if (time, value) == (gauge.fresh.time, gauge.fresh.value):
            return
        if zone != self._places.zone_at(node, math.inf):
            gauge = self._gauge(node, channel, _left_in(zone, channel))
        gauge.hear(max(now, self._now))
        if gauge.take_late(time, value, zone, self._level(zone)):
            self._at_risk[id(gauge)] = gauge
            self._weigh(now, _topic(gauge), gauge)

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
            owner = HAND_HELD if zone or not node else node
            gauge = self._gauge(owner, channel, f"{channel} by hand in {zone}")
            gauge.take_by_hand(time, value, zone, self._fire)
            self._at_risk[id(gauge)] = gauge
            self._weigh(now, _topic(gauge), gauge)

    def advance(self, now: float) -> None:
        self._now = now
        if self._history_changed:
            self._follow_history(now)
        if not self._at_risk or abs(now - self._looked) < MINUTE:
            return
        self._looked = now
        for key, gauge in list(self._at_risk.items()):
            if not gauge.at_risk:
                del self._at_risk[key]
            elif gauge.is_overdue(now) and not (gauge.alarm and gauge.alarm.doubt):
                zone = self._places.zone_at(gauge.node, gauge.fresh.time)
                moved = zone != self._places.zone_at(gauge.node, math.inf)
                if moved and not gauge.alarm and not gauge.fresh.over & 1:
                    gauge.climbing = False
                    continue
                gauge.lose(
                    ProbeLossReason.MOVED if moved and zone else ProbeLossReason.SILENT,
                    zone,
                    self._level(zone),
                )
                self._weigh(now, _topic(gauge))

    def hand_over(self, old: str, new: str, since: float) -> None:
        """A new mote in a hot probe's place can show that the spot has cooled."""
        pile = self._places.zone_at(old, since)
        for gauge in [g for g in self._at_risk.values() if g.node == old and g.alarm]:
            heir = self._gauge(new, gauge.channel)
            if (
                gauge.alarm
                and gauge.alarm.zone
                and gauge.alarm.doubt is not ProbeLossReason.BY_HAND
                # The pile may have been renamed just now, which the alarm has yet to follow.
                and pile in (gauge.alarm.zone, self._places.zone_at(old, gauge.alarm.since))
                and gauge.alarm.hot_time <= since
                and not heir.alarm
            ):
                heir.alarm, gauge.alarm, gauge.fresh.over = gauge.alarm, None, 0
                heir.alarm.doubt, heir.alarm.cool_readings = (
                    heir.alarm.doubt or ProbeLossReason.MOVED,
                    0,
                )
                heir.alarm.since, gauge.climbing = since + 1, False
                self._at_risk[id(heir)] = heir

    def conclude(self, now: float) -> None:
        """The input has ended, so a last hot reading will get no second to confirm it."""
        for gauge in list(self._at_risk.values()):
            if gauge.fresh.over & 1 and not (gauge.alarm and gauge.alarm.passed):
                zone = self._places.zone_at(gauge.node, gauge.fresh.time)
                gauge.believe_last(zone, self._level(zone))
                self._weigh(now, _topic(gauge))

    def dismiss(self, now: float, topic: str) -> None:
        """The operator's word stands in only for probes that can no longer show the pile."""
        probes = self._alarmed(topic)
        if all(
            alarm.doubt or alarm.late or gauge.has_cooled or gauge.fresh.time > now + HOUR
            for gauge, alarm in probes
        ):
            ending = "Closed by hand. No reading showed that the pile had cooled."
            self._book.close(now, topic, ending, by_hand=True)
            self._forget(topic)

    def shift(self, seconds: float) -> None:
        for gauges in self._state.gauges.values():
            for gauge in gauges.values():
                gauge.shift(seconds)
        for told in self._state.told.values():
            told.doubts = {doubt: time + seconds for doubt, time in told.doubts.items()}
            told.burning = told.burning and told.burning + seconds
        self._now += seconds

    def _level(self, zone: str | None) -> float:
        return min(self._fire, self.ceilings.get(zone or "", math.inf))

    def _gauge(self, node: str, channel: str, key: str = "") -> ProbeHeat:
        gauges = self._state.gauges.get(node) or self._state.gauges.setdefault(node, {})
        key = key or channel
        return gauges.get(key) or gauges.setdefault(key, ProbeHeat(node, channel))

    def _lowered(self, gauge: ProbeHeat, alarm: Alarm, time: float) -> float:
        changes = self._places.history.of(gauge.node, Subject.CALIBRATION)
        shifts = (e.value["shifts"] for e in changes if alarm.since <= e.since < time)
        return max(-math.fsum(shift.get(gauge.channel, 0.0) for shift in shifts), 0.0)

    def _name_pile(self, now: float, gauge: ProbeHeat, zone: str | None) -> None:
        """A probe that is given a zone and reads just as hot has not left its pile."""
        self._rehome(now, probes := self._alarmed(_topic(gauge)), zone)
        for _, each in probes:
            each.since = now

    def _follow_move(self, now: float, gauge: ProbeHeat, alarm: Alarm) -> None:
        own = self._state.gauges[gauge.node]
        if own.get(gauge.channel) is gauge:
            own[gauge.channel] = ProbeHeat(gauge.node, gauge.channel, heard=now)
        own[_left_in(alarm.zone, gauge.channel)] = gauge
        gauge.lose(ProbeLossReason.MOVED, alarm.zone, alarm.level)
        self._weigh(now, _topic(gauge))

    def _follow_history(self, now: float) -> None:
        """A pile may have been renamed, or a move given an earlier date."""
        self._history_changed, zone_at = False, self._places.zone_at
        for gauge in [g for gauges in self._state.gauges.values() for g in gauges.values()]:
            if (ended := gauge.ended) and not gauge.alarm:
                ended.zone = zone_at(gauge.node, ended.since)
                if ended.zone and zone_at(gauge.node, ended.cool_since + COOLED_FOR) != ended.zone:
                    gauge.alarm, gauge.ended = ended, None
                    self._at_risk[id(gauge)] = gauge
                    self._follow_move(now, gauge, ended)
            elif (alarm := gauge.alarm) and gauge.node != HAND_HELD and alarm.since > -math.inf:
                self._rehome(now, [(gauge, alarm)], zone_at(gauge.node, alarm.since))

    def _rehome(self, now: float, probes: list[Alarmed], zone: str | None) -> None:
        if probes[0][1].zone == zone:
            return
        old = _topic(probes[0][0])
        for _, alarm in probes:
            alarm.zone = zone
        if not self._alarmed(old):
            self._book.close(
                now, old, f"It goes on as an incident of {zone or 'its node'}.", by_hand=True
            )
            self._state.told.pop(old, None)
        self._weigh(now, _topic(probes[0][0]))

    def _alarmed(self, topic: str) -> list[Alarmed]:
        """The hottest first."""
        probes = [(g, g.alarm) for g in self._at_risk.values() if g.alarm and _topic(g) == topic]
        return sorted(probes, key=lambda probe: (-_heat(*probe), probe[0].node, probe[0].channel))

    def _weigh(self, now: float, topic: str, hot: ProbeHeat | None = None) -> None:
        """`hot` has just shown heat above the level."""
        probes = self._alarmed(topic)
        gauge, alarm = probes[0]
        peak = max(own.peak for _, own in probes)
        told = self._state.told.setdefault(topic, AnnouncedHeat(peak, peak))
        told.highest = max(told.highest, peak)
        if all(each.has_cooled for each, _ in probes):
            self._book.close(now, topic, describe_cooled(gauge, alarm, told.highest, self._places))
            for each, own in probes:
                each.ended = own if own.passed else None
            self._forget(topic)
            return
        node = None if gauge.node == HAND_HELD else gauge.node
        grave = any(own.is_grave for _, own in probes)
        summary = self._book.present[topic] = describe(probes, self._places, self._fire, now)
        before = self._book.open.get(topic)
        worse = self._is_worse(now, told, peak, probes)
        if hot:
            # An incident may stand open for months, acknowledged, for want of a lost probe.
            pause = max(SAME_DOUBT, 2.5 * hot.wait)
            worse |= told.burning is not None and abs(now - told.burning) > pause
        if hot or told.burning is None:
            told.burning = now
        if before is None or (grave and before.severity is not Severity.CRITICAL):
            finding = Finding(Kind.LIMIT, Severity.CRITICAL if grave else Severity.WARNING, summary)
            where = {"node": node, "zone": alarm.zone, "channel": gauge.channel}
            self._book.report(now, topic, finding, **where)
            told.peak, worse = peak, False
        standing = f"{gauge.node} {[own.doubt for _, own in probes]}"
        value = _heat(gauge, alarm)
        if worse or standing != told.standing or abs(value - told.value) >= REVISED_BY:
            told.standing, told.value = standing, value
            incident = self._book.open[topic]
            stated = replace(incident, node=node, channels=(gauge.channel,), summary=summary)
            if worse or stated != incident:
                self._book.restate(now, stated, worse=worse)

    def _is_worse(
        self, now: float, told: AnnouncedHeat, peak: float, probes: list[Alarmed]
    ) -> bool:
        if hotter := peak >= told.peak + WORSE_BY or told.peak <= self._fire < peak:
            told.peak = peak
        doubts = {
            f"{gauge.node}/{alarm.doubt}"
            for gauge, alarm in probes
            if alarm.doubt and alarm.is_grave
        }
        new = [d for d in doubts if abs(now - told.doubts.get(d, -math.inf)) > SAME_DOUBT]
        told.doubts.update(dict.fromkeys(doubts, now))
        return hotter or bool(new)

    def _forget(self, topic: str) -> None:
        for gauge, _ in self._alarmed(topic):
            gauge.alarm, gauge.fresh.over, gauge.late.over, gauge.climbing = None, 0, 0, False
        self._state.told.pop(topic, None)

    def _follow_book(self) -> None:
        """An incident whose state was lost must still close only on cool readings."""
        every = [gauge for gauges in self._state.gauges.values() for gauge in gauges.values()]
        self._at_risk = {id(gauge): gauge for gauge in every if gauge.at_risk}
        for incident in self._book.open.values():
            if incident.is_overheating and not self._alarmed(incident.topic):
                self._revive(incident)

    def _revive(self, incident: Incident) -> None:
        gauge, time = self._gauge(incident.node or HAND_HELD, incident.channels[0]), incident.opened
        gauge.alarm = Alarm(incident.zone, self._fire, self._fire, time, self._fire, time, True)
        gauge.heard = time
        self._at_risk[id(gauge)] = gauge


def _left_in(zone: str | None, channel: str) -> str:
    """The key of the gauge that stands for a probe in a pile that it has left."""
    return f"{channel} in {zone}"


def _topic(gauge: ProbeHeat) -> str:
    zone = gauge.alarm and gauge.alarm.zone
    return f"{OVERHEATING}zone/{zone}" if zone else f"{OVERHEATING}node/{gauge.node}"


def _heat(gauge: ProbeHeat, alarm: Alarm) -> float:
    unknown = alarm.doubt or alarm.late or not is_credible(gauge.fresh.value)
    return alarm.peak if unknown else gauge.fresh.value
