import json

import pytest
from typer.testing import CliRunner

from gateway.cli.main import app
from gateway.errors import MotewatchError
from gateway.store import schema
from gateway.store.farm import mote_commands
from gateway.store.farm.mote_commands import CommandState
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.probes import TEMPERATURE
from tests.motes.farm import Farm, status_of
from tests.motes.series import daily_wave


@pytest.fixture
def farm(database):
    """Node 8 is like 7, 9 has sent no status, and 10 runs other firmware."""
    farm = Farm(database)
    blocks = MoteEncoder(9, MoteSettings((TEMPERATURE,), max_wait=0)).add([6000])
    farm.hear(status_of(7), status_of(8), *blocks, status_of(10))
    with database.writing() as connection:
        connection.execute(schema.nodes.update().filter_by(id="10").values(format="xmesh"))
    return farm


@pytest.fixture
def mote(farm, db, monkeypatch):
    monkeypatch.setattr("gateway.config.logs.configure_logs", lambda *_: None)

    def run(words):
        arguments = ["mote", *words.split(), "--db", str(db)]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run


def test_each_setting_is_queued_as_the_manual_has_it(mote, database):
    mote(
        "set 007 --period 5min --max-wait 0min --mode lossless --tolerance soil_moisture=3 "
        "--wait 0 --tolerance temperature=default --threshold adc1=40/2.5 "
        "--threshold temperature=off"
    )
    with database.reading() as connection:
        commands = mote_commands.find(connection)
    expected = ["0a012c", "0b0000", "0c02", "0d2103", "0d000a", "0e2100a0000a", "0e00ffffffff"]
    assert [command.content.hex() for command in commands] == expected
    assert "Command 4, node 7: Keep adc1 within 3 counts: waiting" in mote("commands 7")


def test_listing_and_cancelling(mote):
    assert mote("commands") == "No command has been given.\n"
    mote("reboot all --wait 0")
    assert mote("cancel 2") == "Command 2, node 8: Reboot: cancelled\n"
    listed = json.loads(mote("commands --json"))
    assert [(each["node"], each["state"], each["confirmed"]) for each in listed] == [
        ("7", "waiting", None),
        ("8", "cancelled", None),
        ("9", "waiting", None),
    ]
    with pytest.raises(MotewatchError, match="already cancelled"):
        mote("cancel 2")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("set 7", "give --period"),
        ("set 7 99 --period 60", "there is no node 99"),
        ("reboot 10", "takes no commands"),
        ("set 7 --period 1.5", "whole seconds"),
        ("set 7 --period 1d", "1 to 65535"),
        ("set 7 --period soon", "not a length of time"),
        ("set 7 --period 60 --tolerance adc5=3", "it has temperature, adc1"),
        ("set 7 --tolerance 3", "names no input"),
        ("set all --tolerance adc1=3", "node 9 has not described itself"),
        *((f"set 7 --tolerance adc1={x}", "not a tolerance") for x in (256, -1, 0.5, "nan", "")),
        *((f"set 7 --threshold adc1={x}", "not a threshold") for x in (0, "4/5", "inf", "4/")),
        ("train 7", "no input has enough"),
        ("cancel 5", "no command 5"),
    ],
)
def test_a_mistake_is_named_and_queues_nothing(mote, words, cause):
    with pytest.raises(MotewatchError, match=cause):
        mote(words)
    assert json.loads(mote("commands --json")) == []


def test_training_sends_what_it_can_and_says_what_it_cannot(mote, farm):
    farm.sample(daily_wave(5 * 720)[::5])
    said = mote("train 7 --wait 0")
    assert "adc1 has 0 usable readings" in said and "for temperature" in said


def test_waiting_ends_in_an_error_unless_the_mote_has_confirmed(mote, database, monkeypatch):
    with pytest.raises(MotewatchError, match="no answer has come yet; still queued: 1"):
        mote("status 7 --wait 0.1s")

    def refuse(_):
        with database.writing() as connection:
            mote_commands.advance(connection, 1, CommandState.REFUSED)

    monkeypatch.setattr("time.sleep", refuse)
    with pytest.raises(MotewatchError, match="1 of 1 commands were not carried out"):
        mote("status 7")
    database.close()
    with pytest.raises(MotewatchError, match="no gateway is running"):
        mote("status 7")
