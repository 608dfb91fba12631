import threading

import pytest

from gateway.errors import MotewatchError
from gateway.notify import outbox as outbox_module
from gateway.notify.messages import Notice
from gateway.notify.outbox import Outbox
from gateway.notify.summaries import combine
from gateway.notify.targets import Target
from gateway.store.changes import Changes
from gateway.store.recovery.outbox import open_outbox
from gateway.store.writer import Writer
from tests.rig import START, Phone, wait_until


@pytest.fixture
def send(monkeypatch):
    monkeypatch.setattr(outbox_module, "SLOWEST_RETRY", 0.01)
    outboxes = []

    def send(urls, *notices):
        outboxes.append(outbox := Outbox([Target(url) for url in urls]))
        outbox.start()
        for incident, title in notices:
            outbox.post(Notice(incident, START, "warning", title, "body"))
        outbox.release()
        return outbox

    yield send
    for outbox in outboxes:
        outbox.stop()


def titles(phone, count):
    return [message["title"] for message in phone.wait_for(count)]


def test_messages_are_retried_and_arrive_in_order(send, phone):
    phone.status = lambda message: 200 if phone.refused >= 3 else 500
    outbox = send([phone.url], (1, "a"), (2, "b"), (1, "c"))
    assert titles(phone, 3) == ["a", "b", "c"]
    outbox.drain(attempts=99)
    changes = outbox.take_changes().values()
    assert [(m.state, m.attempts) for m in changes] == [("sent", 4), ("sent", 1), ("sent", 1)]


def test_a_refused_message_holds_up_only_its_own_incident(send, phone):
    phone.status = lambda message: 400 if message["title"] == "a" else 200
    outbox = send([phone.url], (1, "a"), (1, "a is over"), (2, "b"))
    assert titles(phone, 1) == ["b"]
    wait_until(lambda: len(outbox.waiting()) == 2)
    assert "400" in outbox.waiting()[0].error


def test_a_hanging_target_does_not_delay_another(send, phone):
    hanging, release = Phone(), threading.Event()
    hanging.status = lambda message: release.wait() and 200
    send([hanging.url, phone.url], (1, "a"))
    assert titles(phone, 1) == ["a"]
    assert hanging.messages == []
    release.set()
    assert titles(hanging, 1) == ["a"]
    hanging.close()


def test_waiting_messages_follow_a_corrected_url(database, phone):
    outbox = open_outbox(database, [Target(phone.url + "-typo")], all_targets=True)
    outbox.post(Notice(None, START, "warning", "a", "body"))
    Writer(database).commit(Changes(messages=outbox.take_changes()))
    assert open_outbox(database, [Target(phone.url)], all_targets=False).waiting() == []
    (message,) = open_outbox(database, [Target(phone.url)], all_targets=True).waiting()
    assert message.title == "a"


@pytest.mark.parametrize("url", ["s3cret", "nosuch://s3cret", "tgram://s3cret"])
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(MotewatchError, match="notification URL") as refusal:
        Target(url)
    assert "s3cret" not in str(refusal.value)


def test_a_backlog_after_an_outage_is_one_message_with_the_gravest_first(send, phone):
    phone.status = lambda message: 503
    outbox = send([phone.url])
    for incident, tone, body in (
        (1, "warning", "1 is stuck."),
        (2, "warning", "2 is low."),
        (None, "digest", "Monday."),
        (1, "recovery", "1 moves again."),
        (3, "critical", "3 is hot."),
        (None, "digest", "Tuesday."),
    ):
        outbox.post(Notice(incident, START, tone, "title", body))
    outbox.release()
    wait_until(lambda: phone.refused)
    phone.status = lambda message: 200 if "in one" in message["title"] else 503
    wait_until(lambda: not outbox.waiting())
    (message,) = phone.messages
    assert message["title"] == "Urgent. 6 messages in one: 2 open, 1 over"
    assert message["message"].splitlines() == [
        "Open: 3 is hot.",
        "Open: 2 is low.",
        "Over: 1 is stuck. 1 moves again.",
        "Tuesday.",
    ]
    assert {message.state for message in outbox.take_changes().values()} == {"sent"}


def test_many_fresh_messages_are_not_summarised(send, phone):
    send([phone.url], *((number, str(number)) for number in range(1, 8)))
    assert titles(phone, 7) == list("1234567")


def test_a_storm_of_fresh_messages_is_one(send, phone):
    send([phone.url], *((number, str(number)) for number in range(1, 21)))
    assert titles(phone, 1)[0].startswith("20 messages in one")


def test_a_refused_summary_gives_way_to_its_parts(send, phone):
    phone.status = lambda message: 400 if not phone.refused or "in one" in message["title"] else 200
    send([phone.url], *((number, str(number)) for number in range(1, 6)))
    assert sorted(titles(phone, 5)) == list("12345")


def test_a_long_summary_is_cut_and_says_so():
    backlog = [Notice(n, START, "warning", "t", "x" * 93) for n in range(1, 500)]
    body = combine([*backlog, Notice(500, START, "critical", "t", "Fire.")], ()).body
    assert body.startswith("Open: Fire.")
    assert body.endswith("And 470 more; see the console.")


def test_waiting_messages_follow_a_url_corrected_while_running(send, phone):
    phone.status = lambda message: 404
    outbox = send([phone.url], (1, "a"))
    wait_until(lambda: phone.refused)
    corrected = Phone()
    outbox.follow_urls([phone.url], [corrected.url])
    assert titles(corrected, 1) == ["a"]
    assert outbox.names == [Target(corrected.url).name]
    corrected.close()
