"""Puts a usable database at the path of one that was deleted or replaced while it was open."""

import os
import sqlite3
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import structlog
from sqlalchemy import StaticPool, create_engine

from gateway.errors import MotewatchError
from gateway.store.database import Database, backend_for, stored_version
from gateway.store.engine.file_watch import Fate, FileWatch
from gateway.store.engine.sqlite import SqliteFile, beside, size_of
from gateway.store.errors import DamagedError
from gateway.store.recovery import damage

log = structlog.get_logger()

_PIECE = 1024**2


class Salvage(NamedTuple):
    fate: Fate
    # Where all that the database held is now; None if it is lost.
    history: Path | None
    # Where a file that had taken its place, but is no Motewatch database, is now.
    intruder: Path | None = None
    problem: str | None = None


def salvage(file: SqliteFile) -> Salvage:
    """Closes `file`. Raises DamagedError if what was written over it is no sound database."""
    watch = file.watch
    assert watch is not None and watch.fate is not None
    if watch.fate is Fate.OVERWRITTEN:
        return _take_up_overwritten(file, watch)
    path, fate = watch.path, watch.fate
    if fate is not Fate.LOG_DELETED:
        # Left there, the log would be played into whatever has the name next.
        for own in watch.own_logs():
            with suppress(OSError):
                own.unlink()
    # A file that was only moved is then whole.
    with suppress(sqlite3.Error):
        watch.witness.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    if fate is Fate.LOG_DELETED:
        file.close()
        return Salvage(fate, path)
    copy, problem = _free_name(path, "replaced"), None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(copy)) as target:
            watch.witness.backup(target)
        copy.chmod(os.fstat(watch.descriptor).st_mode & 0o777)
    except (OSError, sqlite3.Error) as error:
        problem = getattr(error, "strerror", None) or str(error)
        _save_settings(watch, copy)
    file.close()
    if size_of(path) and _is_ours(path):
        return Salvage(Fate.REPLACED, None if problem else copy, problem=problem)
    intruder = None
    try:
        if size_of(path):
            intruder = _move(path, _free_name(path, "foreign"))
        if copy.exists():
            _move(copy, path)
    except OSError as error:
        raise MotewatchError(f"cannot put {copy} back as {path}: {error.strerror}") from None
    return Salvage(fate, None if problem else path, intruder, problem)


def _take_up_overwritten(file: SqliteFile, watch: FileWatch) -> Salvage:
    """The newcomer must get away from the log, which closing would play into it."""
    path = watch.path
    copy, old = _free_name(path, "newcomer"), _free_name(path, "replaced")
    try:
        with copy.open("wb") as target:
            while piece := os.pread(watch.descriptor, _PIECE, target.tell()):
                target.write(piece)
            target.flush()
            os.fsync(target.fileno())
        if not _is_ours(copy):
            raise DamagedError(f"cannot use database {file.name}: it was written over")
        # The log may hold much of the old database, or all of a young one.
        with suppress(sqlite3.Error), closing(sqlite3.connect(old)) as remains:
            watch.witness.backup(remains)
        if not _is_ours(old):
            _remove(old)
        spoilt = _move(path, _free_name(path, "overwritten"))
        file.close()
        _move(copy, path)
        _remove(spoilt)
    except OSError as error:
        raise DamagedError(f"cannot use database {file.name}: {error.strerror}") from None
    finally:
        _remove(copy)
    return Salvage(Fate.OVERWRITTEN, old if old.exists() else None)


def _save_settings(watch: FileWatch, copy: Path) -> None:
    """There may be room for these where there is none for the readings."""
    _remove(copy)
    engine = create_engine("sqlite://", creator=lambda: watch.witness, poolclass=StaticPool)
    try:
        with Database(copy, create=True) as database:
            damage.rescue_from(engine, database)
    except MotewatchError as error:
        log.error("not even the settings could be saved", why=str(error))
        _remove(copy)


def _is_ours(path: Path) -> bool:
    try:
        with closing(backend_for(path, create=False)) as file:
            assert isinstance(file, SqliteFile)
            damage.examine(file)
            return stored_version(file, may_be_empty=False) is not None
    except MotewatchError:
        return False


def _free_name(path: Path, word: str) -> Path:
    names = (beside(path, f".{word}-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _move(source: Path, target: Path) -> Path:
    for ending in ("-wal", "-shm", "-journal"):
        Path(f"{target}{ending}").unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            Path(f"{source}{ending}").rename(f"{target}{ending}")
    return source.replace(target)


def _remove(path: Path) -> None:
    for ending in ("", "-wal", "-shm", "-journal"):
        with suppress(OSError):
            Path(f"{path}{ending}").unlink()
