"""Carries out one import, or undoes it, without ever holding the database for long."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from gateway.clock.times import Clock, from_micros
from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.imports import judging
from gateway.imports.requests import find, options_of
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.engine.sqlite import beside
from gateway.store.errors import DamagedError, UnavailableError
from gateway.store.farm import placing
from gateway.store.importing import import_steps, imports, nodes
from gateway.store.importing.copying import Copier, CopyStep
from gateway.store.importing.imports import Import, ImportState
from gateway.store.importing.nodes import NodeChange
from gateway.store.readings import queries

T = TypeVar("T")

# The share of the progress that reading and judging stand for.
_JUDGING = 0.7
_LOOK_SECONDS = 0.3
_RETRY_SECONDS = 2.0
_LEAST_PAUSE = 0.03


class Halted(Exception):
    """The gateway is stopping. The import is taken up again at its next start."""


class _Withdrawn(Exception):
    """The operator has asked for the import to be undone."""


class Listener:
    """Told, on the worker's thread, of what a running pipeline must know."""

    def nodes_changed(self, changes: list[NodeChange]) -> None:
        """Channels may have gone as well."""

    def stored(self, readings: Iterator[tuple[str, str, float, float | None]]) -> None:
        """The node, channel, time and value of each new reading of a step."""


class Worker:
    """Only the database's writer may have one."""

    def __init__(
        self,
        database: Database,
        clock: Clock = time.time,
        listener: Listener | None = None,
        halt: threading.Event | None = None,
    ) -> None:
        self._database = database
        self._clock = clock
        self._listener = listener or Listener()
        self._halt = halt or threading.Event()

    def next_job(self) -> Import | None:
        unfinished = (
            ImportState.WAITING,
            ImportState.READING,
            ImportState.STORING,
            ImportState.UNDOING,
        )
        with self._database.reading() as connection:
            jobs = imports.every(connection, *unfinished)
        return min(jobs, key=lambda job: job.state is not ImportState.UNDOING, default=None)

    def carry_out(self, job: Import, config: Config) -> None:
        """Whatever goes wrong, the import is afterwards either stored whole or not at all."""
        if job.state is ImportState.UNDOING:
            self.undo(job)
            return
        try:
            # After a stop in the middle it begins again, so that no sample is timed twice.
            self._take_back(job)
            self._set(job.id, job.state, state=ImportState.READING, progress=0)
            with self._folder() as folder:
                result = self._judge(job, config, folder)
                if "error" not in result:
                    result = self._store(job.id, folder / judging.JUDGED, result)
        except _Withdrawn:
            return
        except (Halted, DamagedError):
            raise
        except (MotewatchError, OSError, sqlite3.Error) as error:
            result = {"error": f"the import failed: {error}"}
        self.finish(job.id, result)

    def finish(self, number: int, result: dict[str, Any]) -> None:
        job = find(self._database, number)
        if job.state is ImportState.UNDOING:
            return
        if failed := "error" in result:
            self._take_back(job)
        ending = {
            "state": ImportState.FAILED if failed else ImportState.DONE,
            "progress": 1,
            "result": result,
        }
        # Were the files to go first, a stop in between would leave nothing to begin again from.
        self._step(lambda connection: imports.change(connection, number, job.state, **ending))
        self._drop_files(number)

    def undo(self, job: Import) -> None:
        self._take_back(job)
        self._drop_files(job.id)
        self._set(job.id, ImportState.UNDOING, state=ImportState.UNDONE, progress=1)

    def _judge(self, job: Import, config: Config, folder: Path) -> dict[str, Any]:
        files = []
        for at, file in enumerate(job.files):
            path = folder / f"file-{at}"
            with path.open("wb") as copy:
                copy.writelines(imports.contents(self._database, job.id, at))
            os.utime(path, (file["saved"], file["saved"]))
            files.append((path, file["name"]))
        location = str(self._database.path or config.database)
        process = judging.begin(
            judging.Task(folder, files, options_of(job.options), config, location)
        )
        try:
            shown = 0.0
            while not _has_ended(process):
                if self._halt.is_set():
                    raise Halted
                progress = round(_JUDGING * judging.report_in(folder)["progress"], 2)
                if (
                    progress != shown
                    or find(self._database, job.id).state is not ImportState.READING
                ):
                    self._set(job.id, ImportState.READING, progress=(shown := progress))
        finally:
            process.kill()
            process.wait()
        if result := judging.report_in(folder).get("result"):
            return dict(result)
        # Stopping a service signals all its processes at once.
        if self._halt.wait(_RETRY_SECONDS):
            raise Halted
        return {"error": f"reading the file ended with status {process.returncode}; see the log"}

    def _store(self, number: int, judged: Path, result: dict[str, Any]) -> dict[str, Any]:
        with Database(judged) as scratch, scratch.reading() as connection:
            heard = queries.nodes(connection)

        def enrol(connection: Connection) -> list[NodeChange]:
            noted, changes = nodes.enrol(connection, heard, self._clock())
            _expect(connection, number, ImportState.READING, state=ImportState.STORING, nodes=noted)
            return changes

        self._listener.nodes_changed(self._step(enrol))
        # Steps are never numbered alike, even after a new beginning: a mirror goes by their keys.
        count, done = find(self._database, number).steps, 0
        offered, stored = Counter[str](), Counter[str]()
        with closing(sqlite3.connect(judged)) as source:
            copier = Copier(source, self._database)
            for step in copier.steps():
                count, done = count + 1, done + len(step.rows)
                progress = _JUDGING + (1 - _JUDGING) * done / copier.rows
                offered[step.table.name] += len(step.rows)
                stored[step.table.name] += self._copy(number, count, progress, copier, step)
        for kind in ("readings", "packets"):
            result[kind] = stored[kind]
            result[f"known_{kind}"] += offered[kind] - stored[kind]
        return result

    def _copy(
        self, number: int, count: int, progress: float, copier: Copier, step: CopyStep
    ) -> int:
        def attempt() -> CopyStep:
            with self._database.writing() as connection:
                ours = copier.add_channels(connection, step)
            fresh = copier.unstored(ours)
            with self._briefly() as connection:
                _expect(connection, number, ImportState.STORING, steps=count, progress=progress)
                if fresh.rows:
                    copier.store(connection, number, count, fresh)
            return fresh

        table, rows = self._patiently(attempt)
        if table is schema.reading_rows:
            self._listener.stored(
                (*copier.channel_of[row[0]], from_micros(row[1]), row[2]) for row in rows
            )
        return len(rows)

    def _take_back(self, job: Import) -> None:
        with self._database.reading() as connection:
            steps = import_steps.steps_of(connection, job.id)

        def one(connection: Connection, step: int, progress: float) -> None:
            removed, kept = import_steps.take_back(connection, job.id, step)
            result = imports.every(connection, number=job.id)[0].result
            result["removed"] = result.get("removed", 0) + removed
            result["summarised"] = result.get("summarised", 0) + kept
            imports.change(
                connection, job.id, ImportState.UNDOING, progress=progress, result=result
            )

        for done, step in enumerate(steps, 1):
            self._step(partial(one, step=step, progress=done / len(steps)))
        if job.nodes:
            self._listener.nodes_changed(self._step(partial(_withdraw, job=job)))

    def _drop_files(self, number: int) -> None:
        while self._step(lambda connection: imports.drop_some_parts(connection, number)):
            pass

    def _set(self, number: int, expected: ImportState, **values: Any) -> None:
        self._step(lambda connection: _expect(connection, number, expected, **values))

    def _step(self, work: Callable[[Connection], T]) -> T:
        def attempt() -> T:
            with self._briefly() as connection:
                return work(connection)

        return self._patiently(attempt)

    def _patiently(self, attempt: Callable[[], T]) -> T:
        while not self._halt.is_set():
            try:
                return attempt()
            except UnavailableError:
                self._halt.wait(_RETRY_SECONDS)
        raise Halted

    @contextmanager
    def _briefly(self) -> Iterator[Connection]:
        """Whoever waits for the database sleeps about as long again, and must then find it free."""
        began = time.monotonic()
        with self._database.writing() as connection:
            yield connection
        self._halt.wait(max(_LEAST_PAUSE, time.monotonic() - began))

    @contextmanager
    def _folder(self) -> Iterator[Path]:
        """Beside the database if it is a file: the temporary folder may be in memory."""
        if self._database.path is None:
            folder = Path(tempfile.mkdtemp(prefix="motewatch-import-"))
        else:
            folder = beside(self._database.path, ".import")
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _withdraw(connection: Connection, job: Import) -> list[NodeChange]:
    changes = nodes.withdraw(connection, job.nodes)
    for change in changes if job.state is ImportState.UNDOING else ():
        if change.after is None:
            placing.forget(connection, change.node)
    return changes


def _expect(connection: Connection, number: int, expected: ImportState, **values: Any) -> None:
    if not imports.change(connection, number, expected, **values):
        raise _Withdrawn


def _has_ended(process: subprocess.Popen[bytes]) -> bool:
    try:
        process.wait(_LOOK_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return True
