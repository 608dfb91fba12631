"""A SQLite database as a file, looked at without migrating or changing it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from gateway.config.locations import parse_location
from gateway.errors import MotewatchError
from gateway.store.engine.sqlite import beside
from gateway.store.errors import DamagedError

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def file_of(location: str) -> Path | None:
    """None for a database on a server."""
    url = parse_location(location)
    return Path(url.database or "") if url.get_backend_name() == "sqlite" else None


@contextmanager
def looking_at(path: Path, *, may_change: bool = False) -> Iterator[sqlite3.Connection]:
    """`may_change` guards against a gateway that starts meanwhile, and leaves an empty log."""
    if not path.is_file():
        raise MotewatchError(f"there is no database at {path}")
    at_rest = not may_change and not beside(path, "-wal").exists()
    address = f"{path.resolve().as_uri()}?mode=ro" + ("&immutable=1" if at_rest else "")
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=30)) as connection:
            yield connection
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
            raise DamagedError(f"{path} is damaged, or no database ({error})") from None
        raise MotewatchError(f"cannot read {path}: {error}") from None


def schema_version(connection: sqlite3.Connection, path: Path) -> str:
    listed = "SELECT 1 FROM sqlite_master WHERE name = 'motewatch_version'"
    if connection.execute(listed).fetchone():
        for (version,) in connection.execute("SELECT version_num FROM motewatch_version"):
            return str(version)
    raise MotewatchError(f"{path} is not a Motewatch database")


def check_pages(connection: sqlite3.Connection, path: Path, *, indexes: bool) -> None:
    check = "integrity_check" if indexes else "quick_check"
    (verdict,) = connection.execute(f"PRAGMA {check}(1)").fetchone()
    if verdict != "ok":
        raise DamagedError(f"{path} is damaged ({verdict.splitlines()[-1]})")
