"""The upkeep that runs inside the daemon."""

import threading
from collections import Counter
from contextlib import suppress

import structlog

from gateway.clock.times import HOUR
from gateway.config.retention import RetentionSettings
from gateway.pipeline import Pipeline
from gateway.pipeline.services import (
    IntervalTimer,
    QuietService,
    Service,
    ServiceContext,
)
from gateway.store.database import Database, StoreError
from gateway.store.retention import prune
from gateway.upkeep.heartbeat import HeartbeatService
from gateway.upkeep.outages import OutageService
from gateway.upkeep.systemd import SystemdService
from gateway.views.settings_check import settings_problems

log = structlog.get_logger()

_ROUND = 6 * HOUR
_CHECK_ROUND = HOUR / 6
# Longer than SQLite sleeps between tries at a busy database, so the pipeline gets its turn.
_PAUSE = 0.15


class RetentionService(QuietService):
    def __init__(self, database: Database) -> None:
        self._database = database
        self._settings = RetentionSettings()
        self._rounds = IntervalTimer(_ROUND)
        self._halt = threading.Event()
        self._worker: threading.Thread | None = None

    def turn(self, pipeline: Pipeline, now: float) -> None:
        if pipeline.config.retention is not self._settings:
            # The round under way may be deleting what the new settings keep.
            self._halt.set()
            self._settings = pipeline.config.retention
            self._rounds.put_off(0)
        if not (self._worker and self._worker.is_alive()) and self._rounds.due():
            self._halt.clear()
            self._worker = threading.Thread(
                target=self._do_round,
                args=(self._settings, now, pipeline.config.mirror is not None),
                name="retention",
                daemon=True,
            )
            self._worker.start()

    def stop(self) -> None:
        self._halt.set()
        if self._worker:
            self._worker.join(timeout=5)

    def _do_round(self, settings: RetentionSettings, now: float, mirrored: bool) -> None:
        deleted: Counter[str] = Counter()
        try:
            for kind, count in prune(self._database, settings, now, mirrored=mirrored):
                deleted[kind] += count
                if self._halt.wait(_PAUSE):
                    break
        except StoreError as error:
            log.warning("retention waits for its next round", why=str(error))
        except Exception:
            log.exception("retention failed")
        if deleted.total():
            log.info("old data is deleted; hourly summaries are kept", **deleted)


class SettingsCheck(QuietService):
    """Logs each limit that can never fire, once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._checked: object = None
        self._rounds, self._pause = IntervalTimer(_CHECK_ROUND), IntervalTimer(5.0)
        self._pause.put_off(0)
        self._logged: set[str] = set()

    def turn(self, pipeline: Pipeline, now: float) -> None:
        state = pipeline.config, bool(pipeline.nodes.records)
        if self._pause.due() and (state != self._checked or self._rounds.due()):
            with suppress(StoreError), self._database.reading() as connection:
                problems = set(settings_problems(connection, pipeline.config))
                for problem in sorted(problems - self._logged):
                    log.warning(problem)
                self._checked, self._logged = state, problems


def upkeep_services(surroundings: ServiceContext) -> list[Service]:
    retention, systemd = RetentionService(surroundings.database), SystemdService.from_environment()
    liveness = HeartbeatService(surroundings), OutageService(surroundings.database)
    return [*filter(None, [systemd]), retention, SettingsCheck(surroundings.database), *liveness]
