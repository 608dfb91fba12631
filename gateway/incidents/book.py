"""Incidents, and the book that opens, escalates and closes them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from gateway.detect.statements import Sentence
from gateway.detect.verdict import EVENTS, Finding, Kind, Severity
from gateway.incidents.wording import HEADLINES

OVERHEATING = "overheating/"


@dataclass(frozen=True, slots=True)
class Incident:
    id: int
    # What it is about, such as "silent/7". One topic has at most one open incident.
    topic: str
    node: str | None
    # The zone's id and the probes' keys. `shown` gives their names.
    zone: str | None
    channels: tuple[str, ...]
    kind: Kind
    severity: Severity
    raised: float
    # When it first stood above `info`; until then, when it was raised.
    opened: float
    summary: Sentence
    closed: float | None = None
    ending: Sentence | None = None

    @property
    def is_overheating(self) -> bool:
        return self.topic.startswith(OVERHEATING)

    @property
    def is_about_its_zone(self) -> bool:
        """As a whole, whichever node showed it."""
        pile = self.is_overheating and self.zone is not None
        return pile or self.kind in EVENTS or self.kind is Kind.BATCH

    @property
    def headline(self) -> str:
        return "overheating" if self.is_overheating else HEADLINES[self.kind]


class Transition(StrEnum):
    OPENED = "opened"
    ESCALATED = "escalated"
    REVISED = "revised"
    CLOSED = "closed"
    DISMISSED = "dismissed"


class Change(NamedTuple):
    step: Transition
    time: float
    incident: Incident


class IncidentBook:
    """The open incidents, and every change to them since `changes` was last emptied."""

    def __init__(self, still_open: Iterable[Incident] = (), next_id: int = 1) -> None:
        self.open = {incident.topic: incident for incident in still_open}
        self.changes: list[Change] = []
        # Nodes whose incidents may be closed only by hand.
        self.held_open: set[str] = set()
        # For each open incident, how far the clock has stepped since it opened.
        self.stepped: dict[int, float] = {}
        # For reminders: an open topic's summary as it would read now, and troubled probes' values.
        self.present: dict[str, str] = {}
        self.latest: dict[tuple[str, str], float] = {}
        # Incidents that have closed though no reading showed that all is right again.
        self.unmeasured: set[int] = set()
        self._next_id = next_id

    def report(
        self,
        now: float,
        topic: str,
        finding: Finding,
        *,
        node: str | None = None,
        zone: str | None = None,
        channel: str | None = None,
    ) -> None:
        """Open the topic's incident, or escalate it. The finding's evidence is the summary."""
        kind, severity, summary = finding
        channels = (channel,) if channel else ()
        incident = self.open.get(topic)
        if incident is None:
            incident = Incident(
                self._next_id, topic, node, zone, channels, kind, severity, now, now, summary
            )
            self._next_id += 1
            self._record(Transition.OPENED, now, incident)
            return
        if channel and channel not in incident.channels:
            incident = replace(incident, channels=(*incident.channels, channel))
            self._record(Transition.REVISED, now, incident)
        if severity.rank > incident.severity.rank:
            opened = incident.opened
            if incident.severity is Severity.INFO:
                opened = now
                self.stepped.pop(incident.id, None)
            incident = replace(
                incident, kind=kind, severity=severity, opened=opened, summary=summary
            )
            self._record(Transition.ESCALATED, now, incident)

    def revise(self, now: float, topic: str, kind: Kind, summary: str) -> None:
        """Give an open incident a better diagnosis, without troubling the operator again."""
        if incident := self.open.get(topic):
            self._record(Transition.REVISED, now, replace(incident, kind=kind, summary=summary))

    def restate(self, now: float, incident: Incident, *, worse: bool) -> None:
        """Put this in its open incident's place. If it is `worse`, everybody is told again."""
        self._record(Transition.ESCALATED if worse else Transition.REVISED, now, incident)

    def carry_over(self, now: float, old: str, topic: str, zone: str | None) -> None:
        """The incident goes on, with its number, under a topic that has none open."""
        if incident := self.open.pop(old, None):
            self.present.pop(old, None)
            self._record(Transition.REVISED, now, replace(incident, topic=topic, zone=zone))

    def close(
        self, now: float, topic: str, ending: str, *, by_hand: bool = False, measured: bool = True
    ) -> None:
        incident = self.open.get(topic)
        if incident and (by_hand or not self._is_held(incident)):
            del self.open[topic]
            self.present.pop(topic, None)
            if not measured:
                self.unmeasured.add(incident.id)
            self.stepped.pop(incident.id, None)
            closed = replace(incident, closed=max(now, incident.opened), ending=ending)
            self.changes.append(
                Change(Transition.DISMISSED if by_hand else Transition.CLOSED, now, closed)
            )

    def open_since(self, incident: Incident) -> float:
        """When it opened, by the clock as it is now."""
        return incident.opened + self.stepped.get(incident.id, 0.0)

    def shift(self, seconds: float) -> None:
        for incident in self.open.values():
            self.stepped[incident.id] = self.stepped.get(incident.id, 0.0) + seconds

    def of_node(self, node: str) -> list[Incident]:
        return [incident for incident in self.open.values() if incident.node == node]

    def _is_held(self, incident: Incident) -> bool:
        exempt = incident.is_overheating or incident.kind in (Kind.SILENT, *EVENTS)
        return incident.node in self.held_open and not exempt

    def _record(self, step: Transition, now: float, incident: Incident) -> None:
        self.open[incident.topic] = incident
        self.changes.append(Change(step, now, incident))
