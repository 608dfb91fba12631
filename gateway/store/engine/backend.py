"""What `Database` needs of SQLite and of PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from gateway.store.errors import StoreError


class Backend(ABC):
    # Safe to show: it holds no password.
    name: str
    engine: Engine
    # For the writer's commits, if they are better off on a connection of their own.
    bulk_engine: Engine | None = None
    path: Path | None = None
    # The first statement of each kind of transaction. Writers take turns.
    begin_reading: str
    begin_writing: str

    @contextmanager
    def transaction(self, begin: str | None, engine: Engine | None = None) -> Iterator[Connection]:
        with self.explained(), (engine or self.engine).begin() as connection:
            if begin:
                connection.exec_driver_sql(begin)
            yield connection

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            cause = (str(error.orig).strip() or repr(error.orig)).splitlines()[0]
            message = f"cannot use database {self.name}: {' '.join(cause.split())}"
            raise self._kind_of(error)(message) from error

    @contextmanager
    def looking(self) -> Iterator[Connection]:
        """A view that changes nothing, for a database that may yet be refused."""
        with self.transaction(self.begin_reading) as connection:
            yield connection

    def check_in_place(self) -> None:  # noqa: B027
        """Raise DisplacedError if the database is watched, and is no longer where it was."""

    @abstractmethod
    def adopt(self) -> None:
        """Make a database that is ours, or empty, ready for tables and for writing."""

    @abstractmethod
    def become_writer(self) -> None:
        """Take the right to write, or make sure that it is still held."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _kind_of(self, error: DBAPIError) -> type[StoreError]: ...
