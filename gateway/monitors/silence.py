"""Tells a silent node from a lost base station."""

import math
from dataclasses import dataclass, field

from gateway.clock.times import MINUTE, describe_duration
from gateway.config.alerts import AlertSettings
from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents.book import IncidentBook

BASE_TOPIC = "gateway/base"
SHORTEST_NODE_SILENCE = 30 * MINUTE
SHORTEST_BASE_SILENCE = MINUTE
MISSED_REPORTS = 5
LONGEST_BURST = 24
# An id heard only once or twice may be a passing mote or a garbled packet.
REPORTS_BEFORE_WATCHING = 3


@dataclass(slots=True)
class ReportingRate:
    """How often something is heard."""

    last: float
    reports: int = 1
    usual_gap: float = 0.0
    longest_gap: float = 0.0
    # What the mote itself says of its reporting interval.
    declared: float = 0.0

    def patience(self, shortest: float) -> float:
        usual = max(self.usual_gap, self.declared)
        # A row of a table may be one of many that travelled, and were lost, together.
        burst = 0.0 if self.declared else min(LONGEST_BURST * usual, 4 * shortest)
        return max(shortest, MISSED_REPORTS * usual, burst, 2 * self.longest_gap)

    def hear(self, now: float, shortest: float) -> None:
        gap = now - self.last
        if gap <= 0:
            return
        if gap > shortest and self.reports >= REPORTS_BEFORE_WATCHING:
            # One outage should stretch the patience a little, not to its own length.
            gap = min(gap, self.patience(shortest))
        self.usual_gap += (gap - self.usual_gap) / (self.reports if self.reports < 50 else 50.0)
        self.longest_gap = gap if gap > self.longest_gap else 0.995 * self.longest_gap
        self.last = now
        self.reports += 1


@dataclass(slots=True)
class SilenceState:
    nodes: dict[str, ReportingRate] = field(default_factory=dict)
    heartbeat: ReportingRate | None = None
    last_packet: float = -math.inf
    # Time in which the gateway could not have heard a node does not count against it.
    listening_since: float = -math.inf


class SilenceMonitor:
    def __init__(
        self, book: IncidentBook, places: Places, settings: AlertSettings, state: SilenceState
    ) -> None:
        self._book = book
        self._places = places
        self._settings = settings
        self._state = state
        self._link_trouble: tuple[float, str] | None = None
        # Overdue nodes that cannot be blamed until something else is heard.
        self._in_doubt: set[str] = set()
        self._next_due = -math.inf

    def reconfigure(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._next_due = -math.inf

    def start_listening(self, now: float) -> None:
        self._state.listening_since = now
        self._state.last_packet = min(self._state.last_packet, now)
        self._in_doubt.clear()
        self._next_due = now

    def shift(self, seconds: float) -> None:
        state = self._state
        for rhythm in filter(None, (*state.nodes.values(), state.heartbeat)):
            rhythm.last += seconds
        state.last_packet += seconds
        state.listening_since += seconds
        if self._link_trouble:
            self._link_trouble = (self._link_trouble[0] + seconds, self._link_trouble[1])
        self._next_due = -math.inf

    def link_lost(self, now: float, cause: str) -> None:
        since = self._link_trouble[0] if self._link_trouble else now
        self._link_trouble = (since, cause)
        self._book.revise(now, BASE_TOPIC, Kind.GATEWAY, _link_summary(cause))
        self._next_due = now

    def link_restored(self, now: float) -> None:
        """The incident stays open until a packet proves that the base station works."""
        if self._link_trouble:
            self._link_trouble = None
            summary = "The base station's port is back, but nothing has come through it yet."
            self._book.revise(now, BASE_TOPIC, Kind.GATEWAY, summary)
            self.start_listening(now)

    def heard_base(self, now: float, heartbeat: bool = False) -> None:
        """Note any packet at all."""
        state = self._state
        if now < state.last_packet:
            return  # Replayed history says nothing of the base station today.
        if incident := self._book.open.get(BASE_TOPIC):
            heard = state.last_packet > -math.inf
            since = state.last_packet if heard else self._book.open_since(incident)
            ending = f"The base station is heard again after {describe_duration(now - since)}."
            self._book.close(now, BASE_TOPIC, ending)
            self.start_listening(now)
        state.last_packet = now
        if self._in_doubt:
            self._in_doubt.clear()
            self._next_due = now
        if heartbeat:
            if state.heartbeat is None:
                state.heartbeat = ReportingRate(now)
            state.heartbeat.hear(now, SHORTEST_BASE_SILENCE)
            self._next_due = min(self._next_due, self._heartbeat_deadline())

    def heard_node(self, now: float, node: str, declared_interval: float | None = None) -> None:
        rhythm = self._state.nodes.get(node) or self._state.nodes.setdefault(
            node, ReportingRate(now)
        )
        if (topic := f"silent/{node}") in self._book.open:
            gap = describe_duration(max(now - rhythm.last, 0))
            self._book.close(now, topic, f"{self._places.of_node(node)}: heard again after {gap}.")
        rhythm.hear(now, SHORTEST_NODE_SILENCE)
        rhythm.declared = declared_interval or rhythm.declared
        if now + (self._settings.silent_after or SHORTEST_NODE_SILENCE) < self._next_due:
            self._next_due = min(self._next_due, self._deadline(rhythm))

    def forget(self, node: str) -> None:
        self._state.nodes.pop(node, None)

    def advance(self, now: float) -> None:
        """Act on each deadline at its own time, so that a replay agrees with a live run."""
        if now < self._next_due:
            return
        while (deadline := self._earliest())[0] <= now:
            due, node = deadline
            due = max(due, self._state.last_packet)
            if node is None:
                self._lose_base(due)
            else:
                self._judge_overdue(due, node)
        self._next_due = deadline[0]

    def _earliest(self) -> tuple[float, str | None]:
        """The next deadline, and whose it is; None stands for the base station."""
        if BASE_TOPIC in self._book.open:
            return math.inf, None
        if self._link_trouble:
            return self._link_trouble[0] + self._settings.base_lost_after, None
        earliest: tuple[float, str | None] = (self._heartbeat_deadline(), None)
        for node, rhythm in self._watched().items():
            if node not in self._in_doubt and (deadline := self._deadline(rhythm)) < earliest[0]:
                earliest = (deadline, node)
        return earliest

    def _watched(self) -> dict[str, ReportingRate]:
        return {
            node: rhythm
            for node, rhythm in self._state.nodes.items()
            if rhythm.reports >= REPORTS_BEFORE_WATCHING and f"silent/{node}" not in self._book.open
        }

    def _deadline(self, rhythm: ReportingRate) -> float:
        patience = self._settings.silent_after or rhythm.patience(SHORTEST_NODE_SILENCE)
        return max(rhythm.last, self._state.listening_since) + patience

    def _heartbeat_deadline(self) -> float:
        state = self._state
        if state.heartbeat is None or state.heartbeat.reports < REPORTS_BEFORE_WATCHING:
            return math.inf
        since = max(state.last_packet, state.listening_since)
        return since + state.heartbeat.patience(SHORTEST_BASE_SILENCE)

    def _judge_overdue(self, now: float, node: str) -> None:
        rhythm = self._state.nodes[node]
        quiet_since = max(rhythm.last, self._state.listening_since)
        others_heard = self._state.last_packet > (quiet_since + self._deadline(rhythm)) / 2
        if others_heard or len(self._watched()) == 1:
            summary = (
                f"{self._places.of_node(node)}: nothing heard for "
                f"{describe_duration(now - rhythm.last)}. Check its battery and antenna."
            )
            finding = Finding(Kind.SILENT, Severity.WARNING, summary)
            zone = self._places.zones.get(node)
            self._book.report(now, f"silent/{node}", finding, node=node, zone=zone)
        elif self._in_doubt:
            self._lose_base(now)
        else:
            self._in_doubt.add(node)

    def _lose_base(self, now: float) -> None:
        if self._link_trouble:
            summary = _link_summary(self._link_trouble[1])
        else:
            quiet = describe_duration(now - self._state.last_packet)
            summary = (
                f"Nothing has come from the base station for {quiet}. Check its power and cable."
            )
        self._book.report(now, BASE_TOPIC, Finding(Kind.GATEWAY, Severity.CRITICAL, summary))


def _link_summary(cause: str) -> str:
    return f"The base station is lost: {cause.rstrip('.')}."
