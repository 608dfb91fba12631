"""Compost batches."""

import io
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, Response

from gateway.actions import batches as actions
from gateway.compost import report
from gateway.compost.record import Record, record_of
from gateway.config.compost import Rule
from gateway.sensors.shown_units import from_shown
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import batches
from gateway.store.farm.batches import Act, Batch
from gateway.views import exports
from gateway.views.display import Display
from gateway.views.farm import FarmView
from gateway.web.api.downloads import attachment
from gateway.web.api.inputs import App, Body, Id, Person, optional_time, read_time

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


def record_for(farm: FarmView, batch: Batch) -> Record:
    return record_of(
        farm.connection, batch, farm.now, farm.config.timezone, farm.config, farm.history
    )


@router.get("/rules")
def list_rules(site: App) -> dict[str, Rule]:
    return site.config.compost.all_rules()


@router.get("/batches")
def list_batches(site: App) -> list[Batch]:
    with site.reading() as farm:
        return batches.every(farm.connection)


@router.post("/batches", status_code=201)
def start_batch(author: Person, asked: NewBatch) -> Batch:
    own = asked.model_dump(include=set(Rule.model_fields), exclude_none=True)
    for key in own.keys() & {"temperature", "ceiling"}:
        own[key] = round(from_shown("compost_temperature", own[key], asked.unit), 6)
    with author.acting() as farm:
        started = optional_time(farm, asked.started)
        return actions.start_batch(farm, asked.zone, asked.name, started, asked.rule, own)


@router.get("/batches/{number}")
def get_batch(site: App, number: Id) -> BatchInFull:
    with site.reading() as farm:
        batch = farm.batch(number)
        return BatchInFull(**vars(batch), record=record_for(farm, batch))


@router.delete("/batches/{number}", status_code=204)
def delete_batch(author: Person, number: Id) -> None:
    """Its readings are kept."""
    with author.acting() as farm:
        actions.delete_batch(farm, number)


@router.post("/batches/{number}/finish")
def finish_batch(author: Person, number: Id, asked: Finishing | None = None) -> Batch:
    with author.acting() as farm:
        return actions.finish_batch(farm, number, optional_time(farm, asked.ended if asked else ""))


@router.post("/batches/{number}/reopen")
def reopen_batch(author: Person, number: Id, asked: Reopening | None = None) -> Batch:
    with author.acting() as farm:
        return actions.reopen_batch(farm, number, asked.reason if asked else "")


@router.post("/batches/{number}/turnings", status_code=204)
def correct_turning(author: Person, number: Id, asked: Correction) -> None:
    with author.acting() as farm:
        actions.correct_turning(farm, number, read_time(farm, asked.time), asked.turned)


@router.post("/batches/{number}/probes", status_code=204)
def rule_on_probe(author: Person, number: Id, asked: Ruling) -> None:
    """Strike a probe out, restore it, or record that a hand-held thermometer agrees with it."""
    with author.acting() as farm:
        actions.rule_on_probe(farm, number, Act(asked.act), asked.node, asked.channel, asked.reason)


@router.get("/batches/{number}/report.csv", response_class=Response)
def batch_as_csv(site: App, number: Id) -> Response:
    with site.reading() as farm:
        batch, text = farm.batch(number), io.StringIO()
        rows = report.csv_rows(batch, record_for(farm, batch), Display(farm.config, farm.now))
        exports.write_csv(text, report.COLUMNS, rows)
    return Response(text.getvalue(), 200, attachment(f"batch-{number}.csv"), "text/csv")
