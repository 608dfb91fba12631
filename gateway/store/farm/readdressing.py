"""What the operator has set up follows a node to its replacement, and a zone to its new name."""

from sqlalchemy import Connection, delete, update

from gateway.store.alerts import acknowledgements
from gateway.store.farm import plan, settings, targets
from gateway.store.farm.observations import observation_rows


def follow_replacement(connection: Connection, old: str, new: str) -> None:
    settings.readdress_limits(connection, "node", old, new)
    if spot := plan.spots(connection).get(old):
        plan.place(connection, new, spot)
        plan.place(connection, old, None)


def follow_renaming(connection: Connection, old: str, new: str) -> None:
    if old == new:
        return
    settings.readdress_limits(connection, "zone", old, new)
    connection.execute(update(observation_rows).filter_by(zone=old).values(zone=new))
    snoozes = acknowledgements.snooze_rows
    of_zones = snoozes.c.scope.startswith("zone")
    connection.execute(delete(snoozes).filter_by(subject=new).where(of_zones))
    connection.execute(update(snoozes).filter_by(subject=old).where(of_zones).values(subject=new))
    for target in targets.every(connection):
        if old in (zones := target.routing.get("zones", ())):
            routing = {**target.routing, "zones": [new if z == old else z for z in zones]}
            row = update(targets.target_rows).filter_by(id=target.id)
            connection.execute(row.values(routing=routing))
