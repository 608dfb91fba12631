"""The names of zones and probes. Other tables hold their ids, so a rename changes one row."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Connection, insert, select, update

from gateway.config.labels import Labels
from gateway.sensors.roles import ProbeRole
from gateway.store.schema import channels, zones

_ZONES = select(zones.c.id, zones.c.name).order_by(zones.c.joined, zones.c.id)
_PROBES = select(*channels.c["node", "key", "name", "role"]).where(
    channels.c.key.is_not(None) | channels.c.role.is_not(None)
)
# For `doctor`, whose file may be of a release without the later columns. Try each in turn.
PROBES_IN_USE = (
    "SELECT node, key, name, role FROM channels WHERE ended IS NULL",
    "SELECT node, NULL, name, NULL FROM channels",
)


def stored_labels(connection: Connection) -> Labels:
    return labels_from(connection.execute(_ZONES).all(), connection.execute(_PROBES))


def labels_from(zone_rows: Iterable[Any], probe_rows: Iterable[Any]) -> Labels:
    probes: dict[str, dict[str, str]] = defaultdict(dict)
    roles: dict[str, dict[str, ProbeRole]] = defaultdict(dict)
    for node, key, name, role in probe_rows:
        if key:
            probes[node][key] = name
        if role:
            roles[node][key or name] = ProbeRole(role)
    return Labels(dict(zone_rows), dict(probes), dict(roles))


def with_zones(connection: Connection, names: Iterable[str | None]) -> Labels:
    """Store the zones that are new, so that a row can refer to them."""
    labels = stored_labels(connection).with_zones(names)
    add_zones(connection, labels.zones)
    return labels


def add_zones(connection: Connection, named: Mapping[str, str]) -> None:
    """By id. One that is stored keeps its name, which may be newer."""
    for zone_id in named.keys() - set(connection.scalars(select(zones.c.id))):
        connection.execute(insert(zones).values(id=zone_id, name=named[zone_id], joined=False))


def rename_zone(connection: Connection, old: str, new: str) -> None:
    """A zone that has the new name already is joined to this one."""
    labels = with_zones(connection, [old])
    own = labels.zone_ids(old)
    others = [zone_id for zone_id in labels.zone_ids(new) if zone_id not in own]
    connection.execute(update(zones).where(zones.c.id.in_(others)).values(name=new, joined=True))
    connection.execute(update(zones).where(zones.c.id.in_(own)).values(name=new))
