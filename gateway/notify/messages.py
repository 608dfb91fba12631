"""What a message says about an incident."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from gateway.clock.times import describe_duration
from gateway.config.places import Places
from gateway.detect.verdict import Severity
from gateway.incidents.book import Incident
from gateway.incidents.shown import worded
from gateway.sensors.units import TemperatureUnit

RECOVERY = "recovery"
DIGEST = "digest"
TAKEN = "taken"
URGENT = "Urgent. "


class Notice(NamedTuple):
    incident_id: int | None
    created: float
    # A severity, RECOVERY, DIGEST or TAKEN.
    tone: str
    title: str
    body: str


class FailoverReason(NamedTuple):
    """Why a message is passed on to other targets."""

    target: str
    cause: str


@dataclass(frozen=True)
class MessageRenderer:
    """Words notices in the farm's names, time zone and unit."""

    places: Places
    zone: tzinfo = UTC
    unit: TemperatureUnit = "C"
    # The console's address, where it is known.
    console: str | None = None

    def fault(self, incident: Incident, time: float) -> Notice:
        body = self._linked(self.with_reference(incident.summary, incident, time), incident)
        return Notice(incident.id, time, incident.severity, self._title(incident), body)

    def reminder(
        self, incident: Incident, now: float, open_since: float, present: str | None = None
    ) -> Notice:
        """`present` is the summary as it would read now."""
        summary = self.with_reference(
            present or incident.summary, incident, now if present else incident.opened
        )
        body = (
            f"Open for {describe_duration(max(now - open_since, 0))}. {summary} To stop "
            f"reminders, acknowledge it in the console or with: motewatch ack {incident.id}"
        )
        title = self._title(incident, "Reminder. ")
        return Notice(incident.id, now, incident.severity, title, self._linked(body, incident))

    def recovery(self, incident: Incident, time: float, *, measured: bool = True) -> Notice:
        body = self._linked(self.with_reference(incident.ending or "", incident, time), incident)
        state = "back to normal" if measured else "incident closed"
        return Notice(incident.id, time, RECOVERY, f"{self.place(incident)}: {state}", body)

    def came_and_went(self, incident: Incident, time: float) -> Notice:
        """For a fault that was over before it could be sent."""
        title = f"{self.place(incident)}: {incident.headline}, now over"
        fault = self.with_reference(incident.summary, incident, incident.opened)
        return Notice(
            incident.id, time, RECOVERY, title, f"{fault} {self.recovery(incident, time).body}"
        )

    def taken(self, incident: Incident, now: float, who: str) -> Notice:
        title = f"{self.place(incident)}: {incident.headline}, acknowledged"
        body = (
            f"Acknowledged by {who}. It is still open, and you will hear if it gets worse. "
            f"({self.stamp(now)}, incident {incident.id})"
        )
        return Notice(incident.id, now, TAKEN, title, self._linked(body, incident))

    def passed_on(self, notice: Notice, failure: FailoverReason) -> Notice:
        """The reason follows the advice, and the link stays last."""
        target, cause = failure
        link = link_in(notice.body)
        text = notice.body.removesuffix(link or "").rstrip()
        reason = f"Passed on to you because it has not reached {target}: {cause.rstrip('.')}."
        return notice._replace(body=f"{text} {reason} {link or ''}".rstrip())

    def stamp(self, time: float) -> str:
        return datetime.fromtimestamp(time, self.zone).strftime("%d %b %H:%M %Z").lstrip("0")

    def with_reference(self, sentence: str, incident: Incident, time: float) -> str:
        """A message may wait days for the internet, so it carries its own time."""
        # A sentence gives a node's id if that is all its name, and for a hot probe.
        unnamed = incident.node not in self.places.names and not incident.is_about_its_zone
        has_id = incident.node is None or unnamed or incident.is_overheating
        node = "" if has_id else f"node {incident.node}, "
        about = f"{node}{self.stamp(time)}, incident {incident.id}"
        return f"{worded(sentence, self.places, self.unit)} ({about})"

    def _linked(self, body: str, incident: Incident) -> str:
        return (
            f"{body} {self.console.rstrip('/')}/incidents/{incident.id}" if self.console else body
        )

    def _title(self, incident: Incident, lead: str = "") -> str:
        urgency = URGENT if incident.severity is Severity.CRITICAL else ""
        return f"{urgency}{lead}{self.place(incident)}: {incident.headline}"

    def place(self, incident: Incident) -> str:
        if incident.is_about_its_zone:
            return self.places.of_zone(self.places.labels.zone(incident.zone))
        return "Gateway" if incident.node is None else self.places.of_node(incident.node)


def link_in(body: str) -> str | None:
    """The address of the incident's page, with which a message ends. In a summary, the first."""
    link = re.search(r" (https?://\S+/incidents/\d+)$", body, re.MULTILINE)
    return link[1] if link else None
