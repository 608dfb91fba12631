"""A site on a PostgreSQL server: a schema of its own, with the same tables as a file has."""

import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from gateway.config.locations import site_name
from gateway.errors import MotewatchError
from gateway.store.engine.backend import Backend
from gateway.store.errors import DatabaseInUseError, StoreError, UnavailableError

_SCHEMA_PREFIX = "site_"
# The first halves of the advisory locks' keys; the site gives the second.
_WRITER_LOCK, _TURN_LOCK = 0x4D570001, 0x4D570002
# A link that has gone dead must fail, not hang. The URL may set these otherwise.
_CLIENT_SETTINGS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "application_name": "motewatch",
    "client_encoding": "utf8",
}
# A server that does not answer is left alone this long, or waiting for it would be all we did.
_SHUN_SECONDS = 15.0
# So that the server lets go of the locks of a gateway that has vanished.
_SESSION_SETTINGS = (
    "SET lock_timeout = '2s'; SET tcp_keepalives_idle = 20; "
    "SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
)
# Classes of SQLSTATE: connection, rollback, resources, locks, shutdown, system.
_PASSING = ("08", "40", "53", "55", "57", "58")
# A refusal at connecting comes without a SQLSTATE.
_REFUSALS = ("authentication", "no password", "does not exist", "pg_hba", "permission", "invalid")


class PostgresSite(Backend):
    begin_reading = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"

    def __init__(self, url: URL, site: str | None) -> None:
        named = url.normalized_query.get("site", [site])[-1]
        self.site = None if named is None else site_name(named)
        self.name = _shown(url, self.site)
        # Without a site, the tables go wherever the user's own would.
        self._schema = self.site and f'"{_SCHEMA_PREFIX}{self.site}"'
        self._key = zlib.crc32((self.site or "").encode()) >> 1
        self.begin_writing = f"SELECT pg_advisory_xact_lock({_TURN_LOCK}, {self._key})"
        self._lock: Connection | None = None
        self._was_writer = False
        self._shunned = 0.0, ""
        url = url.set(query={**_CLIENT_SETTINGS, **url.difference_update_query(["site"]).query})
        try:
            self.engine = create_engine(url, pool_pre_ping=True)
        except ImportError:
            raise MotewatchError(
                "PostgreSQL needs its driver; "
                f"run `{sys.executable} -m pip install 'psycopg[binary]'`"
            ) from None
        event.listen(self.engine, "connect", self._configure, insert=True)

    @contextmanager
    def explained(self) -> Iterator[None]:
        if time.monotonic() < self._shunned[0]:
            raise UnavailableError(self._shunned[1])
        try:
            with super().explained():
                yield
        except UnavailableError as error:
            if "timeout expired" in str(error):
                self._shunned = time.monotonic() + _SHUN_SECONDS, str(error)
            raise

    def sites(self) -> list[str]:
        with self.looking() as connection:
            names = connection.scalars(text("SELECT nspname FROM pg_namespace ORDER BY 1")).all()
        return [n.removeprefix(_SCHEMA_PREFIX) for n in names if n.startswith(_SCHEMA_PREFIX)]

    def adopt(self) -> None:
        # Even with IF NOT EXISTS, this would need the right to create schemas.
        if self._schema and self.site not in self.sites():
            with self.transaction(self.begin_writing) as connection:
                connection.exec_driver_sql(f"CREATE SCHEMA IF NOT EXISTS {self._schema}")

    def become_writer(self) -> None:
        """The lock lasts as long as its connection, so after an outage it is taken again."""
        if self._lock is not None:
            with suppress(DBAPIError):
                self._lock.exec_driver_sql("SELECT 1")
                return
            self._let_go()
        with self.explained():
            self._lock = self.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            taken = False
            try:
                asking = f"SELECT pg_try_advisory_lock({_WRITER_LOCK}, {self._key})"
                taken = self._lock.exec_driver_sql(asking).scalar_one()
            finally:
                if not taken:
                    self._let_go()
        if not taken:
            # After an outage the holder may be our own dead connection.
            kind = UnavailableError if self._was_writer else DatabaseInUseError
            raise kind(f"another motewatch is writing to {self.name}; give each its own site")
        self._was_writer = True

    def close(self) -> None:
        if self._lock is not None:
            # Hanging up frees it too, but only a moment later.
            with suppress(DBAPIError):
                self._lock.exec_driver_sql("SELECT pg_advisory_unlock_all()")
        self._let_go()
        self.engine.dispose()

    def _let_go(self) -> None:
        if self._lock is not None:
            self._lock.invalidate()
            self._lock.close()
            self._lock = None

    def _configure(self, connection: Any, _: object) -> None:
        connection.execute(_SESSION_SETTINGS)
        if self._schema:
            connection.execute(f"SET search_path TO {self._schema}")
        connection.commit()

    def _kind_of(self, error: DBAPIError) -> type[StoreError]:
        if state := getattr(error.orig, "sqlstate", None):
            return UnavailableError if state.startswith(_PASSING) else StoreError
        refused = any(words in str(error.orig) for words in _REFUSALS)
        return StoreError if refused else UnavailableError


def _shown(url: URL, site: str | None) -> str:
    """A password may also be among the options, so they are left out."""
    query = {key: value for key, value in url.query.items() if key in ("host", "port")}
    plain = url.set(drivername="postgresql", query={**query, "site": site} if site else query)
    return plain.render_as_string(hide_password=True)
