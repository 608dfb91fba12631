import os
import resource
import shutil
import socket
import sqlite3
import subprocess
from contextlib import closing
from random import Random

import pytest

from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.pipeline import Pipeline
from gateway.store.database import Database
from gateway.store.farm import settings
from gateway.store.recovery import damage
from gateway.wire.packet import Arrival
from tests.faults.shed import HOT, TOO_HOT, Mote, number, query
from tests.faults.test_clock import rounds
from tests.rig import COMMAND, PATIENCE, START, wait_until
from tests.store.test_database import execute, from_the_future

PAGE = 4096
HELD, ALERT = "Urgent. Gateway: needs attention", "Node 1: limit passed"
STORED = "Gateway: back to normal"


@pytest.mark.long
def test_a_full_disk_at_start_and_later_costs_no_reading_and_no_alert(port, db, phone, tmp_path):
    """The limit on file size holds for the log too, as a full disk would."""

    def limit(size):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    first, second = Mote(1), Mote(2)
    words = ["--source", port.plug().source, "--db", db, "--notify", phone.url, "--listen", "off"]
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen([*COMMAND, "run", *map(str, words)], stderr=log)
    try:
        limit(0)
        port.write(first.frames(20) + first.frames(3, None))
        phone.wait_for(1)
        assert query(db, "SELECT * FROM readings") == []
        limit(resource.RLIM_INFINITY)
        wait_until(lambda: number(db, "SELECT count(*) FROM readings") == 23)

        limit(0)
        port.write(second.frames(20) + second.frames(3, None))
        wait_until(lambda: "Node 2" in phone.messages[-1]["title"])
        assert number(db, "SELECT count(*) FROM readings") == 23
        limit(resource.RLIM_INFINITY)
        wait_until(lambda: number(db, "SELECT count(*) FROM readings") == 46)
        process.terminate()
        assert process.wait(PATIENCE) == 0
    finally:
        process.kill()
    titles = [message["title"] for message in phone.messages if "Node" in message["title"]]
    assert titles == [f"Urgent. Node {node}: impossible readings" for node in (1, 2)]
    assert query(db, "PRAGMA integrity_check") == [("ok",)]
    assert not list(tmp_path.glob("*damaged*"))


@pytest.mark.parametrize("mode", ["NORMAL", "EXCLUSIVE"])
def test_a_database_that_is_locked_at_start_is_waited_for(shed, db, impatient, mode):
    """An exclusive lock keeps even readers out."""
    Database(db, create=True).close()
    with closing(sqlite3.connect(db)) as intruder:
        intruder.execute(f"PRAGMA locking_mode={mode}")
        intruder.execute("BEGIN IMMEDIATE")
        shed.start(limits=[TOO_HOT])
        shed.phone.wait_for(1)
        rounds(shed, {1: Mote(1)}, 5, hot=[1])
        shed.phone.wait_for(2)
    shed.phone.wait_for(3)
    shed.stop()
    assert shed.titles() == [HELD, ALERT, STORED]
    assert sorted(shed.posted()) == sorted(shed.titles())
    assert "database is locked" in shed.phone.messages[0]["message"]
    assert number(db, "SELECT count(*) FROM readings") == 5
    assert number(db, "SELECT value FROM counters WHERE name = 'frames.frames'") == 5


def test_systemd_hears_of_no_stop_when_the_database_comes_back(shed, db, impatient, monkeypatch):
    Database(db, create=True).close()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(PATIENCE)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{systemd.getsockname()[1:].decode()}")
        with closing(sqlite3.connect(db)) as intruder:
            intruder.execute("PRAGMA locking_mode=EXCLUSIVE")
            intruder.execute("BEGIN IMMEDIATE")
            shed.start()
            assert systemd.recv(999).startswith(b"READY=1")
        assert systemd.recv(999).startswith(b"READY=1")
        shed.stop()
        assert systemd.recv(999).startswith(b"STOPPING=1")


def with_history(path, unmerged=False):
    """A farm with a limit set in the console. `unmerged` leaves it as a power cut would."""
    source, mote = path.with_name("source.db"), Mote(1)
    with Database(source, create=True) as database:
        pipeline = Pipeline(Config(), database)
        for index in range(400):
            pipeline.receive(Arrival(START - 300 * (400 - index), mote.packet()))
        pipeline.commit(detector_checkpoint=True)
        with database.writing() as connection:
            settings.set_limits(connection, Config(), [TOO_HOT])
    with Database(source) as database:
        if unmerged:
            with database.writing() as connection:
                settings.set_node(connection, "1", name="Node 1", zone=None)
            shutil.copy(f"{source}-wal", f"{path}-wal")
        shutil.copy(source, path)
    return mote


def spoil(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(Random(1).randbytes(PAGE))


def root_of(path, table):
    return number(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{table}'")


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: spoil(path, 1),
        lambda path: os.truncate(path, 3 * PAGE + 100),
        lambda path: os.truncate(path, 0),
    ],
)
def test_a_ruined_file_is_set_aside_untouched_with_its_log(shed, db, harm):
    mote = with_history(db, unmerged=True)
    harm(db)
    wal = db.with_name(f"{db.name}-wal")
    before = db.read_bytes(), wal.read_bytes()
    shed.start(limits=[TOO_HOT])
    rounds(shed, {1: mote}, 2, hot=[1])
    shed.stop()
    aside = db.with_name("farm.db.damaged-1")
    assert (aside.read_bytes(), db.with_name(f"{aside.name}-wal").read_bytes()) == before
    assert shed.posted() == ["Gateway: needs attention", ALERT]
    assert str(aside) in number(db, "SELECT body FROM outbox")
    assert number(db, "SELECT count(*) FROM readings") == 2


@pytest.mark.parametrize(
    ("table", "checked_whole"), [("packets_once", 10**9), ("readings", 0), ("packets_once", 0)]
)
def test_settings_and_models_outlive_a_bad_page(shed, db, monkeypatch, table, checked_whole):
    """In a large file, a bad page of an index is met only by the first packet."""
    monkeypatch.setattr(damage, "CHECKED_WHOLE", checked_whole)
    mote = with_history(db)
    spoil(db, root_of(db, table.replace("packets_once", "sqlite_autoindex_packets_1")))
    before = db.read_bytes()
    shed.now = START - 300
    shed.start()
    rounds(shed, {1: mote}, 2)
    shed.phone.wait_for(1)
    shed.now += 300
    shed.send(mote.packet(HOT))
    shed.stop()
    assert db.with_name("farm.db.damaged-1").read_bytes() == before
    assert shed.posted()[:2] == ["Gateway: needs attention", ALERT]
    assert query(db, "SELECT flag FROM readings ORDER BY time")[:2] == [(0,), (0,)]
    assert number(db, "SELECT count(*) FROM packets") == 3


def test_a_password_lost_to_damage_closes_the_console_but_stops_no_later_start(shed, db):
    mote, for_the_farm = with_history(db), {"listen": "0.0.0.0:8470"}
    with pytest.raises(MotewatchError, match="needs a password"):
        shed.start(console=for_the_farm).stop()
    spoil(db, 1)
    for stored in (2, 4):
        shed.start(console=for_the_farm)
        rounds(shed, {1: mote}, 2)
        shed.stop()
        assert number(db, "SELECT count(*) FROM readings") == stored


def test_earlier_damage_does_not_hide_that_the_consoles_port_is_taken(shed, db):
    mote = with_history(db)
    spoil(db, 1)
    shed.start()
    rounds(shed, {1: mote}, 2)
    shed.stop()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(MotewatchError, match="already in use"):
            shed.start(console={"listen": listen}).stop()


def newer_after_a_power_cut(path):
    source = path.with_name("source.db")
    Database(source, create=True).close()
    with closing(sqlite3.connect(source)) as connection:
        connection.execute("UPDATE motewatch_version SET version_num = '9999'")
        connection.commit()
        for suffix in ("", "-wal"):
            shutil.copy(f"{source}{suffix}", f"{path}{suffix}")


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.csv", lambda path: path.write_text("time,node\n" * 500), "not a database"),
        ("a.db", lambda path: execute(path, "CREATE TABLE recipes (name)"), "not a Motewatch"),
        ("a.db", from_the_future, "newer Motewatch"),
        ("a.db", newer_after_a_power_cut, "newer Motewatch"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(shed, tmp_path, name, make, cause):
    def contents():
        files = (path for path in tmp_path.glob("a.*") if not path.name.endswith("-shm"))
        return {path.name: path.read_bytes() for path in files}

    make(tmp_path / name)
    before = contents()
    with pytest.raises(MotewatchError, match=cause):
        shed.start(database=str(tmp_path / name)).stop()
    assert contents() == before
