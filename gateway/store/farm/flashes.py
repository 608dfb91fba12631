"""The record of every verified flash."""

from typing import NamedTuple

from sqlalchemy import Column, Connection, Integer, Table, Text, insert, select

from gateway.store.schema import Time, metadata

flashes = Table(
    "flashes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("time", Time, nullable=False),
    Column("node", Text),
    Column("platform", Text, nullable=False),
    Column("role", Text),
    Column("version", Text),
    Column("image", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("port", Text, nullable=False),
    Column("mote_serial", Text),
)


class Flash(NamedTuple):
    time: float
    # None for a program that has no node id.
    node: str | None
    platform: str
    role: str | None
    version: str | None
    image: str
    digest: str
    port: str
    # Only a TelosB has one.
    mote_serial: str | None


def add(connection: Connection, flash: Flash) -> None:
    connection.execute(insert(flashes), flash._asdict())


def history(connection: Connection) -> list[Flash]:
    """Oldest first."""
    query = select(*(flashes.c[name] for name in Flash._fields)).order_by(flashes.c.id)
    return [Flash(*row) for row in connection.execute(query)]


def current(connection: Connection) -> list[Flash]:
    """The history without the flashes that are known to have been overwritten."""
    every = history(connection)
    latest = {flash.mote_serial: flash for flash in every}
    return [flash for flash in every if not flash.mote_serial or latest[flash.mote_serial] is flash]
