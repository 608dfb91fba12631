"""Which node ids are taken, and noting each flash. It works beside a running gateway."""

from sqlalchemy import Connection

from gateway.clock.times import format_time
from gateway.motes.flashing.plan import FlashPlan
from gateway.store import audit
from gateway.store.audit import PROGRAM, AuditLine
from gateway.store.database import Database, StoreError
from gateway.store.farm import flashes
from gateway.store.readings import queries

# Each try waits for the database's busy timeout.
_WRITE_TRIES = 10


def id_warnings(connection: Connection, node: int, mote_serial: str | None) -> list[str]:
    """Why another mote may have this id. A TelosB that keeps its own id is no clash."""
    current = flashes.current(connection)
    holders = [flash for flash in current if flash.node == str(node)]
    others = [flash for flash in holders if not mote_serial or flash.mote_serial != mote_serial]
    nodes = {record.id: record for record in queries.nodes(connection)}
    signs = []
    if (heard := nodes.get(str(node))) and (others or not holders):
        signs.append(f"the gateway last heard it at {_second(heard.last_heard)}")
    if others:
        mote = f"TelosB {others[-1].mote_serial}" if others[-1].mote_serial else "a mote"
        signs.append(f"it was flashed onto {mote} at {_second(others[-1].time)}")
    if not signs:
        return []
    taken = {*nodes, *(flash.node for flash in current)}
    free = next(number for number in range(1, len(taken) + 2) if str(number) not in taken)
    return [
        f"node id {node} is in use: {', and '.join(signs)}. Unless this is that mote or "
        f"replaces it, their readings will be mixed; {free} is free"
    ]


def record(database: Database, plan: FlashPlan, time: float, who: str = PROGRAM) -> None:
    image = plan.image
    flash = flashes.Flash(
        time=time,
        node=None if plan.node is None else str(plan.node),
        platform=image.platform.value,
        role=image.role,
        version=image.version,
        image=str(image.path.resolve()).encode(errors="replace").decode(),
        digest=image.digest,
        port=plan.port,
        mote_serial=plan.mote_serial,
    )
    for tries_left in reversed(range(_WRITE_TRIES)):
        try:
            with database.writing() as connection:
                flashes.add(connection, flash)
                subject = "farm" if flash.node is None else f"node/{flash.node}"
                after = {"role": flash.role, "version": flash.version}
                audit.add(connection, AuditLine(time, who, "mote.flash", subject, after=after))
            return
        except StoreError as error:
            if not tries_left:
                raise StoreError(
                    f"the mote is flashed and verified, but that is not on record: {error}"
                ) from None


def _second(time: float) -> str:
    return format_time(int(time))
