"""The farm's map: a picture, and where each node stands on it."""

import hashlib
from typing import NamedTuple

from sqlalchemy import (
    Column,
    Connection,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    delete,
    insert,
    select,
)

from gateway.store import schema
from gateway.store.engine.bulk import replace_rows

# Stands for the base station, which is no node.
BASE_STATION = "base station"

# One row at most.
picture_rows = Table(
    "plan_pictures",
    schema.metadata,
    Column("digest", Text, primary_key=True),
    Column("media_type", Text, nullable=False),
    Column("width", Integer, nullable=False),
    Column("height", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# Shares of the map's width and height, from its top left corner.
spot_rows = Table(
    "plan_spots",
    schema.metadata,
    Column("node", Text, primary_key=True),
    Column("x", Double, nullable=False),
    Column("y", Double, nullable=False),
)


class Picture(NamedTuple):
    media_type: str
    width: int
    height: int
    data: bytes


def picture(connection: Connection) -> Picture | None:
    row = connection.execute(select(*picture_rows.c[Picture._fields])).first()
    return Picture(row.media_type, row.width, row.height, bytes(row.data)) if row else None


def picture_outline(connection: Connection) -> tuple[str, int, int] | None:
    """Its digest, width and height."""
    row = connection.execute(select(*picture_rows.c["digest", "width", "height"])).first()
    return (row.digest, row.width, row.height) if row else None


def set_picture(connection: Connection, new: Picture | None) -> None:
    connection.execute(delete(picture_rows))
    if new:
        digest = hashlib.sha256(new.data).hexdigest()[:16]
        connection.execute(insert(picture_rows).values(digest=digest, **new._asdict()))


def spots(connection: Connection) -> dict[str, tuple[float, float]]:
    return {node: (x, y) for node, x, y in connection.execute(select(spot_rows))}


def place(connection: Connection, node: str, spot: tuple[float, float] | None) -> None:
    if spot:
        replace_rows(connection, spot_rows, [{"node": node, "x": spot[0], "y": spot[1]}])
    else:
        connection.execute(delete(spot_rows).filter_by(node=node))
