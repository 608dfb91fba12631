"""Opening a database: checks, migrations, transactions, and the right to write."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import ArgumentError

from gateway.config.locations import parse_location
from gateway.errors import MotewatchError
from gateway.store.engine.backend import Backend
from gateway.store.engine.postgres import PostgresSite
from gateway.store.engine.sqlite import SqliteFile, SqliteMemory
from gateway.store.engine.wakeup import Wakeup
from gateway.store.errors import DatabaseInUseError, StoreError

__all__ = ["MIGRATIONS", "Database", "DatabaseInUseError", "StoreError", "current_version"]

MIGRATIONS = Path(__file__).parent / "migrations"
BUSY_SECONDS = 2.0


def current_version() -> str:
    # Read from the file names, because importing Alembic would slow every command.
    return max(path.name[1:5] for path in (MIGRATIONS / "versions").glob("v[0-9]*.py"))


def backend_for(location: str | Path, *, create: bool, site: str | None = None) -> Backend:
    """Nothing is opened yet."""
    url = parse_location(str(location))
    try:
        if url.get_backend_name() == "sqlite":
            return SqliteFile(url, create, BUSY_SECONDS)
        return PostgresSite(url, site)
    except (ArgumentError, ImportError, ValueError):
        raise MotewatchError("the database's URL has a driver or option that is unknown") from None


def stored_version(backend: Backend, *, may_be_empty: bool) -> str | None:
    """Refuses, untouched, a database that is foreign or newer."""
    with backend.looking() as connection:
        tables = inspect(connection).get_table_names()
        version: str | None = None
        if "motewatch_version" in tables:
            version = connection.scalar(text("SELECT version_num FROM motewatch_version"))
    if version is None and (tables or not may_be_empty):
        mend = "choose another --db"
        if isinstance(backend, PostgresSite) and (sites := backend.sites()):
            mend = f"end the URL with ?site=NAME, for one of {', '.join(sites)}"
        raise MotewatchError(f"{backend.name} is not a Motewatch database; {mend}")
    if version is not None and version > current_version():
        raise MotewatchError(
            f"{backend.name} was written by a newer Motewatch (schema {version}); upgrade this one"
        )
    return version


class Database:
    """A database at today's schema. `location` is a path or a SQLAlchemy URL.

    On a server it is one `site`, unless the URL names another.
    """

    def __init__(
        self, location: str | Path | Backend, *, create: bool = False, site: str | None = None
    ) -> None:
        if not isinstance(location, Backend):
            location = backend_for(location, create=create, site=site)
        self._backend = location
        self.path, self.name = location.path, location.name
        self._wakeup = Wakeup(self.path)
        try:
            version = stored_version(location, may_be_empty=create)
            if create:
                location.adopt()
            if version != current_version():
                self._migrate()
        except MotewatchError:
            self.close()
            raise

    @classmethod
    def in_memory(cls) -> Self:
        return cls(SqliteMemory(), create=True)

    def reading(self) -> AbstractContextManager[Connection]:
        """A consistent view that does not hold up the writer."""
        return self._backend.transaction(self._backend.begin_reading)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is on the disk when the block ends. It wakes the running gateway."""
        with self._backend.transaction(self._backend.begin_writing) as connection:
            yield connection
        self.wake()

    def writing_in_bulk(self) -> AbstractContextManager[Connection]:
        """`writing`, for the writer's own commits. It wakes nobody."""
        return self._backend.transaction(self._backend.begin_writing, self._backend.bulk_engine)

    def wake(self) -> None:
        """Make the running gateway look for work, from any thread or process. It never waits."""
        self._wakeup.send()

    def listening(self, callback: Callable[[], None]) -> AbstractContextManager[None]:
        """For the gateway: call this, on any thread, after each wake and now and then besides."""
        return self._wakeup.listening(callback)

    @property
    def needs_watching(self) -> bool:
        """Whether a listener is left to find out for itself that the file has been displaced."""
        return self.path is not None and not self._wakeup.sees_the_file

    def become_writer(self) -> None:
        """Keep other gateways and replays out until `close`; they would judge readings twice."""
        self._backend.become_writer()

    def check_writable(self) -> None:
        """Raises what a write would."""
        with self.writing() as connection:
            connection.exec_driver_sql("DELETE FROM requests WHERE id < 0")

    def check_in_place(self) -> None:
        """Raises DisplacedError if a gateway's file has been deleted or replaced."""
        self._backend.check_in_place()

    def close(self) -> None:
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _migrate(self) -> None:
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
