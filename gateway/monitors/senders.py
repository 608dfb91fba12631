"""Tells of a sensor whose posts are refused or misdated, since no person reads its answers."""

from typing import NamedTuple

from gateway.clock.times import DAY, HOUR
from gateway.config.places import Places
from gateway.detect.statements import Duration
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import NodeName

_PREFIX = "sender/"
# A sender that makes its ids up must not fill the phone. Further ones share an incident.
MOST_INCIDENTS = 10
# A probe that fails now and then is one incident.
MENDED_AFTER, GONE_AFTER = 6 * HOUR, DAY


class SenderFault(NamedTuple):
    # Why a reading was refused.
    refusal: str = ""
    # By how many seconds its clock is ahead, or else behind.
    lead: float = 0.0


class SenderMonitor:
    def __init__(self, book: IncidentBook, places: Places) -> None:
        self._book, self._places = book, places
        # By topic, when each was last at fault. After a restart that is taken to be just now.
        self._last: dict[str, float | None] = {t: None for t in book.open if t.startswith(_PREFIX)}

    def posted(self, now: float, node: str | None, fault: SenderFault | None) -> None:
        topic = _PREFIX + (node or "")
        if fault is None:
            if now - (self._last.get(topic) or now) >= MENDED_AFTER:
                del self._last[topic]
                self._book.close(now, topic, say.POSTS_TAKEN(sender=self._name(node)))
            return
        if topic not in self._last and len(self._last) >= MOST_INCIDENTS:
            topic, node = _PREFIX, None
        self._last[topic], sender = now, self._name(node)
        if fault.refusal:
            summary = say.POSTS_REFUSED(sender=sender, why=fault.refusal)
        else:
            way = "ahead" if fault.lead > 0 else "behind"
            summary = say.POSTS_MISDATED(sender=sender, by=Duration(abs(fault.lead)), way=way)
        finding = Finding(Kind.GATEWAY, Severity.WARNING, summary)
        self._book.report(now, topic, finding, node=node, zone=self._places.zone_id(node or ""))

    def advance(self, now: float) -> None:
        for topic, last in list(self._last.items()):
            if last is None:
                self._last[topic] = now
            elif now - last > GONE_AFTER:
                del self._last[topic]
                self._book.close(now, topic, say.POSTS_ENDED(), measured=False)

    def shift(self, seconds: float) -> None:
        self._last = {topic: last and last + seconds for topic, last in self._last.items()}

    def _name(self, node: str | None) -> NodeName | str:
        return NodeName.of(self._places, node) if node else say.UNNAMED_SENDER()
