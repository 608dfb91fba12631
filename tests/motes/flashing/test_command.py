import json
import os
import sqlite3
import subprocess
import time
from contextlib import closing
from dataclasses import asdict

import pytest
from sqlalchemy import insert
from typer.testing import CliRunner

from gateway.cli.main import app
from gateway.motes.flashing import port_problem
from gateway.store import database as database_module
from gateway.store import schema
from gateway.store.changes import NodeRecord
from gateway.store.farm import flashes
from gateway.store.farm.farm_key import FarmKey, key_beside
from tests.motes.flashing.builds import CODE_START, ID_SYMBOLS, flash_contents
from tests.rig import START, wait_until


@pytest.fixture
def flash(db):
    return lambda *words: CliRunner().invoke(app, ["flash", *map(str, words), "--db", str(db)])


def recorded(database):
    with database.reading() as connection:
        return flashes.history(connection)


def hear(database, node):
    with database.writing() as connection:
        connection.execute(insert(schema.nodes), asdict(NodeRecord(node, START, START, "block")))


def test_a_micaz_is_flashed_beside_the_running_gateway(
    mib510, build, database, db, port, start_gateway, flash
):
    hear(database, "300")
    port.plug()
    gateway = start_gateway()
    image = build("micaz")
    wait_until(lambda: port_problem(str(port.path)))
    refusal = flash(image, "--id", 5, "--port", port.path).exception
    assert f"(process {gateway.process.pid}); stop that" in str(refusal)
    result = flash(image, "--id", 300, "--port", mib510.port)
    assert mib510.holds(flash_contents("micaz", 300))
    assert result.stdout.endswith("Node 300 is flashed and verified.\n")
    assert "300 is in use: the gateway last heard it at 2026-05-01T00:00:00Z" in result.stderr
    (record,) = json.loads(flash("--history", "--json").stdout)
    assert (record["node"], record["role"], record["version"]) == ("300", "sensor", "1.2.3")
    assert gateway.process.poll() is None


def test_every_mote_gets_the_farms_key_which_is_never_shown(telosb, build, flash, db, monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    image = build("telosb", symbols=(*ID_SYMBOLS, ("mw_secret", 1, 100, 20)))
    motes = [telosb(), telosb()]
    assert not flash(image, "--id", 1, "--port", motes[0].port, "--dry-run").exit_code
    assert not key_beside(db).exists()
    results = [flash(image, "--id", 1, "--port", mote.port) for mote in motes]
    key = FarmKey(key_beside(db)).load()
    secret = dict(enumerate(key + int(now).to_bytes(4), CODE_START["telosb"] + 100))
    assert all(mote.holds(flash_contents("telosb") | secret) for mote in motes)
    assert ["a new one" in result.stdout for result in results] == [True, False]
    assert key.hex() not in "".join(result.output for result in results).lower()


def test_a_failed_verification_shows_no_byte_of_the_key(telosb, build, flash, db):
    FarmKey(key_beside(db)).install(bytes(16))
    image = build("telosb", symbols=(*ID_SYMBOLS, ("mw_secret", 1, 100, 20)))
    result = flash(image, "--id", 1, "--port", telosb(stuck_at=0x4064).port)
    assert "failed verification: 0x4064 is wrong;" in str(result.exception)


def test_a_telosb_is_found_flashed_and_recorded(telosb, usb, build, flash):
    mote = telosb()
    usb(mote.port, "Telos Rev.B", "XB2")
    result = flash(build("telosb", mark="MOTEWATCH/base/telosb/2.0.10"), "--id", 0)
    assert mote.holds(flash_contents("telosb", 0, "MOTEWATCH/base/telosb/2.0.10"))
    assert f"--source serial@{mote.port}:telosb" in result.stdout
    assert "there is no database" in result.stderr
    assert "0 telosb base 2.0.10 XB2" in " ".join(flash("--history").stdout.split())


def test_an_id_belongs_to_a_telosb_until_it_is_given_another(telosb, usb, build, flash, database):
    for name in "AB":
        usb(telosb().port, "Telos Rev.B", name)

    def warnings(name, node, *words):
        result = flash(build("telosb"), "--id", node, "--port", name, *words)
        assert result.exit_code == 0
        return result.stderr

    assert warnings("A", 1) == ""
    assert "flashed onto TelosB A at" in warnings("B", 1, "--dry-run")
    assert warnings("A", 2) == warnings("B", 1) == ""
    hear(database, "2")
    assert warnings("A", 2) == ""
    assert "3 is free" in warnings("B", 2)


def test_a_programming_boards_serial_number_is_not_the_motes(mib510, usb, build, flash, database):
    usb(mib510.port, "MIB520CB", "XB1", "1-1:1.0")
    usb("/mock/usb1", "MIB520CB", "XB1", "1-1:1.1")
    assert flash(build("micaz"), "--id", 7, "--port", "/mock/usb1").stderr == ""
    assert mib510.holds(flash_contents("micaz", 7))
    assert "7 is in use: it was flashed" in flash(build("micaz"), "--id", 7, "--dry-run").stderr


def test_a_board_whose_data_port_is_being_read_is_pointed_out(mib510, telosb, usb, build, flash):
    data_port = telosb().port
    usb(mib510.port, "MIB520CB", "XB1", "1-1:1.0")
    usb(data_port, "MIB520CB", "XB1", "1-1:1.1")
    descriptor = os.open(data_port, os.O_RDWR | os.O_NOCTTY)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[descriptor]):
        os.close(descriptor)
        assert "working base station" in flash(build("micaz"), "--id", 7, "--dry-run").stderr


def test_a_dry_run_changes_nothing(mib510, telosb, build, flash, db):
    mote = telosb()
    for platform, board, method in (
        ("micaz", mib510, "-c mib510"),
        ("telosb", mote, "boot loader"),
    ):
        result = flash(build(platform), "--id", 7, "--port", board.port, "--dry-run")
        assert result.exit_code == 0
        assert method in result.stdout and "Node id: 7 (TOS_NODE_ID at" in result.stdout
        assert board.heard == 0
    assert mote.state == "running"
    assert not db.exists()


def test_refusals_come_before_the_mote_is_touched(telosb, usb, build, flash, db):
    mote = telosb()
    usb(mote.port, "Telos Rev.B", "XB2")
    assert "image is for MicaZ" in str(flash(build("micaz"), "--id", 7).exception)
    assert not db.exists()
    db.write_text("time,node\n" * 500)
    assert "not a database" in str(flash(build("telosb"), "--id", 7).exception)
    assert (mote.heard, mote.state) == (0, "running")


def test_a_failed_flash_is_not_recorded(telosb, build, flash, database):
    result = flash(build("telosb"), "--id", 7, "--port", telosb(stuck_at=0xFFFE).port)
    assert "failed verification" in str(result.exception)
    assert recorded(database) == []


def test_a_busy_database_is_waited_for(telosb, build, flash, database, db, monkeypatch):
    words = (build("telosb"), "--id", 7, "--port", telosb().port)
    monkeypatch.setattr(database_module, "BUSY_SECONDS", 0.01)
    with closing(sqlite3.connect(db, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert "flashed and verified, but that is not on record" in str(flash(*words).exception)
        real_writing, tries = database_module.Database.writing, []

        def writing(self):
            if tries:
                writer.rollback()
            tries.append(self)
            return real_writing(self)

        monkeypatch.setattr(database_module.Database, "writing", writing)
        assert flash(*words).exit_code == 0
    assert (len(tries), len(recorded(database))) == (2, 1)


def test_boards_are_listed(telosb, usb, flash):
    assert flash().stdout == "No MIB520 or TelosB is attached.\n"
    port = telosb().port
    usb(port, "Dual RS232", "FT1", "1-1:1.0")
    usb("/mock/usb1", "Dual RS232", "FT1", "1-1:1.1")
    assert f"MIB520? {port} /mock/usb1 FT1 Dual RS232" in " ".join(flash("--list").stdout.split())
    (board,) = json.loads(flash("--list", "--json").stdout)
    assert (board["programming_port"], board["problem"]) == (port, None)


@pytest.mark.parametrize("words", ["--id 3", "main.exe --list", "--list --history", "x --json"])
def test_options_that_do_not_go_together(flash, words):
    assert flash(*words.split()).exit_code == 2
