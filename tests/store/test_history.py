import lzma
import sqlite3
from contextlib import closing
from datetime import UTC

import pytest

from gateway.clock.times import DAY, HOUR
from gateway.compost import lifecycle, report
from gateway.compost.record import record_of
from gateway.config import Config, load_config
from gateway.config.farm_history import BEGINNING
from gateway.errors import MotewatchError
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.database import Database
from gateway.store.farm import batches, history, placing, settings
from gateway.views.display import Display
from tests.fixtures.make_database import PACKED
from tests.rig import START

NOW = START + DAY


def zoned(zone):
    return Config(nodes={"1": {"zone": zone}})


def hear(database, config, *hours):
    pipeline = Pipeline(config, database)
    for hour in hours:
        for node in "12":
            pipeline.add(Sample(START + hour * HOUR, node, (Reading("compost_temperature", 60),)))
    pipeline.commit()


def zones(database, node="1"):
    with database.reading() as connection:
        entries = history.stored(connection, node=node, subject="zone").entries
    return [
        (e.since if e.since == BEGINNING else (e.since - START) / HOUR, e.value["zone"])
        for e in entries
    ]


def test_a_first_zone_reaches_back_and_a_change_in_the_file_starts_at_the_newest_reading(database):
    hear(database, Config(), 0, 1)
    hear(database, zoned("North"), 2, 3)
    hear(database, zoned("South"), 4)
    assert zones(database) == [(BEGINNING, "North"), (3, "South")]


def test_a_command_without_a_file_moves_nothing(database):
    hear(database, zoned("North"), 0)
    hear(database, load_config(), 1)
    assert zones(database) == [(BEGINNING, "North")]


def test_a_move_is_dated_by_hand_and_keeps_its_order(database):
    hear(database, zoned("North"), 0, 9)
    hear(database, zoned("South"), 10)
    with database.writing() as connection:
        placing.move(connection, zoned("South"), "1", "south", NOW, START + 5 * HOUR)
    with pytest.raises(MotewatchError, match="which is later"), database.writing() as connection:
        placing.move(connection, zoned("South"), "1", "East", NOW, START + HOUR)
    assert zones(database) == [(BEGINNING, "North"), (5, "South")]
    # Dating it has not taken the zone out of the file's hands.
    hear(database, zoned("West"), 11)
    assert zones(database)[-1] == (10, "West")


def test_redating_a_replacement_moves_both_nodes(database):
    hear(database, zoned("North"), 0, 9)
    with database.writing() as connection:
        placing.replace_node(connection, zoned("North"), "1", "2", NOW, START + 8 * HOUR)
        placing.redate(connection, zoned("North"), "2", START + 8 * HOUR, START + 6 * HOUR, NOW)
    hear(database, zoned("North"), 10)
    assert (zones(database)[-1], zones(database, "2")) == ((6, None), [(6, "North")])


def test_a_renamed_zone_keeps_its_batch(database):
    hear(database, zoned("North"), 0, 9)
    with database.writing() as connection:
        rule = Config().compost.rule_named("vessel")
        draft = lifecycle.draft_batch(connection, zoned("North"), "A", "North", rule, START)
        lifecycle.start_batch(connection, draft, NOW)
        placing.rename_zone(connection, zoned("North"), "North", "Top")
    hear(database, zoned("North"), 10)
    with database.reading() as connection:
        (batch,) = batches.running(connection)
        (probe,) = record_of(connection, batch, NOW, UTC).probes
    assert (batch.zone, probe.left, zones(database)) == ("Top", None, [(BEGINNING, "Top")])


def released(db, *statements):
    db.write_bytes(lzma.decompress(PACKED.read_bytes()))
    with closing(sqlite3.connect(db)) as connection, connection:
        for statement in statements:
            connection.execute(statement)
    return Database(db)


FINISH = """UPDATE batches SET ended = (SELECT max(time) FROM readings),
    rule = json_set(rule, '$.days', 0.5, '$.turnings', 0)"""
COLD_SPOT = """UPDATE readings SET value = 35, flag = 3, kind = 'drift' WHERE channel_id =
    (SELECT id FROM channels WHERE node = '2' AND name = 'compost_temperature')"""


@pytest.mark.parametrize("spoilt", [False, True])
def test_a_batch_finished_by_the_last_release_says_if_its_outcome_changes(db, spoilt):
    with released(db, FINISH, *[COLD_SPOT] * spoilt) as database, database.writing() as connection:
        config = settings.effective_config(connection, Config())
        lifecycle.keep_finished(connection, config)
        (batch,) = batches.every(connection)
        record = record_of(connection, batch, batch.ended, UTC)
    words = report.describe_outcome(batch, record, Display(config, batch.ended))
    assert record.outcome == ("not met" if spoilt else "met")
    assert ("an earlier version of Motewatch recorded it as met" in words) == spoilt


def test_a_probe_that_left_a_running_batch_before_the_upgrade_counts_for_neither_pile(db):
    moved = """UPDATE operator_settings SET value = '{"zone": "South"}' WHERE key = 'node/2'"""
    with released(db, moved) as database:
        Pipeline(Config(), database).commit()
        with database.reading() as connection:
            past, (batch,) = history.stored(connection), batches.running(connection)
    seen = [past.zone_at(node, batch.started + DAY) for node in "124"]
    assert (seen, past.zone_at("2")) == (["North pile", None, "North field"], "South")


def test_a_probe_that_left_a_running_batch_before_the_upgrade_holds_it_until_dated(db):
    moved = """UPDATE operator_settings SET value = '{"zone": "South"}' WHERE key = 'node/2'"""
    with released(db, moved) as database, database.writing() as connection:
        (batch,) = batches.running(connection)
        now = batch.started + 2 * DAY
        assert (
            record_of(
                connection, batch, now, UTC, settings.effective_config(connection, Config())
            ).hours_counted
            == 0
        )
        placing.move(connection, Config(), "2", "South", now + 9 * DAY, batch.started + 10 * HOUR)
        assert record_of(connection, batch, now, UTC).hours_counted > 10


def test_a_replay_with_a_loggers_own_file_moves_no_other_node(database):
    hear(database, zoned("North"), 0)
    hear(database, Config(nodes={"2": {"zone": "Shed"}}), 1)
    assert zones(database) == [(BEGINNING, "North")]


def test_without_the_file_a_replacement_and_an_undone_retirement_still_know_the_zone(database):
    inputs = {"adc7": {"channel": "compost_temperature"}}
    hear(database, Config(nodes={"1": {"zone": "North", "inputs": inputs}}), 0, 1)
    with database.writing() as connection:
        placing.retire(connection, load_config(), "1", START + 2 * HOUR)
        placing.bring_back(connection, load_config(), "1", START + 3 * HOUR)
        placing.replace_node(connection, load_config(), "1", "2", NOW)
        heir = settings.effective_config(connection, load_config()).nodes["2"]
    assert (heir.zone, heir.inputs["adc7"].channel) == ("North", "compost_temperature")
