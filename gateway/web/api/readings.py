"""Readings that come by hand or from other sensors, and notes."""

from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi import Body as InBody
from pydantic import BeforeValidator, Field, field_validator

from gateway.actions import readings as actions
from gateway.actions.readings import EnteredReading, Receipt
from gateway.clock.times import DAY
from gateway.sensors.shown_units import from_shown
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import observations
from gateway.store.farm.observations import Observation
from gateway.views.farm import FarmView
from gateway.web.api.inputs import (
    App,
    Body,
    Id,
    Person,
    optional_time,
    read_span,
)

router = APIRouter()

MOST_READINGS = 500


class Posted(Body):
    node: str | None = None
    channel: str
    value: float = Field(ge=-1e15, le=1e15)
    time: str = ""
    # Of `value`, if the channel is a temperature.
    unit: TemperatureUnit = "C"
    # Left out, it is hand-held if it names a zone, or a node that reports in another way.
    hand_held: bool | None = None
    zone: str | None = None
    text: str = ""
    # Seconds between a sensor's posts. With it, the sensor's silence is reported.
    period: float | None = Field(None, ge=1, le=30 * DAY)

    @field_validator("value", mode="before")
    @classmethod
    def _no_truth_value(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("give a number")
        return value


class NewFarmNote(Body):
    text: str
    node: str | None = None
    zone: str | None = None
    time: str = ""


OneOrMore = Annotated[
    list[Posted],
    BeforeValidator(lambda body: [body] if isinstance(body, dict) else body),
    InBody(min_length=1, max_length=MOST_READINGS),
]


def observations_of(
    farm: FarmView,
    most: int,
    node: str | None = None,
    zone: str | None = None,
    span: tuple[float | None, float | None] = (None, None),
) -> list[Observation]:
    """Newest first."""
    if zone:
        found = observations.of_zone(farm.connection, farm.history, zone, *span)
    else:
        found = observations.newest_first(farm.connection, *span, nodes=[node] if node else None)
    return list(islice((each for each in found if not node or each.node == node), most))


@router.get("/observations")
def list_observations(
    site: App,
    node: str | None = None,
    zone: str | None = None,
    since: str | None = None,
    until: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> list[Observation]:
    """Hand-held readings and notes, newest first."""
    with site.reading() as farm:
        zone = zone and farm.zone_spelt(zone)
        return observations_of(farm, limit, node, zone, read_span(farm, since, until))


@router.post("/readings", status_code=201)
def post_readings(site: App, author: Person, posts: OneOrMore) -> Receipt:
    """One reading, or a list. If one is refused, none is taken."""
    with site.reading() as farm:
        entered = [
            EnteredReading(
                **each.model_dump(exclude={"value", "time", "unit"}),
                value=round(from_shown(each.channel, each.value, each.unit), 6),
                time=optional_time(farm, each.time),
            )
            for each in posts
        ]
    return actions.enter_readings(author, entered)


@router.post("/notes", status_code=201)
def add_farm_note(author: Person, asked: NewFarmNote) -> Observation:
    """About a node, a zone, or the whole farm."""
    with author.acting() as farm:
        time = optional_time(farm, asked.time)
        return actions.add_farm_note(farm, asked.text, asked.node, asked.zone, time)


@router.delete("/observations/{number}", status_code=204)
def withdraw_observation(author: Person, number: Id) -> None:
    """It leaves the charts. A batch's report still lists it, as withdrawn."""
    with author.acting() as farm:
        actions.withdraw_observation(farm, number)
