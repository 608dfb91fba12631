"""Decides who is told of each incident and when, and remembers who has been."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import structlog

from gateway.clock.times import DAY, HOUR, Clock
from gateway.config.alerts import AlertSettings
from gateway.config.places import Places
from gateway.detect.verdict import EVENTS, Kind, Severity
from gateway.incidents.book import Change, Incident, IncidentBook, Transition
from gateway.incidents.heat_statements import STILL_HOT
from gateway.incidents.present import present_summary
from gateway.incidents.shown import worded
from gateway.notify.messages import MessageRenderer, Notice
from gateway.notify.outbox import Outbox
from gateway.notify.routes import RoutingRule, rules_for
from gateway.notify.summaries import DigestContent, DigestNode, digest

log = structlog.get_logger()

# Unless its time was chosen, the first digest waits this long: a new gateway has nothing to say.
FIRST_DIGEST_AFTER = 12 * HOUR
# Ends the scope of a snooze that was asked to cover overheating too.
WITH_OVERHEATING = "+overheating"


@dataclass(slots=True)
class DeliveryState:
    """One target's knowledge of one incident."""

    # The time of an opening or escalation that it has yet to be sent.
    owed: float | None = None
    last_told: float | None = None


@dataclass(slots=True)
class IncidentDeliveries:
    incident: Incident
    targets: dict[str, DeliveryState] = field(default_factory=dict)
    # False if it closed without readings that showed all to be right.
    measured: bool = True


@dataclass(slots=True)
class Subscription:
    since: float
    last_digest: date | None = None
    closed: int = 0


@dataclass(slots=True)
class DispatchState:
    # Only those of which somebody has been told or is owed a message.
    cases: dict[int, IncidentDeliveries] = field(default_factory=dict)
    # The daemon's targets.
    subscriptions: dict[str, Subscription] = field(default_factory=dict)


class Dispatcher:
    """Without a clock it serves a replay: no routes, quiet hours, snoozes, reminders or digests."""

    def __init__(
        self,
        outbox: Outbox,
        state: DispatchState,
        book: IncidentBook,
        nodes: Callable[[], Sequence[DigestNode]],
        clock: Clock | None,
    ) -> None:
        self.state = state
        # Whether the state needs storing. Whoever stores it clears this.
        self.changed = False
        # For the digest: a line on each running batch, by zone.
        self.batches: Mapping[str, str] = {}
        self._outbox = outbox
        self._book = book
        self._nodes = nodes
        self._clock = clock
        self._settings = AlertSettings()
        self._renderer = MessageRenderer(Places())
        self._rules = rules_for(outbox.names, self._settings)
        self._snoozes: dict[tuple[str, str | None], float] = {}
        self._acknowledged: set[int] = set()
        self._last_round = 0.0
        outbox.overheating.update(i.id for i in book.open.values() if i.is_overheating)

    def reconfigure(self, settings: AlertSettings, voice: MessageRenderer) -> None:
        self._renderer = voice
        if self._clock is None:
            settings = AlertSettings(minimum_severity=settings.minimum_severity)
        self._settings = settings
        self._rules = rules_for(self._outbox.names, settings)
        # Not an error, since the console may yet give a node that zone.
        routed = {zone for route in settings.routes for zone in route.zones}
        if empty := sorted(routed - set(voice.places.zones.values())):
            log.warning("no node is in these zones of alerts.routes; check them", zones=empty)
        if self._clock and self._rules:
            self._follow_targets(self._clock())
            self._tell_newcomers(self._clock())

    def link_to(self, console: str) -> None:
        self._renderer = replace(self._renderer, console=console)

    def set_snoozed_and_acknowledged(
        self, snoozes: Iterable[tuple[str, str, float]], acknowledged: Collection[int]
    ) -> None:
        if self._clock:
            self._snoozes = {(scope, subject): until for scope, subject, until in snoozes}
            self._acknowledged = set(acknowledged)

    def shift(self, seconds: float) -> None:
        """The clock has stepped. Reminders and snoozes keep their length, digests their turn."""
        for tracked in self.state.cases.values():
            for delivery in tracked.targets.values():
                if delivery.last_told is not None:
                    delivery.last_told += seconds
        for subscription in self.state.subscriptions.values():
            subscription.since += seconds
            if subscription.last_digest is not None:
                subscription.last_digest += timedelta(days=int(seconds / DAY))
        self._snoozes = {subject: until + seconds for subject, until in self._snoozes.items()}
        self.changed = True

    def note(self, change: Change) -> None:
        step, time, incident = change
        tracked = self.state.cases.get(incident.id) or IncidentDeliveries(incident)
        tracked.incident = incident
        if step is Transition.ESCALATED:
            self._acknowledged.discard(incident.id)
        if step in (Transition.OPENED, Transition.ESCALATED):
            for name in [*self._wanting(incident), *tracked.targets]:
                tracked.targets.setdefault(name, DeliveryState()).owed = time
        if incident.is_overheating:
            self._outbox.overheating.add(incident.id)
            # It may have been carried over to a pile that other people look after.
            for name in self._wanting(incident) if step is Transition.REVISED else ():
                tracked.targets.setdefault(name, DeliveryState(time))
        if incident.closed is not None:
            self._word_ending(tracked)
        if self._clock and incident.closed is not None and incident.severity is not Severity.INFO:
            self._count_closed(incident)
        if tracked.targets:
            self.changed = True
            self.state.cases[incident.id] = tracked
            if step is Transition.DISMISSED:
                tracked.targets.clear()
            self._settle(tracked, self._clock() if self._clock else time, late=False)

    def do_round(self) -> None:
        """Send what has fallen due: held messages, reminders and digests."""
        if self._clock is None or abs((now := self._clock()) - self._last_round) < 1:
            return
        self._last_round = now
        for tracked in list(self.state.cases.values()):
            self._settle(tracked, now, late=True)
        for name in self._rules:
            self._send_digest(name, now)

    def _word_ending(self, tracked: IncidentDeliveries) -> None:
        incident = tracked.incident
        tracked.measured = incident.id not in self._book.unmeasured
        self._book.unmeasured.discard(incident.id)
        zone = self._zone_of(incident)
        for other in self._book.open.values():
            same_pile = self._zone_of(other) == zone if other.zone else other.node == incident.node
            if other.is_overheating and same_pile:
                ending = STILL_HOT(ending=incident.ending or "", number=other.id)
                tracked.incident, tracked.measured = replace(incident, ending=ending), False
                return

    def _settle(self, tracked: IncidentDeliveries, now: float, *, late: bool) -> None:
        incident, snoozed = tracked.incident, self._is_snoozed(tracked.incident, now)
        for name in tracked.targets.keys() & self._rules.keys():
            delivery = tracked.targets[name]
            if snoozed and incident.closed is not None and delivery.last_told is None:
                del tracked.targets[name]
                self.changed = True
            elif not snoozed and self._is_due(incident, delivery, now, late):
                if self._is_quiet(name, incident, now):
                    continue
                if notice := self._notice(tracked, delivery, now, late):
                    self._outbox.post(notice, [name], backlog=late)
                delivery.owed, delivery.last_told = None, now
                self.changed = True
                if incident.closed is not None:
                    del tracked.targets[name]
        if not tracked.targets:
            del self.state.cases[incident.id]

    def _is_due(
        self, incident: Incident, delivery: DeliveryState, now: float, remind: bool
    ) -> bool:
        if incident.closed is not None or delivery.owed is not None or delivery.last_told is None:
            return True
        every = self._settings.reminder_interval(incident.severity)
        if not remind or every is None or incident.id in self._acknowledged:
            return False
        return now - delivery.last_told >= every

    def _notice(
        self, tracked: IncidentDeliveries, delivery: DeliveryState, now: float, late: bool
    ) -> Notice | None:
        incident, renderer = tracked.incident, self._renderer
        event = incident.kind in EVENTS or _is_batch_news(incident)
        if delivery.owed is not None and (incident.closed is None or event):
            if late and (latest := self._as_it_stands(incident, now)) is not incident:
                return renderer.fault(latest, now)
            return renderer.fault(incident, delivery.owed)
        if event:
            return None
        if incident.closed is None:
            present = present_summary(self._book, incident)
            return renderer.reminder(incident, now, self._book.open_since(incident), present)
        if delivery.last_told is None:
            return renderer.came_and_went(incident, incident.closed)
        return renderer.recovery(incident, incident.closed, measured=tracked.measured)

    def _zone_of(self, incident: Incident) -> str | None:
        """Its name today, which is how routes and snoozes know it."""
        places = self._renderer.places
        if incident.node is None or incident.is_about_its_zone:
            return places.labels.zone(incident.zone)
        return places.zones.get(incident.node)

    def _as_it_stands(self, incident: Incident, now: float) -> Incident:
        """For a message, which gives `opened` as the time of its summary."""
        present = self._book.present.get(incident.topic, incident.summary)
        if worded(present, self._renderer.places) == worded(
            incident.summary, self._renderer.places
        ):
            return incident
        return replace(incident, summary=present, opened=now)

    def _wanting(self, incident: Incident) -> list[str]:
        names = [name for name in self._rules if self._rules_wanting(name, incident)]
        # A pile that no route covers must not burn unannounced.
        danger = incident.is_overheating and incident.severity is Severity.CRITICAL
        return list(self._rules) if danger and not names else names

    def _rules_wanting(self, name: str, incident: Incident) -> list[RoutingRule]:
        zone, whole_farm = self._zone_of(incident), _is_whole_farm(incident)
        severity = Severity.WARNING if _is_batch_news(incident) else incident.severity
        return [rule for rule in self._rules[name] if rule.wants(severity, zone, whole_farm)]

    def _is_snoozed(self, incident: Incident, now: float) -> bool:
        subjects = [("node", incident.node), ("zone", self._zone_of(incident))]
        if incident.is_overheating:
            scope, subject = subjects[incident.zone is not None]
            subjects = [(scope + WITH_OVERHEATING, subject)]
        return any(self._snoozes.get(subject, now) > now for subject in subjects)

    def _is_quiet(self, name: str, incident: Incident, now: float) -> bool:
        if incident.severity is Severity.CRITICAL or incident.is_overheating:
            return False
        moment = datetime.fromtimestamp(now, self._renderer.zone).time()
        rules = self._rules_wanting(name, incident) or self._rules[name]
        return all(rule.is_quiet(moment) for rule in rules)

    def _follow_targets(self, now: float) -> None:
        """A new target inherits what still waits for one that is gone, as in the outbox."""
        known = self.state.subscriptions
        waiting = {(message.target, message.incident_id) for message in self._outbox.waiting()}
        new = [name for name in self._rules if name not in known]
        for tracked in self.state.cases.values():
            for name in tracked.targets.keys() - self._rules.keys():
                delivery = tracked.targets.pop(name)
                for heir in new if name in known else ():
                    if delivery.owed is not None or (heir, tracked.incident.id) in waiting:
                        tracked.targets.setdefault(heir, replace(delivery))
        self.state.subscriptions = {
            name: known.get(name) or Subscription(now) for name in self._rules
        }
        self.changed = True

    def _tell_newcomers(self, now: float) -> None:
        """Whoever would be told of an open incident, and has not been, is owed a message."""
        unnoted = {change.incident.id for change in self._book.changes}
        for incident in self._book.open.values():
            if incident.severity is Severity.INFO or incident.id in unnoted:
                continue
            for name in self._wanting(incident):
                tracked = self.state.cases.setdefault(incident.id, IncidentDeliveries(incident))
                tracked.targets.setdefault(
                    name, DeliveryState(min(self._book.open_since(incident), now))
                )

    def _in_digest(self, name: str, zone: str | None, whole_farm: bool = False) -> bool:
        return any(rule.digest and (whole_farm or rule.covers(zone)) for rule in self._rules[name])

    def _count_closed(self, incident: Incident) -> None:
        for name in self._rules:
            if self._in_digest(name, self._zone_of(incident), _is_whole_farm(incident)):
                self.state.subscriptions[name].closed += 1
                self.changed = True

    def _send_digest(self, name: str, now: float) -> None:
        subscription, rules = self.state.subscriptions[name], self._rules[name]
        local = datetime.fromtimestamp(now, self._renderer.zone)
        day = self._settings.last_digest_day(local)
        if day is None or day == subscription.last_digest:
            return
        if all(not rule.digest or rule.is_quiet(local.time()) for rule in rules):
            return
        subscription.since = min(subscription.since, now)  # The clock may have been set back.
        wait = 0 if "digest" in self._settings.model_fields_set else FIRST_DIGEST_AFTER
        earliest = datetime.fromtimestamp(subscription.since + wait, self._renderer.zone)
        # On the night that the clocks go back, `day` can step back too, for an hour.
        stepped_back = subscription.last_digest and (subscription.last_digest - day).days == 1
        if stepped_back or day <= (self._settings.last_digest_day(earliest) or day):
            return
        self._outbox.post(digest(self._day_of(name, now), now, self._renderer), [name])
        subscription.last_digest, subscription.closed = day, 0
        self.changed = True

    def _day_of(self, name: str, now: float) -> DigestContent:
        zones = self._renderer.places.zones
        nodes = [node for node in self._nodes() if self._in_digest(name, zones.get(node.id))]
        incidents = [
            incident
            for incident in self._book.open.values()
            if incident.severity is not Severity.INFO
            and self._in_digest(name, self._zone_of(incident), _is_whole_farm(incident))
        ]
        awake = [self._as_it_stands(i, now) for i in incidents if not self._is_snoozed(i, now)]
        batches = [line for zone, line in self.batches.items() if self._in_digest(name, zone)]
        closed = self.state.subscriptions[name].closed
        return DigestContent(nodes, awake, closed, len(incidents) - len(awake), batches)


def _is_whole_farm(incident: Incident) -> bool:
    return incident.node is None and incident.zone is None


def _is_batch_news(incident: Incident) -> bool:
    """It needs no mending, but is sent like a warning."""
    return incident.kind is Kind.BATCH and incident.severity is Severity.INFO
