import re
import signal
import socket
import time

import pytest
from structlog.testing import capture_logs

from gateway.config import Config
from gateway.config.addresses import Address
from gateway.errors import MotewatchError
from gateway.pipeline.services import ServiceContext
from gateway.web import service
from tests.rig import motewatch, wait_until
from tests.web.rig import Client


def test_a_taken_default_port_is_a_warning_and_a_taken_chosen_one_an_error(database, monkeypatch):
    def consoles(listen):
        surroundings = ServiceContext(Config(console={"listen": listen}), database, None, time.time)
        built = service.console_services(surroundings)
        return [each for each in built if isinstance(each, service.ConsoleService)]

    with socket.create_server(("127.0.0.1", 0)) as taken, capture_logs() as logs:
        address = Address(*taken.getsockname())
        monkeypatch.setattr(service, "DEFAULT_ADDRESS", address)
        assert (consoles("off"), logs) == ([], [])
        assert consoles(None) == []
        assert "already in use" in logs[0]["why"]
        with pytest.raises(MotewatchError, match=f"cannot listen on {address}"):
            consoles(str(address))


@pytest.mark.long
def test_the_daemon_serves_its_console(pile, port, start_gateway, phone, monkeypatch):
    motewatch("password", "--db", pile, input="correct horse\n")
    assert b"correct horse" not in pile.read_bytes()
    monkeypatch.setenv("MOTEWATCH_ALERTS__BASE_LOST_AFTER", "0.1")
    port.plug()
    file = pile.with_name("farm.toml")
    file.write_text("")
    gateway = start_gateway("--listen", "127.0.0.1:0", "--notify", phone.url, "--config", file)
    gateway.wait_for_log("the console is listening")
    console = Client(re.search(r"http://\S+", gateway.log)[0])
    assert console.get("/healthz").json["status"] == "ok"
    signed_in = console.must("POST", "/api/session", {"password": "correct horse"})
    cookie = signed_in.headers["Set-Cookie"].partition(";")[0]

    def fault_is_open():
        return console.get("/api/incidents?state=open&node=2", cookie=cookie).json

    console.must("POST", f"/api/incidents/{fault_is_open()[0]['id']}/normal", cookie=cookie)
    wait_until(lambda: not fault_is_open())
    assert console.must("POST", "/api/notifications/test", cookie=cookie).json[0]["error"] is None
    file.write_text('temperature_unit = "F"')
    gateway.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "°F" in console.get("/", cookie=cookie).text)
    port.unplug()
    wait_until(lambda: console.send("GET", "/healthz").status == 503)
    assert {node["state"] for node in console.get("/api/nodes", cookie=cookie).json} == {"unheard"}
    assert "The base station is lost" in console.get("/network", cookie=cookie).text
    gateway.stop()
    assert "s3cret" not in gateway.log
