import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gateway.cli.main import app
from gateway.clock.times import DAY
from gateway.errors import MotewatchError
from gateway.simulate.farm import VirtualFarm
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.readings import queries
from gateway.store.recovery import backups
from gateway.wire.stream import encode_packet
from tests.rig import START, farm_samples, wait_until
from tests.upkeep.farms import add_samples, readings


@pytest.fixture
def stored(database):
    add_samples(database, farm_samples(0.5))
    found = readings(database)
    database.close()
    return found


def readings_in(path):
    with Database(path) as database:
        return readings(database)


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def refusal(*words):
    with pytest.raises(MotewatchError) as error:
        invoke(*words)
    return str(error.value)


def damage(path):
    data = bytearray(path.read_bytes())
    data[-4096:] = b"\xff" * 4096
    path.write_bytes(data)


def test_a_backup_under_load_is_one_moment_and_restores(database, db, port, start_gateway):
    port.plug()
    gateway, done = start_gateway("--listen", "off"), threading.Event()

    def send():
        for _, packet in VirtualFarm(4, 30, 1, START).arrivals():
            if packet.src and not done.wait(0.01):
                port.write(encode_packet(packet))
            if done.is_set():
                return

    sender = threading.Thread(target=send)
    sender.start()
    try:
        before = wait_until(lambda: readings(database))
        backup = Path(invoke("backup", "--db", db).strip())
        with pytest.raises(MotewatchError, match="stop it first"):
            backups.restore(backup, db, START)
        wait_until(lambda: len(readings(database)) > len(readings_in(backup)))
    finally:
        done.set()
        sender.join()
    database.close()
    # Its log is left behind, as after a power cut.
    gateway.kill()
    aside = invoke("restore", backup, "--db", db).split()[-1].rstrip(".")
    assert set(before) <= set(readings_in(db)) == set(readings_in(backup)) < set(readings_in(aside))
    with database.reading() as connection:
        counted = sum(n for key, n in queries.counters(connection).items() if key[:8] == "packets.")
        assert queries.count(connection, schema.packets) == counted
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_ruined_database_is_restored_and_kept(db, stored, tmp_path):
    backup = backups.back_up(db, tmp_path / "it's a copy?.db", START)
    db.write_bytes(b"ruined")
    assert backups.restore(backup, db, START).read_bytes() == b"ruined"
    assert readings_in(db) == stored


@pytest.mark.parametrize("fault", ["damaged", "newer", "foreign", "text", "absent"])
def test_a_bad_backup_replaces_nothing(db, stored, tmp_path, fault):
    backup = backups.back_up(db, tmp_path / "copy.db", START)
    with closing(sqlite3.connect(backup)) as connection, connection:
        if fault == "newer":
            connection.execute("UPDATE motewatch_version SET version_num = '9999'")
        elif fault == "foreign":
            connection.execute("DROP TABLE motewatch_version")
    if fault == "damaged":
        damage(backup)
    elif fault == "text":
        backup.write_text("time,node\n" * 50)
    elif fault == "absent":
        backup.unlink()
    before = db.read_bytes()
    with pytest.raises(MotewatchError, match=r"copy\.db"):
        backups.restore(backup, db, START)
    assert db.read_bytes() == before and not list(tmp_path.glob("*restore*"))


def test_a_damaged_database_costs_no_good_backup(db, stored):
    good = backups.back_up(db, db.parent / "backups", START)
    damage(db)
    assert "is damaged" in refusal("backup", "--db", db, "--keep", 1)
    assert list(good.parent.iterdir()) == [good]


def test_pruning_spares_strangers_and_the_newest_whatever_the_clock_says(db, stored, tmp_path):
    folder = tmp_path / "usb"
    made = [backups.back_up(db, folder, START + day * DAY) for day in (0, 1, 1, -9000)]
    strangers = [shutil.copy(db, folder / name) for name in ("farm.db", "b-20200101T000000Z.db")]
    assert backups.prune_backups(db, made[-1], 2) == made[:2]
    assert sorted(folder.iterdir()) == sorted([*made[2:], *strangers])


def test_what_a_power_cut_left_is_swept_up(db, stored, tmp_path):
    left = tmp_path / "usb" / ".motewatch-partial-1"
    left.mkdir(parents=True)
    os.utime(left, (0, 0))
    assert [backups.back_up(db, left.parent, START)] == list(left.parent.iterdir())


def test_a_backup_neither_overwrites_nor_fills_the_disk(db, stored, tmp_path, monkeypatch):
    with pytest.raises(MotewatchError, match="exists already"):
        backups.back_up(db, db, START)
    with pytest.raises(MotewatchError, match="cannot write"):
        backups.back_up(db, tmp_path / "unmounted" / "usb", START)
    monkeypatch.setattr(backups, "SPARE_BYTES", 2**60)
    with pytest.raises(MotewatchError, match="another disk"):
        backups.back_up(db, tmp_path / "usb", START)
    assert not list((tmp_path / "usb").iterdir())


def test_postgresql_is_sent_to_its_own_tool():
    said = refusal("backup", "--db", "postgresql://me:s3cret@127.0.0.1/farm")
    assert said == "this works on SQLite files; for PostgreSQL use pg_dump"


def test_the_last_backup_before_a_database_was_set_aside_outlives_the_rotation(db):
    made = [db.with_name(f"{db.stem}-2026050{day}T033000Z.db") for day in range(1, 8)]
    damaged = db.with_name(f"{db.name}.damaged-1")
    for path, day in (*zip(made, range(7), strict=True), (damaged, 1.5)):
        path.touch()
        os.utime(path, (START + day * DAY,) * 2)
    backups.prune_backups(db, made[-1], 2)
    assert backups.backups_of(db, db.parent) == [made[1], *made[-2:]]
    damaged.unlink()
    assert backups.prune_backups(db, made[-1], 2) == [made[1]]
