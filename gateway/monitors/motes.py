"""What a mote's own packets say is wrong with it: its bus, its log, or its key."""

from gateway.clock.times import HOUR, describe_duration
from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents.book import IncidentBook
from gateway.ingest.interpreter import Interpretation
from gateway.monitors.batteries import BatteryMonitor
from gateway.wire.motewatch import BUS_DEAD, LOG_FAILED, LOG_PAUSED
from gateway.wire.signing import Protection

BUS_MEND = (
    "Reseat the board on the mote. If it has no pull-up resistors, fit 10 kΩ from VCC to each of "
    "the bus's two lines."
)
# The detail and its value; then the incident's kind and summary.
_TROUBLES = {
    ("bus", BUS_DEAD): (
        Kind.RANGE,
        f"the MDA300's I²C bus does not answer, so its analogue probes cannot be read. {BUS_MEND}",
    ),
    ("log", LOG_FAILED): (
        Kind.GATEWAY,
        "its flash memory cannot be written, so it holds only some hours of readings when the "
        "gateway is off. Replace the mote.",
    ),
    ("log", LOG_PAUSED): (
        Kind.BATTERY,
        "its battery is below the 2.7 V that its flash memory needs, so it holds only some hours "
        "of readings when the gateway is off. Replace the battery.",
    ),
    ("protection", Protection.OTHER_KEY): (
        Kind.LINK,
        "it has a key that this gateway lacks, so it takes no commands, and what it logs cannot be "
        "fetched. Restore the farm's key from a backup, or flash the mote again.",
    ),
}
_ENDINGS = {
    "bus": "its I²C bus answers again.",
    "log": "its log works again.",
    "protection": "its packets carry the farm's key again.",
}


class MoteMonitor:
    def __init__(self, book: IncidentBook, places: Places, batteries: BatteryMonitor) -> None:
        self._book = book
        self._places = places
        self._batteries = batteries

    def heard(self, now: float, node: str, found: Interpretation) -> None:
        if found.analogue is not None:
            self._batteries.note_analogue(node, found.analogue, only=found.format == "motewatch")
        if found.lost_protection:
            summary = (
                "its packets no longer carry the farm's key. Unless it was flashed again without "
                "it, someone else is sending in its name, and its readings may be false."
            )
            self._report(now, node, "protection", Kind.LINK, Severity.WARNING, summary)
        if found.time_doubt > HOUR:
            summary = (
                "it lost power more than once while it was out of reach. The readings that it "
                f"logged in between may be misdated by up to {describe_duration(found.time_doubt)}."
            )
            self._report(now, node, "dates", Kind.LINK, Severity.INFO, summary)
            self._book.close(now, f"dates/{node}", "They are stored at the likeliest times.")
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
            ending = f"{self._places.of_node(node)}: {_ENDINGS[subject]}"
            self._book.close(now, f"{subject}/{node}", ending)

    def _report(
        self, now: float, node: str, subject: str, kind: Kind, severity: Severity, summary: str
    ) -> None:
        finding = Finding(kind, severity, f"{self._places.of_node(node)}: {summary}")
        zone = self._places.zones.get(node)
        self._book.report(now, f"{subject}/{node}", finding, node=node, zone=zone)
