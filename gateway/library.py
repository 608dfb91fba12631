"""The functions that `gateway` offers programs. docs/library.md has examples."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import structlog

from gateway.config import Config, load_config
from gateway.config.logs import configure_logs
from gateway.detect.detector import Detector, Farm
from gateway.detect.screening import Screening
from gateway.detect.settings import settings_for
from gateway.detect.verdict import Finding, Flag, Kind, Severity, Verdict
from gateway.errors import MotewatchError
from gateway.incidents.book import Incident
from gateway.incidents.shown import shown
from gateway.ingest.interpreter import Interpreter
from gateway.pipeline import Pipeline
from gateway.pipeline.replay import Replay, ReplayOptions
from gateway.sensors.samples import Reading, Sample
from gateway.store.alerts import incident_history
from gateway.store.database import Database
from gateway.store.farm.settings import effective_config
from gateway.store.readings import queries
from gateway.store.readings.queries import StoredReading
from gateway.wire.packet import Arrival
from gateway.wire.stream import StreamDecoder

__all__ = [
    "Arrival", "Config", "Detector", "Farm", "Finding", "Flag", "Incident", "Interpreter", "Kind",
    "MotewatchError", "Reading", "Sample", "Screening", "Severity", "StoredReading",
    "StreamDecoder", "Verdict", "load_config", "make_detector", "read_incidents", "read_readings",
    "replay_files",
]  # fmt: skip


def make_detector(method: str = "default") -> Detector:
    return settings_for(method).build(Farm())


def replay_files(files: Iterable[str | Path], db: str | Path, config: Config | None = None) -> int:
    """Judge and store captures or tables, and notify nobody. Return how many readings were new."""
    # Left alone, structlog would print every step to standard output.
    if not structlog.is_configured():
        configure_logs("warning")
    config, replay = config or load_config(), Replay(list(map(Path, files)), ReplayOptions())
    with Database(db, create=True, site=config.site) as database:
        return replay.run(database, Pipeline(config, database)).readings


def read_readings(
    db: str | Path,
    nodes: Iterable[str] = (),
    since: float | None = None,
    until: float | None = None,
) -> Iterator[StoredReading]:
    """In order of time."""
    with Database(db) as database, database.reading() as connection:
        yield from queries.readings(connection, queries.Selection(list(nodes), since, until))


def read_incidents(db: str | Path, config: Config | None = None) -> list[Incident]:
    """Oldest first, in °C and in today's names. `config` adds the names that its file gives."""
    config = config or load_config()
    with Database(db, site=config.site) as database, database.reading() as connection:
        places = effective_config(connection, config).places()
        return [shown(each, places) for each in incident_history.oldest_first(connection)]
