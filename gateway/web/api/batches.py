"""Compost batches."""

import io
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Response
from pydantic import ValidationError

from gateway.compost import lifecycle, report
from gateway.compost.record import Record, record_of
from gateway.config.compost import Rule
from gateway.config.errors import explain
from gateway.errors import MotewatchError
from gateway.sensors.shown_units import from_shown
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import batches, history, typed_text
from gateway.store.farm.batches import Act, Batch, Event
from gateway.views import exports
from gateway.views.display import Display
from gateway.web.api.downloads import attachment
from gateway.web.api.inputs import App, Body, Id, read_time
from gateway.web.context import NotFoundError, RequestContext

router = APIRouter()


@dataclass(frozen=True)
class BatchInFull(Batch):
    record: Record | None = None


class NewBatch(Body):
    zone: str
    name: str = ""
    started: str = ""
    rule: str = "vessel"
    # These override the named rule's own.
    temperature: float | None = None
    days: float | None = None
    turnings: int | None = None
    ceiling: float | None = None
    unit: TemperatureUnit = "C"


class Finishing(Body):
    ended: str = ""


class Reopening(Body):
    reason: str = ""


class Ruling(Body):
    node: str
    # Left out, every compost probe of the node.
    channel: str | None = None
    act: Literal["struck out", "restored", "checked"] = "struck out"
    reason: str = ""


class Correction(Body):
    time: str
    # True adds a turning, false strikes one out, and null takes a correction back.
    turned: bool | None = True


def one_batch(farm: RequestContext, number: int) -> Batch:
    if (batch := batches.with_id(farm.connection, number)) is None:
        raise NotFoundError(f"there is no batch {number}")
    return batch


def record_for(farm: RequestContext, batch: Batch) -> Record:
    return record_of(
        farm.connection, batch, farm.now, farm.config.timezone, farm.config, farm.history
    )


def _rule_for(farm: RequestContext, asked: NewBatch) -> Rule:
    own = asked.model_dump(include=set(Rule.model_fields), exclude_none=True)
    for key in own.keys() & {"temperature", "ceiling"}:
        own[key] = round(from_shown("compost_temperature", own[key], asked.unit), 6)
    try:
        return Rule(**farm.config.compost.rule_named(asked.rule).model_dump() | own)
    except ValidationError as error:
        raise MotewatchError(f"the rule is not valid: {explain(error, Rule)}") from None


@router.get("/rules")
def list_rules(site: App) -> dict[str, Rule]:
    return site.config.compost.all_rules()


@router.get("/batches")
def list_batches(site: App) -> list[Batch]:
    with site.reading() as farm:
        return batches.every(farm.connection)


@router.post("/batches", status_code=201)
def start_batch(site: App, asked: NewBatch) -> Batch:
    with site.writing() as farm:
        started = read_time(farm, asked.started) if asked.started else farm.now
        zone = farm.zone_spelt(asked.zone)
        name = typed_text.checked_name("a name", asked.name)
        name = name or f"{zone}, {Display(farm.config, farm.now).date(started)}"
        rule = _rule_for(farm, asked)
        history.catch_up(farm.connection, farm.config)
        batch = lifecycle.draft_batch(farm.connection, farm.config, name, zone, rule, started)
        return lifecycle.start_batch(farm.connection, batch, farm.now)


@router.get("/batches/{number}")
def get_batch(site: App, number: Id) -> BatchInFull:
    with site.reading() as farm:
        batch = one_batch(farm, number)
        return BatchInFull(**vars(batch), record=record_for(farm, batch))


@router.delete("/batches/{number}", status_code=204)
def delete_batch(site: App, number: Id) -> None:
    """Its readings are kept."""
    with site.writing() as farm:
        batches.remove(farm.connection, one_batch(farm, number).id)


@router.post("/batches/{number}/finish")
def finish_batch(site: App, number: Id, asked: Finishing | None = None) -> Batch:
    with site.writing() as farm:
        batch = one_batch(farm, number)
        ended = batch.ended or max(farm.now, batch.started)
        if asked and asked.ended:
            ended = read_time(farm, asked.ended)
        lifecycle.finish_batch(farm.connection, batch, ended, farm.now, farm.config)
        return one_batch(farm, number)


@router.post("/batches/{number}/reopen")
def reopen_batch(site: App, number: Id, asked: Reopening | None = None) -> Batch:
    with site.writing() as farm:
        reason = asked.reason if asked else ""
        lifecycle.reopen_batch(farm.connection, one_batch(farm, number), farm.now, reason)
        return one_batch(farm, number)


@router.post("/batches/{number}/turnings", status_code=204)
def correct_turning(site: App, number: Id, asked: Correction) -> None:
    with site.writing() as farm:
        batch, time = one_batch(farm, number), read_time(farm, asked.time)
        lifecycle.correct_turning(farm.connection, batch, time, asked.turned, farm.now, farm.config)


@router.post("/batches/{number}/probes", status_code=204)
def rule_on_probe(site: App, number: Id, asked: Ruling) -> None:
    """Strike a probe out, restore it, or record that a hand-held thermometer agrees with it."""
    with site.writing() as farm:
        event = Event(farm.now, Act(asked.act), asked.node, asked.channel, asked.reason)
        lifecycle.rule_on_probe(farm.connection, farm.config, one_batch(farm, number), event)


@router.get("/batches/{number}/report.csv", response_class=Response)
def batch_as_csv(site: App, number: Id) -> Response:
    with site.reading() as farm:
        batch, text = one_batch(farm, number), io.StringIO()
        rows = report.csv_rows(batch, record_for(farm, batch), Display(farm.config, farm.now))
        exports.write_csv(text, report.COLUMNS, rows)
    return Response(text.getvalue(), 200, attachment(f"batch-{number}.csv"), "text/csv")
