"""The configuration file's tables about alerts."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    model_validator,
)

from gateway.clock.times import DAY, HOUR
from gateway.config.fields import (
    AnyCase,
    Duration,
    Hours,
    Interval,
    Label,
    SettingsTable,
    Urls,
    as_list,
    or_off,
)
from gateway.config.hours import parse_time_of_day
from gateway.detect.verdict import Severity
from gateway.sensors.quantities import quantity_of


class Route(SettingsTable):
    notify: Urls = Field(min_length=1)
    # Where these two are left out, those of [alerts] apply.
    minimum_severity: Annotated[Severity | None, AnyCase] = None
    quiet_hours: Hours = None
    zones: Annotated[tuple[Label, ...], BeforeValidator(as_list)] = ()
    digest: bool = True
    # How long an urgent incident must go unacknowledged before these targets are told.
    after: Annotated[Interval, BeforeValidator(lambda value: value or False)] = None


class AlertSettings(SettingsTable):
    notify: Urls = ()
    minimum_severity: Annotated[Severity, AnyCase] = Severity.WARNING
    # None: learned from each node's own rhythm.
    silent_after: Duration | None = None
    base_lost_after: Duration = 15.0
    routes: tuple[Route, ...] = ()
    quiet_hours: Hours = None
    remind_critical: Interval = 2 * HOUR
    remind_warning: Interval = DAY
    digest: Annotated[time | None, or_off(parse_time_of_day)] = time(7)

    def urls(self) -> list[str]:
        """Those of `notify` and of every route, each once."""
        every = (*self.notify, *(url for route in self.routes for url in route.notify))
        return list(dict.fromkeys(url.get_secret_value() for url in every))

    def reminder_interval(self, severity: Severity) -> float | None:
        if severity is Severity.INFO:
            return None
        return self.remind_critical if severity is Severity.CRITICAL else self.remind_warning

    def last_digest_day(self, local: datetime) -> date | None:
        """The latest day whose time for the digest has come."""
        if self.digest is None:
            return None
        return local.date() - timedelta(days=local.time() < self.digest)


class BatterySettings(SettingsTable):
    # The SHT11's lowest supply voltage; below it readings run away while the radio still works.
    empty_volts: FiniteFloat = Field(2.4, gt=0)
    warn_days: FiniteFloat = Field(7.0, ge=0)


class Limit(SettingsTable):
    channel: str
    above: FiniteFloat | None = None
    below: FiniteFloat | None = None
    node: str | None = None
    zone: Label | None = None
    severity: Annotated[Severity, AnyCase] = Severity.WARNING
    readings: int = Field(2, ge=1)

    def applies_to(self, node: str, channel: str, zone: str | None) -> bool:
        named = self.channel in (channel, quantity_of(channel).name)
        return named and self.node in (None, node) and self.zone in (None, zone)

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give `above`, `below` or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("every reading would break this limit; put `below` under `above`")
        return self
