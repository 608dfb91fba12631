import json
import os
import shutil
import socket
import sqlite3
import termios
import threading
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from gateway.cli.upkeep import Check
from gateway.clock.times import DAY
from gateway.config import Config
from gateway.motes.flashing import ProgrammingBoard
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store import labels
from gateway.store.farm import settings
from gateway.store.recovery import backups
from gateway.upkeep.doctor import link, machine
from gateway.upkeep.doctor.examination import CHECKS, examine
from gateway.wire.dialects import build_packet
from gateway.wire.packet import Arrival, Dialect
from gateway.wire.stream import encode_packet
from tests.rig import motewatch, wait_until
from tests.upkeep.farms import add_arrivals, readings

PACKET = build_packet(Dialect.TOS1_MICA, 0x00, b"\x81\x04\x05\x00\xa4\x01\xdc\x05\x70\x17\0\0")


@pytest.fixture
def ask(db, tmp_path):
    def ask(check, toml="", **options):
        (tmp_path / "farm.toml").write_text(toml)
        options = {"db": str(db), "listen_seconds": 30, **options}
        found = examine(tmp_path / "farm.toml", [check], **options)
        return "\n".join(f"{level}: {text}" for _, (level, text) in found)

    return ask


@contextmanager
def base_station(port, rate):
    """Its frames turn to garbage unless the port is set to its rate."""
    port.plug()
    done = threading.Event()

    def send():
        while not done.wait(0.03):
            right = termios.tcgetattr(port._ends[0])[4] == rate
            port.write(encode_packet(PACKET) if right else b"\xfe\x80\xf8\x80" * 5)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        done.set()
        sender.join()


def test_a_limit_in_the_file_finds_a_zone_that_the_console_renamed(ask, database):
    pipeline = Pipeline(Config(), database)
    pipeline.add(Sample(DAY, "1", (Reading("air_temperature", 20),)))
    pipeline.commit()
    with database.writing() as connection:
        settings.store_node(connection, "1", {"zone": "North"})
        labels.rename_zone(connection, "North", "South")
    limit = '[[limits]]\nchannel = "air_temperature"\nabove = 40\nzone = "south"\n'
    assert ask("limits", f'{limit}[nodes.1]\nzone = "South"\n') == "ok: every limit can fire"


def test_every_check_can_be_named():
    assert list(Check) == ["config", *CHECKS]


def test_it_changes_nothing_and_sends_only_when_asked(database, db, port, phone, ask):
    add_arrivals(database, [Arrival(time.time(), PACKET)])
    database.close()
    with base_station(port, termios.B57600):
        before = {path: path.read_bytes() for path in db.parent.glob("farm.db*")}
        words = "--source", port.source, "--db", db, "--notify", phone.url, "--json"
        output = motewatch("doctor", *words).stdout
    assert {path: path.read_bytes() for path in db.parent.glob("farm.db*")} == before
    said = {item["check"]: item["text"] for item in json.loads(output)}
    assert list(said) == list(Check) and "tos1-mica" in said["link"] and "sound" in said["database"]
    assert not phone.messages and "s3cret" not in output
    assert "took a test" in ask("notifications", notify=[phone.url], send=True)
    assert len(phone.messages) == 1
    phone.status = lambda _: 500
    assert ask("notifications", notify=[phone.url], send=True).startswith("problem")


def test_it_leaves_the_port_to_a_running_gateway(database, port, start_gateway, ask):
    with base_station(port, termios.B57600):
        gateway = start_gateway("--listen", "off")
        wait_until(lambda: readings(database))
        assert f"(process {gateway.process.pid})" in ask("port", source=port.source)
        assert ask("port", source=port.source).startswith("ok")
        assert "ok: the running gateway last heard a tos1-mica" in ask("link", source=port.source)
        assert "is sound" in ask("database")
        assert "in use by" in ask("link", source=port.source, db="another.db")


def test_it_finds_the_right_rate_and_dialect(port, ask):
    with base_station(port, termios.B115200):
        mend = f'the baud rate is wrong; set source = "serial@{port.path}:115200"'
        assert ask("link", source=f"serial@{port.path}:9600") == f"problem: {mend}"
        said = ask("link", '[serial]\ndialect = "tos2"', source=f"serial@{port.path}:telosb")
    assert "tos1-mica dialect\nproblem: serial.dialect is tos2" in said


def test_a_silent_port_and_a_closed_server(port, ask):
    port.plug()
    assert "check that the motes are on" in ask("link", source=port.source, listen_seconds=0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert "refused" in ask("link", source=f"sf@127.0.0.1:{unused.getsockname()[1]}")


def test_it_offers_the_data_port(port, ask, monkeypatch):
    board = ProgrammingBoard(
        "MIB520", str(port.plug().path), "/dev/ttyUSB7", "XB1", "XBOW MIB520CB", True
    )
    monkeypatch.setattr(link, "find_boards", lambda: [board])
    assert "programming port; use serial@/dev/ttyUSB7:micaz" in ask("port", source=port.source)
    port.unplug()
    assert "does not exist; set `source` to serial@/dev/ttyUSB7" in ask("port", source=port.source)


def test_a_bad_configuration_does_not_stop_the_other_checks(db, tmp_path):
    (tmp_path / "bad.toml").write_text("sorce = 1")
    result = motewatch("doctor", "-c", tmp_path / "bad.toml", "--db", db, check=False)
    assert (result.returncode, result.stderr) == (1, "motewatch: to be mended: config\n")
    assert "did you mean source?" in result.stdout and "MiB free" in result.stdout


def test_databases_that_would_stop_the_gateway(database, db, ask):
    database.close()
    backup = backups.back_up(db, db.parent / "backups", time.time())
    assert ask("backups").startswith("ok")
    os.utime(backup, (0, time.time() - 9 * DAY))
    assert "is 9 days old; see" in ask("backups")
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute("UPDATE motewatch_version SET version_num = '9999'")
    assert "newer Motewatch" in ask("database")
    db.write_bytes(b"ruined" * 1000)
    assert f"motewatch restore {backup}" in ask("database")
    assert "does not exist" in ask("permissions", db=str(db.parent / "gone" / "farm.db"))


def test_a_file_that_the_user_cannot_write(db, ask, monkeypatch):
    db.touch(0o444)
    # Root may write anything, so the answer is that of the file's mode.
    monkeypatch.setattr(os, "access", lambda path, *_, **__: bool(path.stat().st_mode & 0o200))
    assert f"cannot write {db}; run: sudo chown" in ask("permissions")


def test_a_clock_behind_the_data(database, ask, monkeypatch):
    assert machine.clock_is_synchronised() in (True, False, None)
    monkeypatch.setattr(machine, "clock_is_synchronised", lambda: False)
    add_arrivals(database, [Arrival(time.time() + 30 * DAY, PACKET)])
    assert ask("clock").startswith("problem") and "30 days before the latest" in ask("clock")


@pytest.mark.parametrize(("free", "level"), [(10, "problem"), (200, "warning"), (9000, "ok")])
def test_the_disk(ask, monkeypatch, free, level):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free * 2**20))
    assert ask("disk").startswith(level)


def test_a_taken_address_and_a_bad_url(ask):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = ask("listening", f"[console]\nlisten = {taken.getsockname()[1]}")
    assert said.startswith("problem") and "already in use" in said
    assert ask("notifications", notify=["my phone"]).startswith("problem")
