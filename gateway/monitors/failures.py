"""Tells the operator that the detector itself is failing, since unjudged is not healthy."""

from gateway.clock.times import DAY
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook

DETECTOR_TOPIC = "gateway/detector"
STORE_TOPIC = "gateway/store"
# Longer than from one training to the next, so that one which always fails is one incident.
OVER_AFTER = DAY


class FailureMonitor:
    def __init__(self, book: IncidentBook) -> None:
        self._book = book
        self._unreported: str | None = None
        self._last: float | None = None

    def failed(self, what: str) -> None:
        self._unreported = self._unreported or what

    def advance(self, now: float) -> None:
        if self._unreported:
            summary = say.DETECTOR_FAILED(what=self._unreported)
            self._book.report(now, DETECTOR_TOPIC, Finding(Kind.GATEWAY, Severity.WARNING, summary))
            self._unreported, self._last = None, now
        elif DETECTOR_TOPIC in self._book.open:
            self._last = now if self._last is None else self._last
            if now - self._last >= OVER_AFTER:
                self._book.close(now, DETECTOR_TOPIC, say.DETECTOR_BACK())

    def shift(self, seconds: float) -> None:
        if self._last is not None:
            self._last += seconds
