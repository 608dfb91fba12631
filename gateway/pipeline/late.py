"""Readings that come after newer ones: blocks held through an outage, or a file replayed again."""

from collections.abc import Sequence

from gateway.detect.verdict import Verdict
from gateway.monitors.farm import FarmMonitors
from gateway.sensors.samples import Reading, Sample
from gateway.store.database import Database
from gateway.store.errors import StoreError
from gateway.store.recovery import resume

Verdicts = Sequence[Verdict | None]


def late_part(sample: Sample, verdicts: Verdicts) -> Sample:
    pairs = zip(sample.readings, verdicts, strict=True)
    return sample._replace(readings=tuple(reading for reading, verdict in pairs if not verdict))


def without_stored(
    database: Database, monitors: FarmMonitors, sample: Sample, verdicts: Verdicts
) -> tuple[Sample, Verdicts]:
    """Leave out the late readings that would raise an incident for the second time."""
    kept = [
        (reading, verdict)
        for reading, verdict in zip(sample.readings, verdicts, strict=True)
        if verdict or not _is_old_news(database, monitors, sample, reading)
    ]
    return sample._replace(readings=tuple(r for r, _ in kept)), [verdict for _, verdict in kept]


def _is_old_news(
    database: Database, monitors: FarmMonitors, sample: Sample, reading: Reading
) -> bool:
    if not monitors.could_alert(sample.node, sample.time, reading):
        return False
    try:
        with database.reading() as connection:
            return resume.is_stored(connection, sample.node, sample.time, reading)
    except StoreError:
        return False
