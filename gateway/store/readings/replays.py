"""Remembers the times given to captures that have none."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import insert, select

from gateway.store import schema
from gateway.store.database import Database
from gateway.wire.packet import Packet


class Timing(NamedTuple):
    start: float
    period: float


class Fingerprint(NamedTuple):
    digest: str
    packets: int
    # The timing of an earlier replay of this capture, or of its beginning before it grew.
    earlier: Timing | None


def fingerprint(database: Database, packets: Iterable[Packet]) -> Fingerprint:
    with database.reading() as connection:
        rows = connection.execute(select(schema.replays)).all()
    known = {row.digest: Timing(row.start, row.period) for row in rows}
    lengths = {row.packets for row in rows}
    running, count, earlier = hashlib.sha256(), 0, None
    for count, packet in enumerate(packets, 1):
        running.update(len(packet.data).to_bytes(4) + packet.data)
        if count in lengths:
            earlier = known.get(running.hexdigest(), earlier)
    return Fingerprint(running.hexdigest(), count, earlier)


def remember(database: Database, capture: Fingerprint, timing: Timing) -> None:
    with database.writing() as connection:
        row = {"digest": capture.digest, "packets": capture.packets, **timing._asdict()}
        connection.execute(insert(schema.replays), row)
