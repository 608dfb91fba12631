"""Opens an incident for a target that keeps failing, or that covers only empty zones."""

from collections.abc import Collection, Iterator, Mapping

from gateway.clock.times import MINUTE
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import delivery_statements as say
from gateway.incidents.book import IncidentBook
from gateway.notify.outbox import Outbox
from gateway.notify.routes import Router
from gateway.notify.state import DispatchState

FAILING_TOPIC, NO_NODES_TOPIC = "target/failing/", "target/no-nodes/"
# An urgent message that has waited this long goes to every other target.
FAIL_OVER_AFTER = MINUTE
# While nothing urgent waits, a shorter failure is not worth a message.
FAILING_AFTER = 5 * MINUTE


class TargetWatch:
    def __init__(self, outbox: Outbox, state: DispatchState, book: IncidentBook) -> None:
        # The operator's name for each target that has one.
        self.names: Mapping[str, str] = {}
        # Those with a node or a running batch. None until that is known.
        self.zones_in_use: Collection[str] | None = None
        self._outbox, self._state, self._book = outbox, state, book

    def name_of(self, target: str) -> str:
        return self.names.get(target, target)

    def check(self, router: Router, now: float) -> bool:
        """Return whether the state has changed."""
        failures = self._outbox.failures()
        changed = self._time_failures(failures, now)
        troubles = dict([*self._failing(failures, now), *self._without_nodes(router)])
        reported = self._state.reported
        for topic in sorted(troubles.keys() - reported):
            self._book.report(now, topic, Finding(Kind.GATEWAY, Severity.WARNING, troubles[topic]))
        for topic in [t for t in self._book.open if t.startswith((FAILING_TOPIC, NO_NODES_TOPIC))]:
            if topic not in troubles:
                self._close(topic, now)
        self._state.reported = set(troubles)
        return changed or reported != self._state.reported

    def _time_failures(self, failures: Collection[str], now: float) -> bool:
        changed = False
        for target, subscription in self._state.subscriptions.items():
            if (target in failures) == (subscription.failing_since is None):
                subscription.failing_since, changed = now if target in failures else None, True
        return changed

    def _failing(self, failures: Mapping[str, str], now: float) -> Iterator[tuple[str, str]]:
        urgent = {message.target for message in self._outbox.urgent()} if failures else set()
        for target in failures.keys() & self._state.subscriptions.keys():
            topic, since = FAILING_TOPIC + target, self._state.subscriptions[target].failing_since
            patience = FAIL_OVER_AFTER if target in urgent else FAILING_AFTER
            if topic in self._state.reported or (since is not None and now - since >= patience):
                cause = failures[target].rstrip(".")
                yield topic, say.TARGET_FAILING(target=self.name_of(target), cause=cause)

    def _without_nodes(self, router: Router) -> Iterator[tuple[str, str]]:
        if self.zones_in_use is None:
            return
        # An address that names several recipients is one target to the operator.
        for name, target in {self.name_of(target): target for target in router.rules}.items():
            rules = router.rules[target]
            if all(rule.zones and not any(map(rule.covers, self.zones_in_use)) for rule in rules):
                zones = tuple(dict.fromkeys(zone for rule in rules for zone in rule.zones))
                yield NO_NODES_TOPIC + target, say.TARGET_WITHOUT_NODES(target=name, zones=zones)

    def _close(self, topic: str, now: float) -> None:
        target = topic.rpartition("/")[2]
        if target not in self._state.subscriptions:
            self._book.close(now, topic, say.TARGET_REMOVED(), measured=False)
        else:
            over = say.TARGET_WORKING if topic.startswith(FAILING_TOPIC) else say.TARGET_WITH_NODES
            self._book.close(now, topic, over(target=self.name_of(target)))
