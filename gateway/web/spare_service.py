"""Keeps the spare copy of the console's targets and settings up to date."""

import threading

import structlog

from gateway.pipeline import Pipeline
from gateway.pipeline.services import Service, ServiceContext
from gateway.store.errors import StoreError
from gateway.store.farm import settings
from gateway.store.recovery import spare_settings

log = structlog.get_logger()

_POLL_SECONDS = 1.0


class SpareSettingsService(Service):
    """Works on a thread of its own, because it waits for the disk."""

    def __init__(self, surroundings: ServiceContext) -> None:
        self._database = surroundings.database
        self._config = surroundings.config
        self._saved: int | None = None
        self._failing = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="spare settings", daemon=True)

    def start(self, pipeline: Pipeline) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(timeout=3)

    def _run(self) -> None:
        self._follow()
        while not self._stop.wait(_POLL_SECONDS):
            self._follow()
        self._follow()

    def _follow(self) -> None:
        try:
            with self._database.reading() as connection:
                if (revision := settings.settings_revision(connection)) == self._saved:
                    return
                rows = spare_settings.rows_in(connection)
            spare_settings.save(spare_settings.path_for(self._config, self._database.path), rows)
            self._saved, self._failing = revision, False
        except StoreError:
            pass  # The daemon raises the incident, and the last copy stays.
        except OSError as error:
            if not self._failing:
                log.warning("cannot keep a spare copy of the targets", why=error.strerror)
            self._failing = True
