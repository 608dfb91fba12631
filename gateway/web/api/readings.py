"""Readings that come by hand or from other sensors, and notes."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi import Body as InBody
from pydantic import BeforeValidator, Field, field_validator
from sqlalchemy import select

from gateway.clock.times import DAY
from gateway.errors import MotewatchError
from gateway.monitors.probe_heat import is_credible
from gateway.motes.roster import plain_id
from gateway.pipeline import Pipeline
from gateway.pipeline.sample_batches import hand_held
from gateway.sensors.quantities import quantity_of
from gateway.sensors.samples import Reading, Sample
from gateway.sensors.shown_units import from_shown
from gateway.sensors.units import TemperatureUnit
from gateway.store import schema
from gateway.store.alerts import acknowledgements
from gateway.store.changes import POSTED
from gateway.store.errors import StoreError
from gateway.store.farm import observations, settings, typed_text
from gateway.store.farm.observations import Observation
from gateway.store.farm.placing import CLOCK_SLACK
from gateway.store.farm.requests import RequestKind
from gateway.store.readings import series
from gateway.views.display import Display
from gateway.web.api.asking import ask_pipeline, run_on_pipeline
from gateway.web.api.inputs import App, Body, Id, read_span, read_time
from gateway.web.api.nodes import node_record
from gateway.web.context import AppContext, NotFoundError, RequestContext

router = APIRouter()

MOST_READINGS = 500
MOST_CHANNELS = 64
LONGEST_REMARK = 300
_CHANNEL = re.compile(r"[a-z][a-z0-9_]{0,63}")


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


@dataclass(frozen=True)
class Receipt:
    # Those that went through the pipeline, as a sensor's.
    readings: int
    hand_held: list[Observation]
    # False: the gateway holds them, and has yet to store or weigh them.
    done: bool


OneOrMore = Annotated[
    list[Posted],
    BeforeValidator(lambda body: [body] if isinstance(body, dict) else body),
    InBody(min_length=1, max_length=MOST_READINGS),
]


def observations_of(
    farm: RequestContext,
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


def _moment(farm: RequestContext, text: str) -> float:
    time = read_time(farm, text) if text else farm.clock_time
    if time > farm.clock_time + CLOCK_SLACK:
        now = Display(farm.config, farm.now).time(farm.clock_time)
        raise MotewatchError(f"that time has not come yet; on the farm it is {now}")
    return time


def _node_id(text: str) -> str:
    if not (node := plain_id(typed_text.checked_name("a node's id", text))).strip("."):
        raise MotewatchError("name the `node` that took the reading")
    return node


def _by_hand(
    farm: RequestContext, posted: Posted, node: str | None, reading: Reading
) -> Observation:
    quantity, show = quantity_of(reading.channel), Display(farm.config, farm.now)
    # A pile on fire is beyond any probe's range.
    burning = quantity.name == "compost_temperature" and is_credible(reading.value)
    if not (burning or quantity.lowest <= reading.value <= quantity.highest):
        shown = show.value(reading.channel, reading.value)
        raise MotewatchError(f"{shown} is not a possible {quantity.label}; check the number")
    zone = None if posted.zone is None else settings.known_zone(farm.config, posted.zone)
    text = typed_text.checked_text("a remark", posted.text, LONGEST_REMARK)
    time = _moment(farm, posted.time)
    return Observation(0, time, node, zone, reading.channel, reading.value, text, farm.clock_time)


def _sort_out(
    farm: RequestContext, posts: list[Posted]
) -> tuple[list[Observation], list[tuple[Sample, float | None]]]:
    heard = farm.connection.execute(select(*schema.nodes.c["id", "format"]))
    formats = {row.id: row.format for row in heard}
    taken, periods = [], {}
    rows: dict[tuple[float, str], dict[str, Reading]] = defaultdict(dict)
    for posted in posts:
        if not _CHANNEL.fullmatch(posted.channel):
            raise MotewatchError(
                "a channel has up to 64 lower-case letters, digits and underscores, "
                "as in compost_temperature"
            )
        node = None if posted.node is None and posted.zone else _node_id(posted.node or "")
        value = round(from_shown(posted.channel, posted.value, posted.unit), 6)
        reading = Reading(posted.channel, value)
        is_sensor = node is not None and formats.get(node, POSTED) == POSTED and not posted.zone
        if posted.hand_held or (posted.hand_held is None and not is_sensor):
            taken.append(_by_hand(farm, posted, node, reading))
        elif node is None or not is_sensor or posted.text:
            raise MotewatchError(
                "a sensor posts under a node id of its own, with no `zone` or `text`; "
                "put it in a zone on its page"
            )
        else:
            row = rows[_moment(farm, posted.time), node]
            if row.setdefault(reading.channel, reading) != reading:
                raise MotewatchError(
                    f"node {node} has two values of {reading.channel} for one time; "
                    "give each its own `time`"
                )
            periods[node] = posted.period
    samples = [Sample(*key, tuple(row.values())) for key, row in sorted(rows.items())]
    _check_room(farm, samples, set(formats))
    return taken, [(sample, periods[sample.node]) for sample in samples]


def _check_room(farm: RequestContext, samples: list[Sample], known: set[str]) -> None:
    channels: dict[str, set[str]] = defaultdict(set)
    for sample in samples:
        channels[sample.node].update(reading.channel for reading in sample.readings)
    if channels.keys() - known and len(known | channels.keys()) > farm.config.max_nodes:
        raise MotewatchError(f"there may be {farm.config.max_nodes} nodes at most; see max_nodes")
    for node, names in channels.items():
        names.update(name for _, name in series.channel_ids(farm.connection, node))
        if len(names) > MOST_CHANNELS:
            raise MotewatchError(f"a node may post {MOST_CHANNELS} channels at most")


def _dangers(farm: RequestContext, taken: list[Observation]) -> list[str]:
    """As requests for the overheating watch, which knows which channels are a pile's."""
    hot = [o for o in taken if o.value is not None and o.value > farm.config.compost.overheating]
    return [
        json.dumps(
            {"zone": each.zone_in(farm.history)}
            | {key: getattr(each, key) for key in ("node", "channel", "time", "value")}
        )
        for each in hot
        if "compost" in (each.channel or "") or farm.config.compost.follows(each.channel or "")
    ]


def _raise_unstored(site: AppContext, dangers: list[str]) -> None:
    def weigh(pipeline: Pipeline) -> None:
        for danger in dangers:
            pipeline.ingest(hand_held(**json.loads(danger)), site.clock())

    if dangers and site.errands:
        site.errands.hand_in(weigh)


@router.post("/readings", status_code=201)
def post_readings(site: App, posts: OneOrMore) -> Receipt:
    """One reading, or a list. If one is refused, none is taken."""
    with site.reading() as farm:
        taken, samples = _sort_out(farm, posts)
        dangers = _dangers(farm, taken)

    def take(pipeline: Pipeline) -> None:
        for sample, period in samples:
            pipeline.take_posted(sample, period)

    done = run_on_pipeline(site, take) if samples else True
    try:
        if taken:
            with site.database.writing() as connection:
                taken = [observations.add(connection, each) for each in taken]
        if dangers:
            done &= ask_pipeline(site, RequestKind.HAND_HELD, *dangers).done
    except StoreError:
        _raise_unstored(site, dangers)
        raise
    return Receipt(sum(len(sample.readings) for sample, _ in samples), taken, done)


@router.post("/notes", status_code=201)
def add_farm_note(site: App, asked: NewFarmNote) -> Observation:
    """About a node, a zone, or the whole farm."""
    text = asked.text.replace("\r\n", "\n")
    if not (
        text := typed_text.checked_text(
            "a note", text, acknowledgements.LONGEST_NOTE, allowed="\n\t"
        )
    ):
        raise MotewatchError("the note is empty; write something in it")
    with site.writing() as farm:
        node = None if asked.node is None else node_record(farm, asked.node).id
        zone = None if asked.zone is None else settings.known_zone(farm.config, asked.zone)
        time = _moment(farm, asked.time)
        note = Observation(0, time, node, zone, None, None, text, farm.clock_time)
        return observations.add(farm.connection, note)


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


@router.delete("/observations/{number}", status_code=204)
def withdraw_observation(site: App, number: Id) -> None:
    """It leaves the charts. A batch's report still lists it, as withdrawn."""
    with site.writing() as farm:
        if not observations.withdraw(farm.connection, number, farm.clock_time):
            raise NotFoundError("there is no such entry; it may have been withdrawn already")
