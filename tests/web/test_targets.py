"""Targets that are set in the console: their secrets, their routes, and where they must work."""

import re
import socketserver
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from apprise import Apprise

from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.store.database import Database
from gateway.store.recovery import spare_settings
from gateway.store.recovery.mirror import Mirror
from gateway.store.recovery.outbox import open_outbox
from gateway.web.target_forms import url_from
from tests.rig import Phone, motewatch, wait_until
from tests.web.rig import COMPOST, Client

HOT = {"zone": "north pile", "channel": COMPOST, "value": 85}


def console_of(gateway):
    gateway.wait_for_log("the console is listening")
    return Client(re.search(r"url=(http://\S+)", gateway.log)[1])


def test_a_target_is_added_tested_changed_and_removed_and_never_shown(console, phone, pile):
    added = console.must("POST", "/api/targets", {"name": "Yard", "url": phone.url})
    path = f"/api/targets/{added.json['id']}"
    assert console.must("POST", f"{path}/test").json == [{"target": "Yard", "error": None}]
    assert phone.messages[0]["title"] == "Motewatch: test"
    phone.status = lambda _: 500
    failed = console.must("POST", "/api/notifications/test")
    assert failed.json[0]["error"]
    routing = {"zones": ["NORTH PILE"], "minimum_severity": "critical", "quiet": False}
    changed = console.must("PATCH", path, routing)
    (listed,) = console.get("/api/targets").json
    assert {key: listed[key] for key in routing} == routing | {"zones": ["North pile"]}
    console.must("PATCH", "/api/zones", {"zone": "North pile", "name": "Bay 1"})
    assert console.get("/api/targets").json[0]["zones"] == ["Bay 1"]
    again = console.send("POST", "/api/targets", {"name": "Shed", "url": phone.url})
    assert "a target already" in again.text
    pages = ("/", "/api/targets", "/setup/alerts", "/network", "/api/network", "/metrics")
    answers = [added, failed, changed, again, *map(console.get, pages)]
    assert not any("s3cret" in answer.text for answer in answers)
    assert pile.stat().st_mode & 0o007 == 0
    console.must("DELETE", path)
    assert console.get("/api/targets").json == []


def test_the_mirror_is_given_no_target(console, phone):
    database = console.site.database
    Mirror(database)
    console.must("POST", "/api/targets", {"name": "Yard", "url": phone.url})
    with database.reading() as connection:
        noted = connection.exec_driver_sql("SELECT DISTINCT source FROM unsent").scalars().all()
        uncopied, settings, log = (
            str(list(map(tuple, connection.exec_driver_sql(f"SELECT * FROM {table}"))))
            for table in ("mirror", "operator_settings", "audit_log")
        )
    assert noted == ["operator_settings", "audit_log"]
    assert ("observations" in uncopied, "alert_targets" in uncopied) == (True, False)
    assert "s3cret" not in settings + log


def test_quiet_hours_and_the_digest_override_the_files(pile, serve):
    console = serve(alerts={"quiet_hours": "21:00-05:00"})
    assert console.get("/api/alert-times").json["quiet_from"] == "21:00"
    times = {"quiet_from": "22:30", "quiet_until": "06:00", "digest": ""}
    assert console.must("PATCH", "/api/alert-times", times).json == times
    with console.site.reading() as farm:
        assert (farm.config.alerts.quiet_hours.start.minute, farm.config.alerts.digest) == (
            30,
            None,
        )
    off = dict.fromkeys(times, "")
    assert console.must("PATCH", "/api/alert-times", off).json == off


def served_once(server):
    threading.Thread(target=server.handle_request, daemon=True).start()
    return server


def test_the_ntfy_form_reaches_a_server(console):
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            heard.append((self.headers["Authorization"], b"hill-farm" in body))
            self.send_response(200)
            self.end_headers()

    with served_once(HTTPServer(("127.0.0.1", 0), Handler)) as server:
        fields = {"topic": "hill-farm", "token": "tk_1"}
        fields["server"] = f"http://127.0.0.1:{server.server_port}"
        console.must("POST", "/api/targets", {"name": "A", "service": "ntfy", "fields": fields})
        assert console.must("POST", "/api/targets/1/test").json[0]["error"] is None
    assert heard == [("Bearer tk_1", True)]


def test_the_email_form_reaches_a_server(console):
    heard = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            in_body = False
            for line in self.rfile:
                heard.append(line.decode().strip().lower())
                in_body = line.lower() == b"data\r\n" or (in_body and line != b".\r\n")
                if not in_body or line.lower() == b"data\r\n":
                    self.wfile.write(b"354 go on\r\n" if in_body else b"250 ok\r\n")

    with served_once(socketserver.TCPServer(("127.0.0.1", 0), Handler)) as server:
        fields = {"to": "a+farm@example.org", "sender": "farm@example.org", "server": "127.0.0.1"}
        fields |= {"security": "insecure", "port": server.server_address[1]}
        console.must("POST", "/api/targets", {"name": "A", "service": "email", "fields": fields})
        assert console.must("POST", "/api/targets/1/test").json[0]["error"] is None
    assert {"mail from:<farm@example.org>", "rcpt to:<a+farm@example.org>"} <= set(heard)


def test_each_form_means_to_apprise_what_was_typed():
    def service(name, **fields):
        return Apprise.instantiate(url_from(name, fields))

    password = "p@ss/w&rd+ %41#?"
    mail = service(
        "email", to="a@x.org, b@x.org", sender="f@x.org", server="smtp.x.org", password=password
    )
    assert (mail.user, mail.password, mail.smtp_host) == ("f@x.org", password, "smtp.x.org")
    assert (mail.port, mail.secure_mode, len(mail.targets)) == (587, "starttls", 2)
    bot = service("telegram", token="123456789:Ab-c_D", chat="-100123")
    assert (bot.bot_token, bot.targets[0][0]) == ("123456789:Ab-c_D", -100123)
    sms = service(
        "sms", to="+44 7700 900123", sender="+1 (555) 010-0000", account="AC1f", token="a1"
    )
    assert (sms.source, sms.targets[0][-1]) == ("+15550100000", "+447700900123")
    ntfy = service("ntfy", topic="hill-farm")
    assert (ntfy.host, ntfy.secure, ntfy.topics) == ("ntfy.sh", True, ["hill-farm"])


@pytest.mark.long
def test_a_running_gateway_follows_its_targets(pile, port, start_gateway, phone):
    port.plug()
    console = console_of(gateway := start_gateway("--listen", "0"))
    console.must("PATCH", "/api/nodes/3", {"zone": "South pile"})
    console.must("POST", "/api/readings", HOT)
    with closing(Phone()) as south:
        grave = {"minimum_severity": "critical"}
        console.must("POST", "/api/targets", {"name": "Yard", "url": phone.url, **grave})
        assert "North pile: overheating" in phone.wait_for(1)[0]["title"]
        routed = {"name": "South", "url": south.url, "zones": ["South pile"], **grave}
        console.must("POST", "/api/targets", routed)
        console.must("DELETE", "/api/targets/1")
        wait_until(lambda: "South" in spare_settings.path_for(Config(), pile).read_text())
        console.must("POST", "/api/readings", HOT | {"zone": "South pile"})
        wait_until(lambda: any("South pile" in message["title"] for message in south.messages))
    assert len(phone.messages) == 1
    gateway.stop()
    assert "s3cret" not in gateway.log


@pytest.mark.long
def test_a_hot_hand_held_reading_is_announced_though_it_cannot_be_stored(
    pile, port, start_gateway, phone
):
    port.plug()
    console = console_of(gateway := start_gateway("--listen", "0", "--notify", phone.url))
    posted = console.must("POST", "/api/readings", {"node": "shed", "channel": "rain", "value": 2})
    assert (posted.json["done"], console.get("/api/nodes/shed").json["received"]) == (True, 1)
    with closing(sqlite3.connect(pile, timeout=60)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        assert console.send("POST", "/api/readings", HOT).status == 503
        wait_until(lambda: any("overheating" in message["title"] for message in phone.messages))
    gateway.stop()


@pytest.mark.long
def test_targets_work_after_a_restore_and_in_commands(pile, port, start_gateway, phone, tmp_path):
    port.plug()
    console = console_of(gateway := start_gateway("--listen", "0"))
    phone.status = lambda _: 503
    target = {"name": "Yard", "url": phone.url, "minimum_severity": "critical"}
    console.must("POST", "/api/targets", target)
    console.must("POST", "/api/readings", HOT)
    wait_until(lambda: console.get("/api/targets").json[0]["error"])
    gateway.stop()
    backup = motewatch("backup", "--db", pile, "--out", tmp_path / "copy.db").stdout.strip()
    for file in tmp_path.glob("farm.db*"):
        file.unlink()
    motewatch("restore", backup, "--db", pile)
    phone.status = lambda _: 200
    gateway = start_gateway("--listen", "off")
    assert "overheating" in phone.wait_for(1)[0]["title"]
    gateway.stop()
    assert "nobody will be alerted" not in gateway.log
    assert "sent" in motewatch("notify", "--db", pile).stdout
    checked = motewatch("doctor", "--db", pile, "--only", "notifications", "--send").stdout
    assert ("took a test message" in checked, "s3cret" in checked) == (True, False)


@pytest.mark.long
def test_targets_are_told_while_the_database_cannot_be_opened(pile, port, start_gateway, phone):
    port.plug()
    console = console_of(gateway := start_gateway("--listen", "0"))
    target = {"name": "Yard", "url": phone.url, "minimum_severity": "critical"}
    console.must("POST", "/api/targets", target)
    gateway.stop()
    assert spare_settings.path_for(Config(), pile).stat().st_mode & 0o777 == 0o600
    with closing(sqlite3.connect(pile, isolation_level=None)) as holder:
        holder.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE")
        gateway = start_gateway("--listen", "off")
        gateway.wait_for_log("until the database can be opened")
        assert "held in memory" in phone.wait_for(1)[0]["message"]
        assert "sent" in motewatch("notify", "--db", pile).stdout
    wait_until(lambda: gateway.log.count("starting") > 1)
    gateway.stop()


def test_a_stored_url_that_apprise_no_longer_takes_stops_nothing(console, phone, pile):

    for name in "AB":
        console.must("POST", "/api/targets", {"name": name, "url": f"{phone.url}/{name}"})
    with Database(pile) as database:
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alert_targets SET url = 'gone://x' WHERE id = 1")
        outbox = open_outbox(database, [], all_targets=True)
        Pipeline(Config(), database, outbox=outbox, clock=console.site.clock)
    assert len(outbox.names) == 1
    assert "not valid" in console.must("POST", "/api/targets/1/test").json[0]["error"]
    assert "gone" in console.get("/setup/alerts").text
