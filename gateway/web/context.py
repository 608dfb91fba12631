"""What the console serves: a database, and the gateway that may be running on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from sqlalchemy import Connection, func, select

from gateway.clock.times import Clock
from gateway.config import Config
from gateway.config.farm_history import History
from gateway.config.places import Places
from gateway.errors import MotewatchError
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.farm import settings, typed_text
from gateway.store.farm.history import following
from gateway.web.errands import PipelineCallQueue
from gateway.web.inbox import Inbox
from gateway.web.recomputing import Recomputer


class NotFoundError(MotewatchError):
    """The node, incident or batch that a request names does not exist."""


@dataclass(frozen=True)
class RequestContext:
    """One transaction's view of the farm."""

    connection: Connection
    # With what the console has set.
    config: Config
    clock_time: float
    live: bool

    @cached_property
    def now(self) -> float:
        """Without a gateway, the farm stands still at the time last heard."""
        if self.live:
            return self.clock_time
        last = self.connection.scalar(select(func.max(schema.nodes.c.last_heard)))
        return self.clock_time if last is None else float(last)

    @cached_property
    def places(self) -> Places:
        return self.config.places()

    @cached_property
    def history(self) -> History:
        return following(self.connection, self.config)

    def zone_spelt(self, zone: str) -> str:
        """As the farm spells it, if it has such a zone."""
        return typed_text.spelt_as(
            self.places.zones.values(), typed_text.checked_name("a zone", zone)
        )


@dataclass
class AppContext:
    config: Config
    database: Database
    clock: Clock
    # Seconds since the pipeline last went round. None: no gateway runs in this process.
    stalled_for: Callable[[], float] | None = None
    # Without a gateway, this does what the operator has asked of one.
    serve_requests: Callable[[], None] | None = None
    cannot_store: bool = False
    # None: no gateway runs in this process.
    errands: PipelineCallQueue | None = None
    recomputer: Recomputer = field(default_factory=Recomputer)
    inbox: Inbox = field(default_factory=Inbox)
    _overlaid: tuple[Config, int, Config] | None = field(default=None, init=False, repr=False)

    @contextmanager
    def reading(self) -> Iterator[RequestContext]:
        with self.database.reading() as connection:
            yield self._snapshot(connection, self._settings(connection))

    @contextmanager
    def writing(self) -> Iterator[RequestContext]:
        with self.database.writing() as connection:
            yield self._snapshot(connection, settings.effective_config(connection, self.config))

    def _settings(self, connection: Connection) -> Config:
        """Laying a thousand nodes' settings over the file again would slow every request."""
        file, revision, last = self.config, settings.settings_revision(connection), self._overlaid
        if last is None or last[0] is not file or last[1] != revision:
            last = self._overlaid = file, revision, settings.effective_config(connection, file)
        return last[2]

    def _snapshot(self, connection: Connection, config: Config) -> RequestContext:
        return RequestContext(connection, config, self.clock(), live=self.stalled_for is not None)
