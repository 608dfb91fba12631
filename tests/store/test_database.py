import importlib
import math
import pkgutil
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gateway import store
from gateway.detect.verdict import GOOD, Flag, Kind, Verdict
from gateway.errors import MotewatchError
from gateway.notify.outbox import Message
from gateway.sensors.samples import Reading
from gateway.store import schema
from gateway.store.changes import Changes
from gateway.store.database import Database, DatabaseInUseError, StoreError
from gateway.store.engine.bulk import replace_rows
from gateway.store.readings import queries
from gateway.store.writer import Writer
from tests.rig import START


def test_the_migrations_build_todays_schema(database):
    for module in pkgutil.iter_modules(store.__path__, "gateway.store."):
        importlib.import_module(module.name)
    with database.reading() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": "motewatch_version"}
        )
        assert compare_metadata(context, schema.metadata) == []


def test_commits_are_durable(db):
    with Database(db, create=True) as database, database.reading() as connection:
        settings = [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar()
            for name in ("journal_mode", "synchronous")
        ]
    assert settings == ["wal", 2]


def test_a_url_names_the_same_database_and_one_writer_at_a_time(db):
    with Database(db, create=True) as database, Database(f"sqlite:///{db}") as other:
        database.become_writer()
        with pytest.raises(DatabaseInUseError):
            other.become_writer()
        database.close()
        other.become_writer()


def execute(path, sql):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(sql)


def from_the_future(path):
    Database(path, create=True).close()
    execute(path, "UPDATE motewatch_version SET version_num = '9999'")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_text("time,node\n" * 500), "not a database"),
        (lambda path: execute(path, "CREATE TABLE recipes (name)"), "not a Motewatch database"),
        (from_the_future, "newer Motewatch"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_untouched(db, make, cause):
    make(db)
    before = db.read_bytes()
    with pytest.raises(MotewatchError, match=cause):
        Database(db, create=True)
    assert db.read_bytes() == before


def test_a_failed_commit_stores_nothing_and_can_be_repeated(database):
    writer = Writer(database)
    changes = Changes(readings=[("1", START + 0.000001, Reading("light", math.nan, 1023), GOOD)])
    changes.messages[1] = Message(1, 99, "phone", START, "warning", "no such incident", "")
    with pytest.raises(StoreError):
        writer.commit(changes)
    changes.messages.clear()
    assert [writer.commit(changes), writer.commit(changes)] == [1, 0]
    with database.reading() as connection:
        (reading,) = queries.latest_readings(connection)
    assert (reading.time, reading.value, reading.raw) == (START + 0.000001, None, 1023)


def test_a_bad_row_takes_back_the_rows_before_it_in_its_statement(database):
    judged = [("1", START + step, Reading("light", 2.5, raw=7), GOOD) for step in range(8)]
    judged[5] = ("1", START + 5, Reading("light", 2.5, 7, tolerance=None), GOOD)
    writer = Writer(database)
    with pytest.raises(StoreError):
        writer.commit(Changes(readings=judged))
    assert writer.commit(Changes(readings=judged[:5])) == 5


def test_a_channel_deleted_by_hand_is_added_again_for_its_next_reading(database):
    writer = Writer(database)
    writer.commit(Changes(readings=[(n, START, Reading("light", 1.0), GOOD) for n in "12"]))
    with database.writing() as connection:
        connection.execute(schema.reading_rows.delete().filter_by(channel_id=1))
        connection.execute(schema.channels.delete().filter_by(id=1))
    writer.commit(Changes(readings=[(n, START + 1, Reading("light", 2.0), GOOD) for n in "12"]))
    with database.reading() as connection:
        latest = queries.latest_readings(connection)
    assert sorted((reading.node, reading.value) for reading in latest) == [("1", 2.0), ("2", 2.0)]


@pytest.mark.parametrize("count", [1, 5, 1400])
@pytest.mark.parametrize(
    ("odd_reading", "odd_verdict"),
    [
        (Reading("light", 2.5), GOOD),
        (Reading("light", 2.5, raw=0), Verdict(Flag.GOOD, expected=0.0, margin=0.5)),
        (Reading("light", 2.5, tolerance=0.25), Verdict(Flag.SUSPECT, Kind.NOISE)),
        (Reading("light", math.inf, mote_alarm=True), Verdict(Flag.BAD, Kind.RANGE)),
    ],
)
def test_one_reading_unlike_the_rest_is_stored_as_it_is(database, count, odd_reading, odd_verdict):
    judged = [("1", START + step, Reading("light", float(step)), GOOD) for step in range(count)]
    judged[count // 2] = ("1", START + count // 2, odd_reading, odd_verdict)
    writer = Writer(database)
    assert [writer.commit(Changes(readings=judged)) for _ in range(2)] == [count, 0]
    with database.reading() as connection:
        stored = connection.execute(schema.reading_rows.select().order_by("time")).all()
        released = connection.execute(schema.readings.select().order_by("time")).all()
    assert [(*row, 0) for row in released] == list(map(tuple, stored))
    assert [tuple(row[1:-1]) for row in stored] == [
        (time, None if math.isinf(value) else value, *rest, v.flag, v.kind, v.expected, v.margin)
        for _, time, (_, value, *rest), v in judged
    ]


def test_of_two_rows_with_one_key_the_later_stays(database):
    rows = [{"name": "a", "value": 1}, {"name": "b", "value": 2}, {"name": "a", "value": 3}]
    with database.writing() as connection:
        replace_rows(connection, schema.counters, rows)
        assert queries.counters(connection) == {"a": 3, "b": 2}
