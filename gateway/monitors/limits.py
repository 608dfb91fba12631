"""The operator's own limits."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field

from gateway.config.alerts import Limit
from gateway.config.places import Places
from gateway.detect.statements import Duration, Measured, Part
from gateway.detect.verdict import Finding, Kind
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import NodeName, ProbeName
from gateway.sensors.quantities import quantity_of

# Readings well inside the limit before an incident closes; a value on the line pages only once.
RECOVERY_READINGS = 3
_SIDES = {"above": 1.0, "below": -1.0}


@dataclass(slots=True)
class LimitState:
    # Consecutive readings past each limit, and back inside for each incident.
    streaks: dict[str, int] = field(default_factory=dict)


class StandingLimits:
    """Limits that services hold at run time. They are not stored: add them again in `start`."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._by_key: dict[str, tuple[Limit, ...]] = {}

    def add(self, key: str, *limits: Limit) -> None:
        """Hold these limits in place of any that the key had."""
        if self._by_key.get(key) != limits:
            self._by_key[key] = limits
            self._on_change()

    def remove(self, key: str) -> None:
        """Their incidents close at the channel's next reading."""
        if self._by_key.pop(key, None):
            self._on_change()

    def all(self) -> Iterable[Limit]:
        return (limit for limits in self._by_key.values() for limit in limits)


class LimitMonitor:
    def __init__(
        self, book: IncidentBook, places: Places, limits: Sequence[Limit], state: LimitState
    ) -> None:
        self._book = book
        self._places = places
        self._limits = limits
        self._streaks = state.streaks
        self._applying: dict[tuple[str, str], list[Limit]] = {}
        self._unlimited: dict[str, set[str]] = {}
        self.standing = StandingLimits(self._select_again)

    def reconfigure(self, limits: Sequence[Limit]) -> None:
        """Also for when a node has changed its zone."""
        self._limits = limits
        self._select_again()

    def unlimited(self, node: str) -> Container[str]:
        """The node's channels that `check` has found to have no limit."""
        return self._unlimited.get(node, ())

    def check(self, now: float, node: str, channel: str, value: float) -> None:
        limits = self._applying.get((node, channel))
        if limits is None:
            limits = self._applying[node, channel] = self._select(now, node, channel)
        if not limits:
            self._unlimited.setdefault(node, set()).add(channel)
            return
        for side in _SIDES:
            self._check_side(now, node, channel, value, side, limits)

    def could_alert(self, node: str, channel: str, time: float, value: float) -> bool:
        limits = self._limits_on(node, channel, self._places.zone_at(node, time))
        return any(_excess(limit, side, value) > 0 for limit in limits for side in _SIDES)

    def check_late(self, now: float, node: str, channel: str, time: float, value: float) -> None:
        """A late reading can open an incident, but only those in time can close it."""
        limits = self._limits_on(node, channel, self._places.zone_at(node, time))
        for side in _SIDES if limits else ():
            topic = _topic(node, channel, side)
            for limit in self._passed(f"{topic}/late", limits, side, value):
                values = self._values(node, channel, value, side, limit)
                summary = say.LIMIT_PASSED_LATE(**values, ago=Duration(max(now - time, 0)))
                finding = Finding(Kind.LIMIT, limit.severity, summary)
                zone = self._places.zone_id_at(node, time)
                self._book.report(now, topic, finding, node=node, zone=zone, channel=channel)
                self._streaks.pop(topic, None)

    def _select_again(self) -> None:
        self._applying.clear()
        self._unlimited.clear()

    def _limits_on(self, node: str, channel: str, zone: str | None) -> list[Limit]:
        """The gravest first, so that passing two limits at once is one message."""
        every = (*self._limits, *self.standing.all())
        # A probe's key is its first name, and a limit that gives that name stays in force.
        names = {channel, self._places.labels.channel(node, channel)}
        limits = [each for each in every if any(each.applies_to(node, n, zone) for n in names)]
        return sorted(limits, key=lambda limit: -limit.severity.rank)

    def _select(self, now: float, node: str, channel: str) -> list[Limit]:
        limits = self._limits_on(node, channel, self._places.zones.get(node))
        for side in _SIDES:
            if all(getattr(limit, side) is None for limit in limits):
                ending = say.LIMIT_REMOVED(node=NodeName.of(self._places, node))
                self._book.close(now, _topic(node, channel, side), ending, measured=False)
        return limits

    def _check_side(
        self, now: float, node: str, channel: str, value: float, side: str, limits: list[Limit]
    ) -> None:
        quantity, topic = quantity_of(channel), _topic(node, channel, side)
        passed = self._passed(topic, limits, side, value)
        if not passed and topic not in self._book.open:
            self._streaks.pop(topic, None)
            return
        values = self._values(node, channel, value, side, passed[0] if passed else None)
        self._book.present[topic] = (say.LIMIT_PASSED if passed else say.LIMIT_NEAR)(**values)
        if passed:
            finding = Finding(Kind.LIMIT, passed[0].severity, self._book.present[topic])
            zone = self._places.zone_id(node)
            self._book.report(now, topic, finding, node=node, zone=zone, channel=channel)
        well_inside = all(_excess(limit, side, value) <= -quantity.accuracy / 2 for limit in limits)
        if self._streak(topic, well_inside and not passed) >= RECOVERY_READINGS:
            self._book.close(now, topic, say.LIMIT_KEPT(**values))

    def _values(
        self, node: str, channel: str, value: float, side: str, passed: Limit | None
    ) -> dict[str, Part]:
        bound: float | None = getattr(passed, side, None)
        values: dict[str, Part] = {
            "node": NodeName.of(self._places, node),
            "probe": ProbeName.of(self._places, node, channel),
            "value": Measured(channel, value, bound),
        }
        if bound is not None:
            values |= {"side": side, "limit": Measured(channel, bound, value)}
        return values

    def _passed(self, stream: str, limits: list[Limit], side: str, value: float) -> list[Limit]:
        """Take a reading, and return the limits that enough readings in a row have now passed."""
        # Limits that differ only in severity share a streak, which must grow once per reading.
        streaks: dict[str, int] = {}
        passed = []
        for limit in limits:
            if (bound := getattr(limit, side)) is None:
                continue
            if (key := f"{stream}/{bound}/{limit.readings}") not in streaks:
                streaks[key] = self._streak(key, _excess(limit, side, value) > 0)
            if streaks[key] >= limit.readings:
                passed.append(limit)
        return passed

    def _streak(self, key: str, continues: bool) -> int:
        length = self._streaks.pop(key, 0) + 1 if continues else 0
        if length:
            self._streaks[key] = length
        else:
            self._streaks.pop(key, None)
        return length


def _topic(node: str, channel: str, side: str) -> str:
    return f"limit/{node}/{channel}/{side}"


def _excess(limit: Limit, side: str, value: float) -> float:
    bound: float | None = getattr(limit, side)
    return -math.inf if bound is None else (value - bound) * _SIDES[side]
