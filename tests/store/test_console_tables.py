"""Targets, observations and the map, on both kinds of database, and through a backup."""

import pytest

from gateway.config import Config
from gateway.config.farm_history import History
from gateway.store import audit
from gateway.store.alerts import targeting
from gateway.store.database import Database
from gateway.store.errors import StoreError
from gateway.store.farm import observations, plan, settings, targets
from gateway.store.farm.observations import Observation
from gateway.store.labels import rename_zone
from gateway.store.recovery import spare_settings
from gateway.upkeep import backups

URL = "json://localhost/s3cret"
PICTURE = plan.Picture("image/png", 3, 2, b"\0\xff")
READING = Observation(0, 100.5, None, "North", "compost_temperature", 61.5, "", 200.0)


def fill(database):
    with database.writing() as connection:
        targeting.add(connection, Config(), "Yard", URL, {"zones": ["North"]})
        for _ in range(2):
            observations.add(connection, READING)
        plan.set_picture(connection, PICTURE)
        for spot in ((0.1, 0.1), (0.5, 1.0)):
            plan.place(connection, "7", spot)
        rename_zone(connection, "North", "Bay")


def check(database):
    with database.reading() as connection:
        (route,) = settings.effective_config(connection, Config()).alerts.routes
        assert (route.zones, targets.urls(connection)) == (("Bay",), [URL])
        (found,) = observations.in_zone(connection, History(), "Bay", 0, 100.5)
        assert (found.time, found.value) == (100.5, 61.5)
        assert (plan.picture(connection), plan.spots(connection)) == (PICTURE, {"7": (0.5, 1.0)})


def test_they_are_stored_and_the_spare_copy_stands_in(database, location, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    config = Config(database=str(location))
    fill(database)
    check(database)
    assert spare_settings.console_urls(config) == [URL]
    with database.reading() as connection:
        spare_settings.save(spare_settings.path_for(config), spare_settings.rows_in(connection))
    assert spare_settings.path_for(config).is_relative_to(tmp_path)
    with Database.in_memory() as standby:
        spare_settings.fill_in(standby, config)
        with standby.reading() as connection:
            assert settings.effective_config(connection, config).alerts.urls() == [URL]


def test_they_survive_a_backup(db, tmp_path):
    with Database(db, create=True) as database:
        fill(database)
    backups.restore(backups.back_up(db, tmp_path / "copy.db", 0), tmp_path / "new.db", 0)
    with Database(tmp_path / "new.db") as restored:
        check(restored)


@pytest.mark.parametrize(
    "change", ["UPDATE audit_log SET who = 'another'", "DELETE FROM audit_log"]
)
def test_the_audit_log_is_only_added_to(database, change):
    with database.writing() as connection:
        audit.add(connection, audit.AuditLine(0, "somebody", "node.name", "node/1"))
    with pytest.raises(StoreError, match="only ever added to"), database.writing() as connection:
        connection.exec_driver_sql(change)
