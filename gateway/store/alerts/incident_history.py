"""Incidents a page at a time, newest first."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from gateway.detect.statements import from_data, to_data
from gateway.detect.verdict import EVENTS, Kind, Severity
from gateway.incidents.book import OVERHEATING, Incident
from gateway.store.readings.queries import EVERYTHING, Selection
from gateway.store.schema import incidents

_SENTENCES = ("summary", "ending")


def row_of(incident: Incident) -> dict[str, Any]:
    row = {name: getattr(incident, name) for name in incident.__slots__}
    for name in _SENTENCES:
        row[name], row[f"{name}_data"] = row[name] and str(row[name]), to_data(row[name])
    return row


def newest(
    connection: Connection, conditions: Iterable[ColumnElement[bool]], most: int | None
) -> list[Incident]:
    query = select(incidents).where(*conditions).order_by(incidents.c.id.desc()).limit(most)
    found = []
    for row in connection.execute(query).all():
        values = row._asdict()
        for name in _SENTENCES:
            values[name] = from_data(values[name], values.pop(f"{name}_data"))
        values.update(
            channels=tuple(row.channels), kind=Kind(row.kind), severity=Severity(row.severity)
        )
        found.append(Incident(**values))
    return found


def oldest_first(
    connection: Connection, selection: Selection = EVERYTHING, **equal: object
) -> list[Incident]:
    conditions = selection.on(incidents.c.node, incidents.c.opened)
    conditions += [incidents.c[name] == value for name, value in equal.items()]
    return newest(connection, conditions, None)[::-1]


def during(
    connection: Connection, node: str, since: float, until: float, most: int
) -> list[Incident]:
    """Those of a node that were open at some time in the span."""
    lasted = incidents.c.closed.is_(None) | (incidents.c.closed >= since)
    return newest(connection, (incidents.c.node == node, incidents.c.opened < until, lasted), most)


def of_whole_zone(
    connection: Connection, zone: str, since: float, until: float, most: int
) -> list[Incident]:
    """Its turnings, rain and overheating, of which one node's incident stands for all."""
    column = incidents.c
    shared = column.kind.in_([kind.value for kind in EVENTS]) | column.topic.startswith(OVERHEATING)
    lasted = column.closed.is_(None) | (column.closed >= since)
    return newest(connection, (column.zone == zone, shared, column.opened < until, lasted), most)
