"""Finds incidents by what a person filters on."""

from dataclasses import dataclass

from sqlalchemy import Connection

from gateway.incidents.book import Incident
from gateway.store.alerts.incident_history import newest
from gateway.store.labels import stored_labels
from gateway.store.readings.queries import EVERYTHING, Selection
from gateway.store.schema import incidents


@dataclass(frozen=True)
class IncidentFilter:
    """An empty field allows any."""

    selection: Selection = EVERYTHING
    # "open" or "closed".
    state: str = ""
    severity: str = ""
    kind: str = ""
    # By its name.
    zone: str = ""
    # Only those with a lower number.
    before: int | None = None


def search(
    connection: Connection, wanted: IncidentFilter, most: int | None = None
) -> list[Incident]:
    """Newest first."""
    column = incidents.c
    conditions = wanted.selection.on(column.node, column.opened)
    equal = {"severity": wanted.severity, "kind": wanted.kind}
    conditions += [column[name] == str(value) for name, value in equal.items() if value]
    if wanted.zone:
        conditions.append(column.zone.in_(stored_labels(connection).zone_ids(wanted.zone)))
    if wanted.state in ("open", "closed"):
        is_open = column.closed.is_(None)
        conditions.append(is_open if wanted.state == "open" else ~is_open)
    if wanted.before:
        conditions.append(column.id < wanted.before)
    return newest(connection, conditions, most)
