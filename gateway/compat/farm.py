"""Released functions of the store and of recalibration, as calls onto today's."""

from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import Connection

from gateway.config import Config
from gateway.config.farm_history import BEGINNING, EntrySource
from gateway.incidents.book import Incident
from gateway.pipeline.recalibration import Recalibration, RecalibrationResult
from gateway.sensors.inputs import InputSettings
from gateway.store import labels
from gateway.store.alerts import incident_history
from gateway.store.farm import calibrations, history, settings
from gateway.store.farm.placing import pass_on_settings as follow_replacement
from gateway.store.readings.node_inputs import RecentPackets, Sighting
from gateway.store.readings.queries import EVERYTHING, Selection

__all__ = ["follow_replacement"]


def follow_renaming(connection: Connection, old: str, new: str) -> None:
    labels.rename_zone(connection, old, new)
    settings.raise_revision(connection)


def readdress_limits(connection: Connection, key: str, old: str, new: str) -> None:
    limits = settings.console_limits(connection)
    moved = (
        own.model_copy(update={key: new}) if getattr(own, key) == old else own for own in limits
    )
    settings.store_limits(connection, moved)


def note_recomputed(connection: Connection, node: str, since: float | None) -> None:
    """The node's readings after that time now have its present calibration."""
    before = calibrations.snapshots(history.stored(connection), node)
    since = BEGINNING if since is None else since
    after = [*(each for each in before if each[0] < since), (since, before[-1][1])]
    calibrations.store_snapshots(connection, node, after, EntrySource.OPERATOR)


def run(self: Recalibration, config: Config) -> RecalibrationResult:
    with self.database.reading() as connection:
        config = settings.effective_config(connection, config)
    if not self.dry_run:
        with self.database.writing() as connection:
            history.add(connection, history.news(connection, history.stored(connection), config))
    result = self.apply(config)
    whole = self.selection.until is None and (self.batches_too or not result.of_batches)
    if whole and result.resets:
        with self.database.writing() as connection:
            for node in result.resets:
                note_recomputed(connection, node, self.selection.since)
    return result


def last_sightings(
    connection: Connection, node: str, settings: Mapping[str, InputSettings]
) -> dict[str, Sighting]:
    return RecentPackets(connection, node).sightings(settings)


def incidents(
    connection: Connection, selection: Selection = EVERYTHING, **equal: object
) -> list[Incident]:
    """With the names of their zones and probes, where the store has ids."""
    names, wanted = labels.stored_labels(connection), equal.pop("zone", ...)
    found = (
        replace(
            i,
            zone=names.zone(i.zone),
            channels=tuple(names.channel(i.node or "", c) for c in i.channels),
        )
        for i in incident_history.oldest_first(connection, selection, **equal)
    )
    return [incident for incident in found if wanted in (..., incident.zone)]
