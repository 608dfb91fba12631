"""Who hears of what, and when."""

from collections.abc import Iterable, Mapping
from datetime import time
from typing import NamedTuple

from gateway.config.alerts import AlertSettings
from gateway.config.hours import QuietHours
from gateway.detect.verdict import Severity
from gateway.notify.targets import recipient_names


class RoutingRule(NamedTuple):
    minimum: Severity
    # Empty means every zone.
    zones: tuple[str, ...] = ()
    quiet: QuietHours | None = None
    digest: bool = False

    def covers(self, zone: str | None) -> bool:
        named = (own.casefold() for own in self.zones)
        return not self.zones or (zone is not None and zone.casefold() in named)

    def wants(self, severity: Severity, zone: str | None, whole_farm: bool) -> bool:
        return severity.rank >= self.minimum.rank and (whole_farm or self.covers(zone))

    def is_quiet(self, moment: time) -> bool:
        return self.quiet is not None and self.quiet.cover(moment)


def rules_for(targets: Iterable[str], alerts: AlertSettings) -> Mapping[str, list[RoutingRule]]:
    """Each target's rules. One that no route names hears of the whole farm."""
    general = RoutingRule(alerts.minimum_severity, (), alerts.quiet_hours, digest=True)
    notified = (url.get_secret_value() for url in alerts.notify)
    rules = {name: [general] for url in notified for name in recipient_names(url)}
    for route in alerts.routes:
        quiet = route.quiet_hours if "quiet_hours" in route.model_fields_set else general.quiet
        rule = RoutingRule(
            route.minimum_severity or general.minimum, route.zones, quiet, route.digest
        )
        for url in route.notify:
            for name in recipient_names(url.get_secret_value()):
                rules.setdefault(name, []).append(rule)
    return {name: rules.get(name, [general]) for name in targets}
