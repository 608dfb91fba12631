import re
import signal
import subprocess

import pytest

from gateway.cli.virtual.motes import CommandedFarm
from gateway.clock.times import parse_time
from gateway.simulate.farm import VirtualFarm
from gateway.wire.codec import Mode
from gateway.wire.commands import set_mode
from gateway.wire.dialects import build_packet
from gateway.wire.envelope import decode_message
from gateway.wire.messages import AM_TYPE, CommandOutcome, Confirmation, Data
from gateway.wire.packet import Dialect
from tests.rig import COMMAND, PATIENCE, START, motewatch, wait_until
from tests.web.rig import Client


@pytest.mark.long
def test_the_demo_catches_faults_and_raises_nothing_else():
    words = ("--seconds", 1, "--days", 5, "--nodes", 6, "--listen", 0)
    shown = motewatch("demo", *words, stdin=subprocess.DEVNULL).stdout
    assert "has not changed for" in shown
    assert "as battery" in shown
    assert "Alerts about anything else: 0." in shown


def test_the_demo_has_history_at_once_and_goes_on_until_interrupted():
    words = ["--seconds", "0.5", "--days", "0.5", "--nodes", "3", "--listen", "0", "--keep-running"]
    with subprocess.Popen([*COMMAND, "demo", *words], stdout=subprocess.PIPE, text=True) as demo:
        try:
            console = Client(re.search(r"http://\S+", demo.stdout.readline())[0])
            assert console.get("/api/batches/1").json["record"]["total"]["hottest"] > 20
            assert any("until Ctrl-C" in line for line in demo.stdout)

            def last_packet():
                return console.get("/api/network").json["base_station"]["last_packet"]

            before = last_packet()
            wait_until(lambda: last_packet() > before)
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Readings stored" in demo.stdout.read()
        assert demo.wait(PATIENCE) == 0


def test_motes_that_are_told_nothing_send_what_the_simulators_do():
    plain, obedient = (kind(2, 0.3, 1, START) for kind in (VirtualFarm, CommandedFarm))
    assert list(obedient.arrivals()) == list(plain.arrivals())


def test_a_command_is_confirmed_and_still_holds_when_the_farm_goes_on():
    def messages(farm):
        return [decode_message(arrival.packet.payload) for arrival in farm.arrivals()]

    farm = CommandedFarm(1, 0.1, 1, START)
    (payload,) = set_mode(Mode.LOSSLESS).payloads(1, 1, 77)
    farm.airwaves.carry(build_packet(Dialect.TOS2, AM_TYPE, payload))
    assert Confirmation(1, 1, 77, CommandOutcome.DONE) in messages(farm)
    longer = messages(CommandedFarm(1, 0.3, 1, START, before=farm))
    assert {block.mode for block in longer if isinstance(block, Data)} == {Mode.LOSSLESS}


@pytest.mark.long
def test_the_demos_motes_confirm_a_new_period_and_keep_it():
    words = ["--seconds", "0.5", "--days", "0.5", "--nodes", "3", "--listen", "0", "--keep-running"]
    with subprocess.Popen([*COMMAND, "demo", *words], stdout=subprocess.PIPE, text=True) as demo:
        try:
            console = Client(re.search(r"http://\S+", demo.stdout.readline())[0])
            assert any("until Ctrl-C" in line for line in demo.stdout)
            before = console.get("/api/nodes/1").json
            console.must("POST", "/api/commands", {"node": "1", "period": 60})
            wait_until(lambda: console.get("/api/commands?node=1").json[0]["state"] == "done")
            node = console.get("/api/nodes/1").json
            assert node["details"]["period"] == 60
            assert (node["reboots"], node["lost"]) == (before["reboots"], before["lost"])

            def last_spacing():
                chart = console.get("/api/series?node=1&channel=air_temperature&days=0.05").json
                earlier, later = map(parse_time, chart["times"][-2:])
                return round(later - earlier)

            wait_until(lambda: last_spacing() == 60)
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(PATIENCE) == 0


@pytest.mark.long
def test_the_usual_demos_first_batch_meets_its_rule(db):
    motewatch("demo", "--seconds", 1, "--listen", "off", "--db", db, stdin=subprocess.DEVNULL)
    assert "The rule was met" in motewatch("report", 1, "--db", db).stdout
