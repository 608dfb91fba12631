"""Turns findings of rain, weather and turned piles into one `info` incident per zone."""

from dataclasses import dataclass, field

from gateway.clock.times import HOUR
from gateway.config.places import Places
from gateway.detect.verdict import EVENTS, Finding
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import ProbeName, ZoneName

OVER_AFTER = 3 * HOUR


@dataclass(slots=True)
class EventState:
    last_seen: dict[str, float] = field(default_factory=dict)


class EventMonitor:
    def __init__(self, book: IncidentBook, places: Places, state: EventState) -> None:
        self._book = book
        self._places = places
        self._state = state
        state.last_seen = {
            topic: state.last_seen.get(topic, book.open_since(incident))
            for topic, incident in book.open.items()
            if incident.kind in EVENTS
        }

    def found(self, now: float, node: str, channel: str, finding: Finding) -> None:
        places, zone = self._places, self._places.zone_id(node)
        alike = (incident for incident in self._book.open.values() if incident.kind is finding.kind)
        known = (incident.topic for incident in alike if places.joined_id(incident.zone) == zone)
        topic = next(known, f"{finding.kind}/{zone or ''}")
        self._state.last_seen[topic] = now
        probe = ProbeName.of(places, node, channel)
        summary = say.EVENT(zone=ZoneName.of(places, zone), probe=probe, evidence=finding.evidence)
        worded = finding._replace(evidence=summary)
        self._book.report(now, topic, worded, node=node, zone=zone, channel=channel)

    def shift(self, seconds: float) -> None:
        for topic in self._state.last_seen:
            self._state.last_seen[topic] += seconds

    def advance(self, now: float) -> None:
        if not (last_seen := self._state.last_seen) or now - min(last_seen.values()) < OVER_AFTER:
            return
        for topic in [topic for topic, time in last_seen.items() if now - time >= OVER_AFTER]:
            self._book.close(last_seen.pop(topic) + OVER_AFTER, topic, say.EVENT_OVER())
