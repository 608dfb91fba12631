"""The heartbeat and the message after an outage, through the real daemon."""

import json
import shutil
import socket
import sqlite3
import subprocess
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gateway.clock.times import HOUR, MINUTE
from gateway.detect.default.detector import DefaultDetector
from gateway.errors import MotewatchError
from gateway.notify.heartbeat import HeartbeatAddress
from tests.actions.farm import LiveFarm
from tests.compost.yard import Yard, steady
from tests.faults.shed import query
from tests.rig import wait_until
from tests.web.rig import Client

PILE = {"1": steady(60), "2": steady(61)}


@pytest.fixture
def farm(shed):
    return LiveFarm(shed)


@pytest.fixture
def monitor():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.calls.append((self.path, self.headers.get("Authorization")))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status = [], 200
        server.url = f"http://127.0.0.1:{server.server_port}/ping/s3cret"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def ntfy(tmp_path):
    if not (program := shutil.which("ntfy")):
        pytest.skip("the ntfy server is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    (tmp_path / "server.yml").touch()
    words = ["serve", "--config", tmp_path / "server.yml", "--listen-http", address]
    with subprocess.Popen([program, *words], stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        wait_until(lambda: Yard._is_listening(address))
        yield Client(f"http://{address}")
        process.terminate()


def later(farm, seconds):
    """Returns once the daemon has had a turn and a commit at the new time."""
    farm.shed.now += seconds
    for _ in range(2):
        farm.console.must("POST", "/api/readings", {"node": "shed", "channel": "light", "value": 1})


def test_the_option_calls_at_the_start_and_the_address_stays_out_of_the_log(start_gateway, monitor):
    gateway = start_gateway("--listen", "off", "--heartbeat", monitor.url.replace("//", "//a:b@"))
    assert wait_until(lambda: monitor.calls)[0] == ("/ping/s3cret", "Basic YTpi")
    gateway.stop()
    assert "s3cret" not in gateway.log


def test_it_calls_each_minute_and_only_while_it_can_store(farm, monitor, impatient):
    farm.start()
    assert "Have a dead gateway noticed" in farm.console.get("/").text
    farm.do("PUT /api/heartbeat", url=monitor.url)
    wait_until(lambda: len(monitor.calls) == 1)
    later(farm, 30)
    later(farm, 30)
    wait_until(lambda: len(monitor.calls) == 2)
    with closing(sqlite3.connect(farm.shed.db)) as other:
        other.execute("BEGIN IMMEDIATE")
        farm.shed.now += 5 * MINUTE
        farm.told("held in memory")
        assert len(monitor.calls) == 2
    wait_until(lambda: len(monitor.calls) == 3)
    assert (
        "s3cret"
        not in str([farm.get("audit"), farm.get("heartbeat")])
        + farm.console.get("/setup/alerts").text
    )


def test_a_call_is_left_out_while_the_detector_fails(farm, monitor, monkeypatch):
    farm.start(heartbeat=monitor.url)
    wait_until(lambda: monitor.calls)
    with monkeypatch.context() as patch:
        patch.setattr(DefaultDetector, "observe", lambda *_: 1 / 0)
        later(farm, 1)
        later(farm, MINUTE)
        assert len(monitor.calls) == 1
    later(farm, MINUTE)
    later(farm, MINUTE)
    wait_until(lambda: len(monitor.calls) > 1)


def test_an_address_that_refuses_is_an_incident(farm, monitor):
    monitor.status = 404
    farm.start(heartbeat=monitor.url)
    wait_until(lambda: monitor.calls)
    later(farm, MINUTE)
    assert "s3cret" not in farm.told("the server answered 404")["message"]
    assert farm.do("POST /api/heartbeat/test")[0]["error"] == "the server answered 404"
    monitor.status = 200
    later(farm, MINUTE)
    farm.told("No call to the heartbeat's address is refused now")


@pytest.mark.parametrize(
    "url",
    [
        "hc-ping.com/s3cret",
        "file:///s3cret",
        "http://a:s3cret/",
        "http://a/s3cret b",
        "ntfy://a/s3cret/two",
    ],
)
def test_a_mistyped_address_is_refused_unquoted(url):
    with pytest.raises(MotewatchError, match="heartbeat's address") as refusal:
        HeartbeatAddress(url)
    assert "s3cret" not in str(refusal.value)


def test_ntfy_holds_one_message_for_when_the_calls_stop(farm, ntfy):
    def scheduled():
        lines = ntfy.get("/hill/json?poll=1&scheduled=1").text.splitlines()
        return [each for each in map(json.loads, lines) if each["event"] == "message"]

    farm.start()
    farm.do("PATCH /api/preferences", farm_name="Côte")
    target = farm.do("POST /api/targets", name="Yard", url=f"ntfy://{ntfy.address}/hill")
    assert "Tell Yard through ntfy" in farm.console.get("/setup/alerts").text
    farm.do("PUT /api/heartbeat", target=target["id"])
    (first,) = wait_until(scheduled)
    assert (first["title"], first["priority"]) == ("Urgent. Côte: the gateway is silent", 5)
    farm.restart()
    later(farm, MINUTE)
    assert scheduled() == [first]
    later(farm, 15 * MINUTE)
    wait_until(lambda: len(found := scheduled()) == 1 and found != [first])
    assert ntfy.get("/hill/json?poll=1").text == ""
    farm.do("DELETE /api/heartbeat")
    wait_until(lambda: not scheduled())


def outages(farm):
    return [body for (body,) in query(farm.shed.db, "SELECT body FROM outbox") if "was off" in body]


def test_one_message_tells_of_an_outage_and_what_was_recovered(farm):
    farm.start().run(2, PILE)
    later(farm, 1)
    farm.shed.stop()
    farm.run(5, PILE, outage=True)
    farm.start().make_good()
    later(farm, MINUTE)
    message = farm.told("was off")["message"]
    assert "for 3 hours, from 1 May 10:00 UTC to 1 May 13:00 UTC" in message
    recovered = [
        r for r in farm.rows(since=farm.time(2.001), until=farm.time(5)) if r["node"] in PILE
    ]
    assert f"recovered so far: {len(recovered)}, from 2 of 3 nodes" in message
    farm.restart()
    later(farm, MINUTE)
    assert len(farm.shed.phone.messages) == len(outages(farm)) == 1


@pytest.mark.parametrize(("off", "told"), [(9 * MINUTE, 0), (11 * MINUTE, 1)])
def test_a_short_stop_is_no_outage(farm, off, told):
    later(farm.start(), 1)
    farm.shed.stop()
    farm.shed.now += off
    later(farm.start(), MINUTE)
    assert len(outages(farm)) == told


def test_an_outage_is_found_when_a_computer_with_no_clock_learns_the_time(farm):
    later(farm.start(), 1)
    farm.shed.stop()
    farm.shed.now, farm.shed.error = farm.shed.now + 8 * HOUR, -8 * HOUR
    later(farm.start(), 20)
    farm.shed.error = 0
    later(farm, 20)
    later(farm, MINUTE)
    assert "off for 8 hours" in farm.told("was off")["message"]
