"""What a command or a page asks of the gateway. Any thread or process may call these."""

import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection

from gateway.errors import MotewatchError
from gateway.pipeline.replay import ReplayOptions
from gateway.sources.files import InputFile
from gateway.sources.tables import TableOptions
from gateway.store import audit
from gateway.store.audit import PROGRAM, AuditLine
from gateway.store.database import Database, StoreError
from gateway.store.farm import batches, history
from gateway.store.importing import imports
from gateway.store.importing.imports import Import, ImportState
from gateway.wire.packet import Dialect

# Of all the files of one import, decompressed.
MAX_BYTES = 1024**3
_PART_BYTES = 1024**2


class ReliedOnError(MotewatchError):
    """A finished compost batch may rest on the readings that undoing would remove."""

    def __init__(self, number: int, names: list[str]) -> None:
        super().__init__(f"import {number} has readings of the finished batch {', '.join(names)}")
        self.batches = names


def submit(
    database: Database,
    files: Sequence[InputFile],
    options: ReplayOptions | None = None,
    now: float | None = None,
    who: str = PROGRAM,
) -> int:
    """Queue the files and return the import's number. They may be deleted once this returns."""
    now = time.time() if now is None else now
    described = [{"name": file.name, "saved": file.saved} for file in files]
    with database.writing() as connection:
        settings = asdict(options or ReplayOptions())
        number = imports.add(connection, now, described, settings)
        names = {"files": [file.name for file in files]}
        audit.add(connection, AuditLine(now, who, "import.start", f"import/{number}", after=names))
    try:
        size = 0
        for at, file in enumerate(files):
            with file.open() as stream:
                for part, piece in enumerate(iter(lambda: stream.read(_PART_BYTES), b"")):
                    if (size := size + len(piece)) > MAX_BYTES:
                        raise MotewatchError(
                            f"{file.name} takes the import over its limit of "
                            f"{MAX_BYTES / 1024**3:g} GiB; split it"
                        )
                    packed = zlib.compress(piece)
                    with database.writing() as connection:
                        imports.add_part(connection, number, at, part, packed)
        with database.writing() as connection:
            if not imports.change(
                connection, number, ImportState.RECEIVING, state=ImportState.WAITING
            ):
                raise MotewatchError(f"import {number} was undone while it was being received")
    except BaseException as error:
        with suppress(StoreError), database.writing() as connection:
            result = {"error": str(error) or "it was interrupted"}
            imports.change(
                connection, number, ImportState.RECEIVING, state=ImportState.FAILED, result=result
            )
            while imports.drop_some_parts(connection, number):
                pass
        raise
    return number


def find(database: Database, number: int) -> Import:
    with database.reading() as connection:
        return _find(connection, number)


def every(database: Database) -> list[Import]:
    """The latest first."""
    with database.reading() as connection:
        return imports.every(connection)[::-1]


def undo(
    database: Database, number: int, *, despite_batches: bool = False, who: str = PROGRAM
) -> None:
    """Ask for all that it stored to be removed. One that is still under way is stopped first."""
    with database.writing() as connection:
        job = _find(connection, number)
        if job.state in (ImportState.FAILED, ImportState.UNDOING, ImportState.UNDONE):
            return
        if (
            job.state is ImportState.DONE
            and not despite_batches
            and (names := _relying(connection, job))
        ):
            raise ReliedOnError(number, names)
        imports.change(connection, number, job.state, state=ImportState.UNDOING, progress=0)
        audit.add(connection, AuditLine(time.time(), who, "import.undo", f"import/{number}"))


def options_of(stored: dict[str, Any]) -> ReplayOptions:
    dialect = stored["dialect"] and Dialect(stored["dialect"])
    return ReplayOptions(**{**stored, "dialect": dialect, "table": TableOptions(**stored["table"])})


def _find(connection: Connection, number: int) -> Import:
    if not 0 < number < 2**31 or not (found := imports.every(connection, number=number)):
        raise MotewatchError(f"there is no import {number}")
    return found[0]


def _relying(connection: Connection, job: Import) -> list[str]:
    past, names = history.stored(connection), []
    for batch in batches.every(connection) if job.result.get("readings") else ():
        if batch.ended is None:
            continue
        nodes = {node for node, _ in batch.probes} | {s.node for s in past.stays_in(batch.zone)}
        spans = (job.nodes[node]["span"] for node in nodes & job.nodes.keys())
        if any(first <= batch.ended and last >= batch.started for first, last in spans):
            names.append(batch.name)
    return names
