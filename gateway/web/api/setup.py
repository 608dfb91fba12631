"""Limits and preferences."""

import hashlib

from fastapi import APIRouter

from gateway.config.alerts import Limit
from gateway.detect.verdict import Severity
from gateway.sensors import shown_units
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import settings
from gateway.web.api.inputs import App, Body
from gateway.web.api.targets import Delivery as Delivery
from gateway.web.api.targets import send_test_notification as send_test_notification
from gateway.web.context import NotFoundError, RequestContext

router = APIRouter()


class ListedLimit(Limit):
    # None for a limit of the configuration file, which only the file can change.
    id: str | None


class NewLimit(Body):
    channel: str
    above: float | None = None
    below: float | None = None
    # Of `above` and `below`, if the channel is a temperature.
    unit: TemperatureUnit = "C"
    node: str | None = None
    zone: str | None = None
    severity: Severity = Severity.WARNING


class Preferences(Body):
    temperature_unit: str | None = None
    timezone: str | None = None
    farm_name: str | None = None
    # Whether the overview lists the first steps.
    guide: bool | None = None


def limits_of(farm: RequestContext) -> list[ListedLimit]:
    own = settings.console_limits(farm.connection)
    return [
        ListedLimit(**limit.model_dump(), id=_id_of(limit) if limit in own else None)
        for limit in farm.config.limits
    ]


def _id_of(limit: Limit) -> str:
    return hashlib.sha256(limit.model_dump_json().encode()).hexdigest()[:12]


@router.get("/limits")
def list_limits(site: App) -> list[ListedLimit]:
    with site.reading() as farm:
        return limits_of(farm)


@router.post("/limits", status_code=201)
def add_limit(site: App, asked: NewLimit) -> list[ListedLimit]:
    limit = asked.model_dump(exclude={"unit"})
    for side in ("above", "below"):
        if limit[side] is not None:
            limit[side] = round(shown_units.from_shown(asked.channel, limit[side], asked.unit), 6)
    with site.writing() as farm:
        limits = settings.console_limits(farm.connection)
        settings.set_limits(farm.connection, site.config, (*limits, limit))
    return list_limits(site)


@router.delete("/limits/{limit_id}", status_code=204)
def remove_limit(site: App, limit_id: str) -> None:
    with site.writing() as farm:
        limits = settings.console_limits(farm.connection)
        kept = [limit for limit in limits if _id_of(limit) != limit_id]
        if len(kept) == len(limits):
            raise NotFoundError("there is no such limit; it may have been removed already")
        settings.set_limits(farm.connection, site.config, kept)


@router.get("/preferences")
def get_preferences(site: App) -> Preferences:
    with site.reading() as farm:
        config = farm.config
        return Preferences(
            temperature_unit=config.temperature_unit,
            timezone=str(config.timezone),
            farm_name=config.console.farm_name,
            guide=config.console.guide,
        )


@router.patch("/preferences")
def set_preferences(site: App, asked: Preferences) -> Preferences:
    with site.writing() as farm:
        settings.set_preferences(farm.connection, **asked.model_dump())
    return get_preferences(site)
