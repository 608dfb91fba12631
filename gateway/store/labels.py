"""The names of zones and probes. Other tables hold their ids, so a rename changes one row."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, insert, select, update

from gateway.config.labels import Labels
from gateway.store.schema import channels, zones

_ZONES = select(zones.c.id, zones.c.name).order_by(zones.c.joined, zones.c.id)
_PROBES = select(*channels.c["node", "key", "name"]).where(channels.c.key.is_not(None))


def stored_labels(connection: Connection) -> Labels:
    probes: dict[str, dict[str, str]] = defaultdict(dict)
    for node, key, name in connection.execute(_PROBES):
        probes[node][key] = name
    return Labels(dict(connection.execute(_ZONES).all()), dict(probes))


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
