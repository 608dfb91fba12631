"""Keeps the server's copy of the database current, on a thread that nothing waits for."""

import threading
import time
from contextlib import suppress

import structlog

from gateway.clock.times import HOUR
from gateway.config import Config
from gateway.config.locations import parse_location
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.errors import MotewatchError
from gateway.incidents import gateway_statements as say
from gateway.pipeline import Pipeline
from gateway.pipeline.services import QuietService, Service, ServiceContext
from gateway.store.database import Database, StoreError, backend_for
from gateway.store.engine.postgres import PostgresSite
from gateway.store.errors import UnavailableError
from gateway.store.recovery.mirror import Mirror, stop_noting

log = structlog.get_logger()

MIRROR_TOPIC = "gateway/mirror"
IDLE_SECONDS = 2.0
SLOWEST_RETRY = 60.0
# Nothing is lost meanwhile, so a short outage is not worth a message. A refusal is, at once.
PATIENCE = HOUR


def check_mirror(config: Config) -> None:
    if config.mirror is None:
        return
    server = backend_for(config.mirror.get_secret_value(), create=True, site=config.site)
    if not isinstance(server, PostgresSite):
        raise MotewatchError("mirror must be a server: postgresql://USER:PASSWORD@HOST/DATABASE")
    if server.site is None:
        raise MotewatchError('mirror needs a name for this gateway; add one, as in site = "hill"')
    if parse_location(config.database).get_backend_name() != "sqlite":
        raise MotewatchError("a mirror copies a local file; make the database a path")


class MirrorService(QuietService):
    def __init__(self, local: Database, url: str, site: str | None) -> None:
        self._local = local
        self._url, self._site = url, site
        self._mirror: Mirror | None = None
        self._server: Database | None = None
        # When the operator is to hear of the present trouble, and what.
        self._trouble: tuple[float, str] | None = None
        self._has_worked = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mirror", daemon=True)

    def start(self, pipeline: Pipeline) -> None:
        self._thread.start()

    def turn(self, pipeline: Pipeline, now: float) -> None:
        book, trouble = pipeline.book, self._trouble
        if trouble is None and self._has_worked:
            book.close(now, MIRROR_TOPIC, say.MIRRORING_AGAIN())
        elif trouble is not None and time.monotonic() >= trouble[0]:
            summary = say.CANNOT_MIRROR(error=trouble[1])
            book.report(now, MIRROR_TOPIC, Finding(Kind.GATEWAY, Severity.WARNING, summary))

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(timeout=3)

    def _run(self) -> None:
        pause = 0.0
        while not self._stop.wait(pause):
            try:
                behind = self._send_round()
            except Exception as error:
                self._note(error)
                self._hang_up()
                pause = min(max(2 * pause, IDLE_SECONDS), SLOWEST_RETRY)
            else:
                if self._trouble or not self._has_worked:
                    log.info("copying to the server")
                self._trouble, self._has_worked = None, True
                pause = IDLE_SECONDS / 20 if behind else IDLE_SECONDS
        self._hang_up()

    def _send_round(self) -> bool:
        self._mirror = self._mirror or Mirror(self._local)
        self._server = self._server or Database(self._url, create=True, site=self._site)
        return self._mirror.send_round(self._server)

    def _note(self, error: Exception) -> None:
        # The text of an unforeseen error could quote the URL.
        why = str(error) if isinstance(error, MotewatchError) else type(error).__name__
        due = time.monotonic() + (PATIENCE if isinstance(error, UnavailableError) else 0)
        if self._trouble is None or self._trouble[1] != why:
            log.warning("not copying to the server; trying again", why=why)
        self._trouble = min(due, self._trouble[0] if self._trouble else due), why

    def _hang_up(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None


class _NoMirror(QuietService):
    def __init__(self, local: Database) -> None:
        self._local = local

    def start(self, pipeline: Pipeline) -> None:
        with suppress(StoreError):
            stop_noting(self._local)
        if incident := pipeline.book.open.get(MIRROR_TOPIC):
            now = max(incident.opened, time.time())
            pipeline.monitors.close_by_hand(now, [MIRROR_TOPIC], say.MIRROR_REMOVED())


def mirror_services(surroundings: ServiceContext) -> list[Service]:
    config, database = surroundings.config, surroundings.database
    if config.mirror is not None:
        return [MirrorService(database, config.mirror.get_secret_value(), config.site)]
    return [_NoMirror(database)] if database.path else []
