"""Who has been told what. It is stored as a checkpoint, so a new field needs a default."""

from dataclasses import dataclass, field
from datetime import date, timedelta

from gateway.clock.times import DAY
from gateway.incidents.book import Incident


@dataclass(slots=True)
class DeliveryState:
    """One target's knowledge of one incident."""

    # The time of an opening or escalation that it has yet to be sent.
    owed: float | None = None
    last_told: float | None = None
    # Once it has been told that the incident is urgent, it waits no more.
    alarmed: bool = False
    # It has been alarmed, and has yet to hear who took the incident.
    awaits_taker: bool = False


@dataclass(slots=True)
class IncidentDeliveries:
    incident: Incident
    targets: dict[str, DeliveryState] = field(default_factory=dict)
    # False if it closed without readings that showed all to be right.
    measured: bool = True
    # When it became urgent, or got worse after an acknowledgement. Targets wait from then.
    urgent_since: float | None = None
    # Since when an urgent message about it has been in the outbox.
    undelivered_since: float | None = None
    # The targets to which such a message need not be passed on, or not again.
    passed_to: set[str] = field(default_factory=set)


@dataclass(slots=True)
class Subscription:
    since: float
    last_digest: date | None = None
    closed: int = 0
    failing_since: float | None = None


@dataclass(slots=True)
class DispatchState:
    # Only those of which somebody has been told or is owed a message.
    cases: dict[int, IncidentDeliveries] = field(default_factory=dict)
    # The daemon's targets.
    subscriptions: dict[str, Subscription] = field(default_factory=dict)
    # The topics of targets' troubles, so that one that is closed by hand stays closed.
    reported: set[str] = field(default_factory=set)

    def shift(self, seconds: float) -> None:
        """The clock has stepped. Waits keep their length, and digests their turn."""

        def moved(time: float | None) -> float | None:
            return None if time is None else time + seconds

        for tracked in self.cases.values():
            tracked.urgent_since = moved(tracked.urgent_since)
            tracked.undelivered_since = moved(tracked.undelivered_since)
            for delivery in tracked.targets.values():
                delivery.last_told = moved(delivery.last_told)
        for subscription in self.subscriptions.values():
            subscription.since += seconds
            subscription.failing_since = moved(subscription.failing_since)
            if subscription.last_digest is not None:
                subscription.last_digest += timedelta(days=int(seconds / DAY))
