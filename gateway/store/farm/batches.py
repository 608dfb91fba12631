"""Compost batches, and what the operator has done to them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    ForeignKey,
    Integer,
    Table,
    Text,
    delete,
    insert,
    select,
    update,
)

from gateway.clock.json_time import Moment
from gateway.config.compost import Rule
from gateway.store.labels import stored_labels, with_zones
from gateway.store.schema import Time, metadata

batches = Table(
    "batches",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("zone", Text, nullable=False),
    # A copy, so that a later change of settings cannot rewrite the record.
    Column("rule", JSON, nullable=False),
    # Those that it started with. The farm's history says which it has had since.
    Column("probes", JSON, nullable=False),
    Column("started", Time, nullable=False),
    Column("ended", Time),
    # A printed report quotes the number, so that of a deleted batch is not given out again.
    sqlite_autoincrement=True,
)

turning_corrections = Table(
    "turning_corrections",
    metadata,
    Column("batch_id", Integer, ForeignKey("batches.id"), primary_key=True),
    Column("time", Time, primary_key=True),
    Column("turned", Boolean, nullable=False),
)


batch_events = Table(
    "batch_events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("batch_id", Integer, ForeignKey("batches.id"), nullable=False),
    Column("time", Time, nullable=False),
    Column("act", Text, nullable=False),
    Column("node", Text),
    Column("channel", Text),
    Column("reason", Text),
    # The record as it stood when the batch was finished.
    Column("record", JSON(none_as_null=True)),
)


class Act(StrEnum):
    FINISHED = "finished"
    REOPENED = "reopened"
    STRUCK_OUT = "struck out"
    RESTORED = "restored"
    # The probe was compared with a hand-held thermometer, and read right.
    CHECKED = "checked"
    # The batch was finished under schema 7's rules; the reason is the outcome that they gave.
    EARLIER_RULES = "earlier rules"


@dataclass(frozen=True)
class Event:
    time: Moment
    act: Act
    node: str | None = None
    channel: str | None = None
    reason: str | None = None


class ProbeChannel(NamedTuple):
    node: str
    channel: str


@dataclass(frozen=True)
class Batch:
    id: int
    name: str
    zone: str
    rule: Rule
    probes: tuple[ProbeChannel, ...]
    started: Moment
    ended: Moment | None = None


def add(connection: Connection, batch: Batch) -> int:
    """Store the batch under a new id, and return that."""
    row = {**vars(batch), "rule": batch.rule.model_dump()}
    del row["id"]
    labels = with_zones(connection, [batch.zone])
    row["zone"] = labels.zone_id(batch.zone)
    row["probes"] = [(node, labels.probe_key(node, channel)) for node, channel in batch.probes]
    return int(connection.execute(insert(batches).values(row).returning(batches.c.id)).scalar_one())


def with_id(connection: Connection, number: int) -> Batch | None:
    return next(iter(_find(connection, batches.c.id == number)), None)


def running(connection: Connection) -> list[Batch]:
    return _find(connection, batches.c.ended.is_(None))


def every(connection: Connection) -> list[Batch]:
    """Those that are running, then the others; in each group the newest first."""
    return _find(connection)


def unkept(connection: Connection, only: int | None = None) -> list[Batch]:
    """Those that were finished with no record kept; with `only`, that one if it is such."""
    kept = select(batch_events.c.batch_id).filter_by(act=Act.FINISHED.value)
    conditions = [batches.c.ended.is_not(None), batches.c.id.not_in(kept)]
    return _find(connection, *conditions, *([] if only is None else [batches.c.id == only]))


def set_end(connection: Connection, number: int, ended: float | None) -> None:
    connection.execute(update(batches).filter_by(id=number).values(ended=ended))


def remove(connection: Connection, number: int) -> None:
    connection.execute(delete(turning_corrections).filter_by(batch_id=number))
    connection.execute(delete(batch_events).filter_by(batch_id=number))
    connection.execute(delete(batches).filter_by(id=number))


def note(connection: Connection, number: int, event: Event, record: object = None) -> None:
    row = {**vars(event), "act": event.act.value, "batch_id": number, "record": record}
    if event.node and event.channel:
        row["channel"] = stored_labels(connection).probe_key(event.node, event.channel)
    connection.execute(insert(batch_events).values(row))


def events(connection: Connection, number: int) -> list[Event]:
    """In the order in which they were noted."""
    query = select(*batch_events.c["time", "act", "node", "channel", "reason"])
    labels = stored_labels(connection)
    rows = connection.execute(query.filter_by(batch_id=number).order_by(batch_events.c.id))
    return [
        Event(time, Act(act), node, key and labels.channel(node, key), reason)
        for time, act, node, key, reason in rows
    ]


def checks_of(connection: Connection, probe: ProbeChannel) -> list[float]:
    """When it was found to read right, in any batch."""
    column, key = batch_events.c, stored_labels(connection).probe_key(*probe)
    query = select(column.time).filter_by(node=probe.node, act=Act.CHECKED.value)
    return list(connection.scalars(query.where(column.channel.is_(None) | (column.channel == key))))


def kept_record(connection: Connection, number: int) -> Any:
    """The one kept when the batch was last finished; None if none was."""
    query = select(batch_events.c.record).filter_by(batch_id=number, act=Act.FINISHED.value)
    return connection.scalar(query.order_by(batch_events.c.id.desc()).limit(1))


def corrections(connection: Connection, number: int) -> dict[float, bool]:
    """For each time, whether the operator says that the pile was turned then."""
    query = select(*turning_corrections.c["time", "turned"]).filter_by(batch_id=number)
    return {row.time: row.turned for row in connection.execute(query)}


def correct(connection: Connection, number: int, time: float, turned: bool | None) -> None:
    """None takes a correction back."""
    connection.execute(delete(turning_corrections).filter_by(batch_id=number, time=time))
    if turned is not None:
        row = {"batch_id": number, "time": time, "turned": turned}
        connection.execute(insert(turning_corrections).values(row))


def _find(connection: Connection, *conditions: ColumnElement[bool]) -> list[Batch]:
    query = select(batches).where(*conditions)
    query = query.order_by(batches.c.ended.is_not(None), batches.c.id.desc())
    labels, found = stored_labels(connection), []
    for number, name, zone, rule, keys, started, ended in connection.execute(query):
        probes = tuple(ProbeChannel(node, labels.channel(node, key)) for node, key in keys)
        found.append(Batch(number, name, labels.zone(zone), Rule(**rule), probes, started, ended))
    return found
