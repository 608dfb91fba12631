"""Keeps the spare copy of the console's targets and settings up to date."""

import structlog

from gateway.pipeline import Pipeline
from gateway.pipeline.services import QuietService, ServiceContext, WorkerThread
from gateway.store.changes import Changes
from gateway.store.errors import StoreError
from gateway.store.farm import settings
from gateway.store.recovery import spare_settings

log = structlog.get_logger()

_RETRY_SECONDS = 1.0


class SpareSettingsService(QuietService):
    """Works on a thread of its own, because it waits for the disk."""

    def __init__(self, surroundings: ServiceContext) -> None:
        self._database = surroundings.database
        self._config = surroundings.config
        self._saved: int | None = None
        self._failing = False
        self._thread = WorkerThread("spare settings", self._database, self._follow)

    def start(self, pipeline: Pipeline) -> None:
        self._thread.start()

    def committed(self, changes: Changes) -> None:
        if changes.writes:
            self._thread.wake()

    def stop(self) -> None:
        self._thread.stop(patience=3)

    def _follow(self) -> float | None:
        try:
            with self._database.reading() as connection:
                if (revision := settings.settings_revision(connection)) == self._saved:
                    return None
                rows = spare_settings.rows_in(connection)
            spare_settings.save(spare_settings.path_for(self._config, self._database.path), rows)
            self._saved, self._failing = revision, False
        except StoreError:
            pass  # The daemon raises the incident, and the last copy stays.
        except OSError as error:
            if not self._failing:
                log.warning("cannot keep a spare copy of the targets", why=error.strerror)
            self._failing = True
        else:
            return None
        return _RETRY_SECONDS
