"""The message must arrive, and be true."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gateway.clock.times import HOUR
from gateway.config import Config
from gateway.notify import outbox as outbox_module
from gateway.notify.messages import Notice
from gateway.notify.outbox import Message, Outbox
from gateway.notify.shortening import shorten
from gateway.notify.targets import Target, name_of
from gateway.store.changes import Changes
from gateway.store.farm import settings
from gateway.store.recovery.outbox import open_outbox
from gateway.store.writer import Writer
from tests.monitors.farm import CHANNEL, HAND, HOT, OWNER, WARM, Farm
from tests.rig import START, wait_until

DIGEST = "\n".join(f"Open: line {number} {'x' * 80}" for number in range(40))


@pytest.fixture
def ntfy():
    """Takes every topic but `closed`."""
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(403 if message["topic"] == "closed" else 200)
            self.end_headers()
            heard.append((message["topic"], message["title"]))
            heard.append((message["title"], self.headers["X-Priority"], self.headers["X-Icon"]))

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield f"ntfy://127.0.0.1:{server.server_port}/closed/open?mode=private", heard
    server.shutdown()
    server.server_close()


def post(outbox, incident, tone, title, body="body"):
    outbox.post(Notice(incident, START, tone, title, body))
    outbox.release()


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("before", [(), (OWNER,)])
def test_a_target_that_is_added_is_told_of_what_is_open_and_only_once(database, before, restarts):
    farm = Farm(database, alerts={"notify": before})
    farm.read("1", HOT)
    farm.read("1", 140)
    farm.pipeline.commit(checkpoint=True)
    farm.messages()
    farm.config = farm.config.model_copy(
        update={"alerts": Config(alerts={"notify": (*before, HAND)}).alerts}
    )
    for _ in range(2):
        farm.restart() if restarts else farm.pipeline.reconfigure(farm.config)
        farm.wait(5)
    (message,) = farm.messages(HAND)
    assert "is 140.0 °C" in message.body
    assert farm.titles(OWNER) == []


def test_a_refused_recipient_gives_the_others_no_repeats_and_no_delay(ntfy, monkeypatch):
    monkeypatch.setattr(outbox_module, "SLOWEST_RETRY", 0.01)
    url, heard = ntfy
    outbox = Outbox([Target(url)])
    outbox.start()
    post(outbox, 1, "warning", "warm")
    wait_until(lambda: heard.count(("closed", "warm")) > 3)
    post(outbox, 1, "critical", "hot")
    wait_until(lambda: ("open", "hot") in heard)
    outbox.stop()
    assert [line[1] for line in heard if line[0] == "open"] == ["warm", "hot"]
    assert {("warm", None, None), ("hot", "max", None)} <= set(heard)


def test_a_message_stored_for_a_whole_url_goes_to_each_of_its_recipients(database, ntfy):
    url, _ = ntfy
    stored = Message(1, None, name_of(url), START, "warning", "a", "body")
    Writer(database).commit(Changes(messages={1: stored}))
    outbox = open_outbox(database, [Target(url)], all_targets=True)
    outbox.release()
    assert sorted(message.target for message in outbox.waiting()) == sorted(outbox.names)
    assert len(outbox.names) == 2


def test_a_digest_fits_a_service_that_refuses_long_messages(phone):
    phone.status = lambda message: 400 if len(message["message"]) > 2000 else 200
    assert Target(phone.url).send("digest", "Daily digest", DIGEST) is None
    assert phone.messages[0]["message"].endswith("more; see the console.")


def test_a_known_limit_is_kept_at_the_first_try(phone):
    target = Target(phone.url)
    target._apprise[0].body_maxlen, target._apprise[0].title_maxlen = 160, 0
    body = f"Pile: overheating. Node 7 is 95.0 °C. {'Advice. ' * 30}(1 May 08:00 UTC, incident 12)"
    assert target.send("critical", "Urgent. Pile: overheating", body) is None
    (sent,) = (message["message"] for message in phone.messages)
    assert len(sent) <= 160 and sent.endswith("(incident 12)")
    assert sent.startswith("Urgent. Pile: overheating\r\nNode 7 is 95.0 °C.")


@pytest.mark.parametrize("longest", [20, 100, 160, 1000, 2000])
def test_shortening_twice_keeps_the_count_of_what_is_left_out(longest):
    short = shorten(shorten(DIGEST, 3000), longest)
    assert len(short) <= longest
    if "more;" in short:
        assert short.endswith(f"And {40 - short.count('Open:')} more; see the console.")


def test_an_urgent_message_does_not_wait_for_a_refused_one(phone, monkeypatch):
    monkeypatch.setattr(outbox_module, "FIRST_RETRY", 0.01)
    phone.status = lambda message: 403 if message["title"] == "digest" else 200
    outbox = Outbox([Target(phone.url)])
    outbox.start()
    post(outbox, None, "digest", "digest")
    wait_until(lambda: phone.refused >= 2)
    monkeypatch.setattr(outbox_module, "SLOWEST_RETRY", 600)
    post(outbox, 1, "critical", "fire")
    assert phone.wait_for(1)[0]["title"] == "fire"
    assert phone.refused < outbox_module.REFUSED_AFTER + 2
    outbox.stop()


def test_a_reminder_gives_the_present_value_even_after_a_restart(database):
    farm = Farm(database)
    farm.read("1", 81)
    farm.read("1", 140)
    farm.pipeline.commit(checkpoint=True)
    farm.restart()
    farm.messages()
    farm.wait(2 * HOUR)
    (reminder,) = farm.messages()
    assert "is 140.0 °C" in reminder.body and "81.0" not in reminder.body


def test_a_limit_typed_in_fahrenheit_comes_back_as_typed(database):
    farm = Farm(database, limits=[], temperature_unit="F")
    farm.do(settings.set_limits, farm.config, [{"channel": CHANNEL, "above": 54.444444}])
    farm.read("1", WARM)
    assert "above your limit of 130.0 °F" in farm.messages()[0].body


def test_a_pile_that_no_route_covers_is_announced_to_everybody(database):
    alerts = {"notify": (), "routes": [{"notify": HAND, "zones": "South"}]}
    farm = Farm(database, alerts=alerts, limits=[], compost={})
    farm.read("1", HOT)
    assert farm.titles(HAND) == ["Urgent. North: overheating"]
