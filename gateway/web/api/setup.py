"""Limits and preferences."""

from fastapi import APIRouter

from gateway.actions import setup as actions
from gateway.config.alerts import Limit
from gateway.detect.verdict import Severity
from gateway.sensors import shown_units
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import settings
from gateway.views.farm import FarmView
from gateway.web.api.inputs import App, Body, Person
from gateway.web.api.targets import Delivery as Delivery
from gateway.web.api.targets import send_test_notification as send_test_notification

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


def limits_of(farm: FarmView) -> list[ListedLimit]:
    own = settings.console_limits(farm.connection)
    return [
        ListedLimit(**limit.model_dump(), id=actions.id_of(limit) if limit in own else None)
        for limit in farm.config.limits
    ]


@router.get("/limits")
def list_limits(site: App) -> list[ListedLimit]:
    with site.reading() as farm:
        return limits_of(farm)


@router.post("/limits", status_code=201)
def add_limit(site: App, author: Person, asked: NewLimit) -> list[ListedLimit]:
    limit = asked.model_dump(exclude={"unit"})
    for side in ("above", "below"):
        if limit[side] is not None:
            limit[side] = round(shown_units.from_shown(asked.channel, limit[side], asked.unit), 6)
    with author.acting() as farm:
        actions.add_limit(farm, limit)
    return list_limits(site)


@router.delete("/limits/{limit_id}", status_code=204)
def remove_limit(author: Person, limit_id: str) -> None:
    with author.acting() as farm:
        actions.remove_limit(farm, limit_id)


@router.get("/preferences")
def get_preferences(site: App) -> Preferences:
    with site.reading() as farm:
        return Preferences(**actions.preferences_of(farm.config))


@router.patch("/preferences")
def set_preferences(site: App, author: Person, asked: Preferences) -> Preferences:
    with author.acting() as farm:
        actions.set_preferences(farm, **asked.model_dump())
    return get_preferences(site)
