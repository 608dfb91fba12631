"""The queue of imports, their files while they wait, and how far each has got."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import (
    JSON,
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
    update,
)

from gateway.sources.questions import QuestionError
from gateway.store.database import Database
from gateway.store.schema import Time, metadata

imports = Table(
    "imports",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("submitted", Time, nullable=False),
    Column("files", JSON, nullable=False),
    Column("options", JSON, nullable=False),
    Column("state", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("steps", Integer, nullable=False),
    Column("nodes", JSON, nullable=False),
    Column("result", JSON, nullable=False),
)

# Files travel through the database, which is all that the gateway and its user are sure to share.
import_files = Table(
    "import_files",
    metadata,
    Column("import_id", Integer, primary_key=True),
    Column("file", Integer, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)


class ImportState(StrEnum):
    RECEIVING = "receiving"
    WAITING = "waiting"
    READING = "reading"
    STORING = "storing"
    DONE = "done"
    # Nothing of it is stored.
    FAILED = "failed"
    UNDOING = "undoing"
    UNDONE = "undone"


@dataclass(frozen=True)
class Import:
    id: int
    submitted: float
    # Each has a `name`, and the time when it was `saved`.
    files: list[dict[str, Any]]
    options: dict[str, Any]
    state: ImportState
    # From 0 to 1, and again while it is being undone.
    progress: float
    steps: int
    # For each node, the `span` of the import's times, and the node's span `before` it.
    nodes: dict[str, dict[str, Any]]
    # docs/development.md lists the keys.
    result: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return [file["name"] for file in self.files]

    @property
    def is_finished(self) -> bool:
        return self.state in (ImportState.DONE, ImportState.FAILED, ImportState.UNDONE)

    @property
    def question(self) -> QuestionError | None:
        """What must be answered, if that is why it failed."""
        asked = self.result.get("question")
        return QuestionError.from_json(asked) if asked else None


def add(
    connection: Connection, now: float, files: list[dict[str, Any]], options: dict[str, Any]
) -> int:
    begun = {"state": ImportState.RECEIVING, "progress": 0, "steps": 0, "nodes": {}, "result": {}}
    added = insert(imports).values(submitted=now, files=files, options=options, **begun)
    return int(connection.execute(added.returning(imports.c.id)).scalar_one())


def every(connection: Connection, *states: ImportState, number: int | None = None) -> list[Import]:
    """The oldest first."""
    query = select(imports).order_by(imports.c.id)
    query = query.where(imports.c.state.in_(states)) if states else query
    query = query if number is None else query.filter_by(id=number)
    rows = connection.execute(query).mappings()
    return [Import(**{**row, "state": ImportState(row["state"])}) for row in rows]


def change(connection: Connection, number: int, expected: ImportState, **values: Any) -> bool:
    """Return whether it still was as expected. The operator may undo it at any moment."""
    changed = update(imports).filter_by(id=number, state=expected).values(**values)
    return connection.execute(changed).rowcount == 1


def add_part(connection: Connection, number: int, file: int, part: int, packed: bytes) -> None:
    connection.execute(
        insert(import_files).values(import_id=number, file=file, part=part, data=packed)
    )


def contents(database: Database, number: int, file: int) -> Iterator[bytes]:
    query = select(import_files.c.data).filter_by(import_id=number, file=file)
    part = 0
    while True:
        with database.reading() as connection:
            if (packed := connection.scalar(query.filter_by(part=part))) is None:
                return
        yield zlib.decompress(packed)
        part += 1


def drop_some_parts(connection: Connection, number: int) -> bool:
    """Return whether there were any."""
    parts = select(*import_files.c["file", "part"]).filter_by(import_id=number).limit(16)
    found = connection.execute(parts).all()
    for file, part in found:
        connection.execute(delete(import_files).filter_by(import_id=number, file=file, part=part))
    return bool(found)
