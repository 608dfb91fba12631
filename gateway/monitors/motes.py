"""What a mote's own packets say is wrong with it: its bus, its log, or its key."""

from gateway.clock.times import HOUR
from gateway.config.places import Places
from gateway.detect.statements import Duration, Part, Template
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import NodeName
from gateway.ingest.interpreter import Interpretation
from gateway.monitors.batteries import BatteryMonitor
from gateway.wire.motewatch import BUS_DEAD, LOG_FAILED, LOG_PAUSED
from gateway.wire.signing import Protection

BUS_MEND = say.BUS_MEND
# The detail and its value; then the incident's kind and summary.
_TROUBLES = {
    ("bus", BUS_DEAD): (Kind.RANGE, say.BUS_DEAD),
    ("log", LOG_FAILED): (Kind.GATEWAY, say.LOG_FAILED),
    ("log", LOG_PAUSED): (Kind.BATTERY, say.LOG_PAUSED),
    ("protection", Protection.OTHER_KEY): (Kind.LINK, say.OTHER_KEY),
}
_ENDINGS = {"bus": say.BUS_BACK, "log": say.LOG_BACK, "protection": say.KEY_BACK}


class MoteMonitor:
    def __init__(self, book: IncidentBook, places: Places, batteries: BatteryMonitor) -> None:
        self._book = book
        self._places = places
        self._batteries = batteries

    def heard(self, now: float, node: str, found: Interpretation) -> None:
        if found.analogue is not None:
            self._batteries.note_analogue(node, found.analogue, only=found.format == "motewatch")
        if found.lost_protection:
            self._report(now, node, "protection", Kind.LINK, Severity.WARNING, say.KEY_LOST)
        if found.time_doubt > HOUR:
            error = Duration(found.time_doubt)
            self._report(now, node, "dates", Kind.LINK, Severity.INFO, say.MISDATED, error=error)
            self._book.close(now, f"dates/{node}", say.DATES_GUESSED())
        if "uptime" in found.details:
            for subject in _ENDINGS:
                self._follow(now, node, subject, str(found.details.get(subject)))

    def _follow(self, now: float, node: str, subject: str, state: str) -> None:
        # With analogue probes, the battery's own warning is for the same voltage.
        if state == LOG_PAUSED and f"battery/{node}" in self._book.open:
            return
        if trouble := _TROUBLES.get((subject, state)):
            self._report(now, node, subject, trouble[0], Severity.WARNING, trouble[1])
        elif subject != "protection" or state == Protection.PROTECTED:
            ending = _ENDINGS[subject](node=NodeName.of(self._places, node))
            self._book.close(now, f"{subject}/{node}", ending)

    def _report(
        self,
        now: float,
        node: str,
        subject: str,
        kind: Kind,
        severity: Severity,
        summary: Template,
        **values: Part,
    ) -> None:
        finding = Finding(kind, severity, summary(node=NodeName.of(self._places, node), **values))
        zone = self._places.zone_id(node)
        self._book.report(now, f"{subject}/{node}", finding, node=node, zone=zone)
