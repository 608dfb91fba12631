"""The database, or the recording, is deleted or replaced under the running gateway."""

import resource
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from gateway.daemon import supervisor
from gateway.store.database import Database, DatabaseInUseError
from gateway.store.engine import file_watch
from gateway.store.farm import access
from gateway.store.recovery import salvage
from tests.faults.shed import TOO_HOT, Mote, number, query
from tests.faults.test_clock import rounds
from tests.rig import PATIENCE, wait_until

READINGS = "SELECT count(*) FROM readings"


@pytest.fixture
def running(shed):
    """A gateway with five readings stored, and a way to send it more."""
    motes = {1: Mote(1)}

    def send(count=5, **how):
        rounds(shed, motes, count, **how)

    def start(**settings):
        shed.start(**settings)
        send()
        shed.wait_for_rows("readings", 5)
        return send

    return start


def told(shed, count=1):
    def notices():
        return [
            m["message"] for m in shed.phone.messages if "while the gateway ran" in m["message"]
        ]

    wait_until(lambda: len(notices()) >= count)
    return notices()[-1]


def backup_of(db, to):
    with closing(sqlite3.connect(db)) as source, closing(sqlite3.connect(to)) as target:
        source.backup(target)
    return to


def remove(*paths):
    for path in paths:
        path.unlink()


REMOVALS = {
    "the file": lambda db: db.unlink(),
    "all its files": lambda db: remove(*db.parent.glob(f"{db.name}*")),
    "its log": lambda db: remove(*db.parent.glob(f"{db.name}-*")),
    "moved": lambda db: db.rename(db.with_name("moved.db")),
}


@pytest.mark.parametrize("how", REMOVALS)
def test_a_deleted_database_is_put_back_whole(shed, db, running, how):
    send = running()
    REMOVALS[how](db)
    send()
    assert "put back with all its readings" in told(shed)
    send()
    shed.wait_for_rows("readings", 15)
    with Database(db) as other, pytest.raises(DatabaseInUseError):
        other.become_writer()
    shed.stop()
    assert query(db, "PRAGMA integrity_check") == [("ok",)]
    assert how != "moved" or number(db.with_name("moved.db"), READINGS) >= 5


@pytest.mark.long
def test_its_folder_may_go_too_and_a_second_time_is_told_again(shed, tmp_path):
    shed.db = tmp_path / "data" / "farm.db"
    shed.db.parent.mkdir()
    rounds(shed.start(), {1: Mote(1)}, 5)
    shed.wait_for_rows("readings", 5)
    for count in (1, 2):
        shutil.rmtree(shed.db.parent)
        told(shed, count)
        shed.wait_for_rows("readings", 5)


def test_a_replaced_database_is_saved_and_the_new_one_used(shed, db, running, tmp_path):
    send = running()
    backup = backup_of(db, tmp_path / "backup")
    send(3)
    shed.wait_for_rows("readings", 8)
    backup.replace(db)
    assert f"saved as {db}.replaced-1" in told(shed)
    send(4)
    shed.wait_for_rows("readings", 9)
    shed.stop()
    assert number(f"{db}.replaced-1", READINGS) == 8
    assert query(db, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.long
def test_a_backup_copied_over_it_is_not_mixed_with_its_log(
    shed, db, running, tmp_path, monkeypatch
):
    monkeypatch.setattr(file_watch, "SETTLE_SECONDS", 0.2)
    send = running()
    backup = backup_of(db, tmp_path / "backup")
    send(3)
    shed.wait_for_rows("readings", 8)
    shutil.copyfile(backup, db)
    send(4)
    assert "was overwritten with another file" in told(shed)
    assert number(f"{db}.replaced-1", READINGS) == 8
    shed.wait_for_rows("readings", 9)
    shed.stop()
    assert query(db, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.long
def test_a_foreign_file_in_its_place_is_kept_aside(shed, db, running, tmp_path):
    running()
    (tmp_path / "notes").write_text("not a database")
    (tmp_path / "notes").replace(db)
    assert "put back with all its readings" in told(shed)
    assert db.with_name("farm.db.foreign-1").read_text() == "not a database"
    assert number(db, READINGS) == 5


@pytest.mark.long
def test_limits_are_watched_while_a_large_database_is_saved(
    shed, db, running, impatient, monkeypatch
):
    finish = threading.Event()
    monkeypatch.setattr(supervisor, "SALVAGE_PATIENCE", 0)
    monkeypatch.setattr(
        supervisor, "salvage", lambda file: finish.wait(PATIENCE) and salvage.salvage(file)
    )
    send = running(limits=[TOO_HOT])
    db.unlink()
    shed.phone.wait_for(1)
    send(hot=[1])
    wait_until(lambda: "Node 1: limit passed" in shed.titles())
    finish.set()
    told(shed)
    shed.wait_for_rows("readings", 10)


@pytest.mark.long
def test_checkpoints_by_others_and_a_touch_are_no_replacement(shed, db, running):
    send = running()
    for count, mode in enumerate(("PASSIVE", "TRUNCATE", "RESTART"), 6):
        with closing(sqlite3.connect(db)) as other:
            other.execute(f"PRAGMA wal_checkpoint({mode})")
            other.execute("VACUUM")
        send(1)
        shed.wait_for_rows("readings", count)
        db.touch()
    shed.stop()
    assert shed.posted() == []


def test_a_recording_follows_its_name(shed, running, tmp_path):
    def packets(path):
        text = path.read_text() if path.exists() else ""
        return text.count(" tos2 ") if text.startswith("# motewatch capture") else 0

    recording, rotated = tmp_path / "farm.cap", tmp_path / "farm.cap.1"
    send = running(record=recording)
    losses = (lambda: recording.rename(rotated), recording.unlink, lambda: recording.write_text(""))
    for count, lose in enumerate(losses, 2):
        lose()
        send(count)
        wait_until(lambda: packets(recording) == count)  # noqa: B023
    assert packets(rotated) == 5


@pytest.mark.long
def test_without_room_for_a_copy_the_settings_are_saved(port, db, phone, start_gateway):
    with Database(db, create=True) as database, database.writing() as connection:
        access.set_password_hash(connection, "hashed")
        connection.exec_driver_sql("CREATE TABLE ballast AS SELECT zeroblob(4000000)")
    port.plug()
    gateway, mote = start_gateway("--notify", phone.url, "--listen", "off"), Mote(1)
    port.write(mote.frames(3))
    wait_until(lambda: number(db, READINGS) == 3)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (2**21, resource.RLIM_INFINITY))
    db.unlink()
    assert "Its readings could not be saved" in phone.wait_for(1)[0]["message"]
    port.write(mote.frames(2))
    wait_until(lambda: number(db, READINGS) == 2)
    assert query(db, "SELECT hash FROM console_password") == [("hashed",)]
