"""What counts as delivery, and what is said when there was none."""

import socket
import threading
import time
from email.utils import formatdate

import pytest

from gateway.notify import outbox as outbox_module
from gateway.notify.messages import Notice
from gateway.notify.outbox import Outbox
from gateway.notify.targets import Target
from gateway.web.target_forms import url_from
from tests.notify.services import MAIL, SMS, mail_server
from tests.rig import START, wait_until


def cause(url):
    error = Target(url).send("info", "Test", "Hello.")
    assert "s3cret" not in (error or "")
    return error


def mail(port, **changes):
    return url_from("email", MAIL | {"to": "you@example.org", "port": str(port)} | changes)


@pytest.mark.parametrize("security", ["starttls", "ssl"])
def test_email_logs_in_with_the_password_as_typed(security, tls):
    with mail_server(security, tls) as inbox:
        assert cause(mail(inbox.port, security=security)) is None
    assert [letter.rcpt_tos for letter in inbox.letters] == [["you@example.org"]]


@pytest.mark.parametrize(
    ("offered", "typed", "words"),
    [
        ("starttls", {"password": "s3cret"}, "wrong password"),
        ("ssl", {"password": "s3cret", "security": "ssl"}, "wrong password"),
        ("insecure", {}, "no STARTTLS"),
        ("starttls", {"security": "ssl"}, "does not speak SSL"),
        ("starttls", {"security": "insecure"}, "choose STARTTLS or SSL"),
        ("starttls", {"password": ""}, "wants a password"),
        ("starttls", {"to": "nobody@example.org"}, "refused the recipient (error 550)"),
    ],
)
def test_a_mail_servers_refusal_is_explained(offered, typed, words, tls):
    with mail_server(offered, tls) as inbox:
        assert words in cause(mail(inbox.port, **typed))
    assert inbox.letters == []


def test_an_untrusted_certificate_is_named(tls, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    with mail_server("starttls", tls) as inbox:
        assert "certificate is not trusted" in cause(mail(inbox.port))


@pytest.mark.parametrize("address", [mail, "json://127.0.0.1:{}/s3cret?method=POST".format])
def test_a_closed_port_is_told_from_a_silent_one(address):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        url = address(own.getsockname()[1]) + "&cto=0.2&rto=0.2"
        assert "port is closed" in cause(url)
        own.listen()
        assert "timed out" in cause(url)


def test_one_refused_mailbox_gives_the_other_no_repeats(tls):
    with mail_server("starttls", tls) as inbox:
        outbox = Outbox([Target(mail(inbox.port, to="nobody@example.org, o'neil@example.org"))])
        outbox.post(Notice(1, START, "warning", "a", "body"))
        outbox.release()
        outbox.send_waiting()
        outbox.send_waiting()
    assert [letter.rcpt_tos for letter in inbox.letters] == [["o'neil@example.org"]]


@pytest.mark.parametrize("status", [301, 302, 303])
@pytest.mark.parametrize("form", ["json://{}/s3cret", "ntfy://{}/s3cret?mode=private&redirect=yes"])
def test_a_redirect_that_would_lose_the_message_is_not_followed(web, status, form):
    web.redirect(status)
    error = cause(form.format(web.host))
    assert (str(status) in error, "redirect" in error, len(web.calls)) == (True, True, 1)


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_that_keeps_the_message_is_followed(web, status):
    web.redirect(status)
    assert cause(web.url) is None
    assert (web.calls[-1].path, web.calls[-1].body["message"]) == ("/moved", "Hello.")


def test_neither_a_web_page_nor_an_optional_failure_is_an_acceptance(web):
    web.answer = lambda call: (200, {"Content-Type": "text/html"}, "Sign in")
    assert "a web page answered" in cause(f"ntfy://{web.host}/s3cret?mode=private")
    web.answer = lambda call: (500, {}, {})
    assert "500" in cause(f"{web.url}?optional=yes")


def test_a_services_own_words_are_given_without_the_secret(web):
    web.answer = lambda call: (401, {}, {"description": f"no bot at {call.path}"})
    error = cause(url_from("telegram", {"token": "123456:s3cret-A", "chat": "77"}))
    assert "wrong password or token; it said: no bot at" in error


def test_the_telegram_and_sms_forms_reach_whom_they_name(web):
    assert cause(url_from("telegram", {"token": "123456:s3cret-A", "chat": "-1007"})) is None
    assert cause(url_from("sms", SMS | {"to": "+39 06 1234 5678"})) is None
    chat, text = web.calls
    assert (chat.path, chat.body["chat_id"]) == ("/bot123456:s3cret-A/sendMessage", -1007)
    assert (text.path, text.body["To"]) == ("/AC1f2e/Messages", "+390612345678")
    assert "Hello." in chat.body["text"] and "Hello." in text.body["Body"]


def test_a_tap_in_ntfy_opens_the_incident_of_that_message(web):
    target, link = Target(f"ntfy://{web.host}/farm?mode=private"), "http://farm:8470/incidents/12"
    target.send("critical", "Fire", f"It is hot. {link}")
    target.send("critical", "Two in one", f"Open: hot. {link}\nOpen: stuck. {link}3")
    target.send("digest", "Digest", "All is well.")
    assert [call.headers.get("X-Click") for call in web.calls] == [link, link, None]


@pytest.mark.parametrize(("header", "seconds"), [("120", 120), ("soon", 0), (None, 600)])
def test_retry_after_is_read_as_seconds_or_a_date(web, header, seconds):
    header = header or formatdate(time.time() + 600, usegmt=True)
    web.answer = lambda call: (429, {"Retry-After": header}, {})
    assert cause(web.url).retry_after == pytest.approx(seconds, abs=60)


def test_not_even_an_urgent_message_is_tried_before_retry_after(web, phone, monkeypatch):
    monkeypatch.setattr(outbox_module, "SLOWEST_RETRY", 0.001)
    web.answer = lambda call: (429, {"Retry-After": "600"}, {})
    phone.status = lambda message: 500
    outbox = Outbox([busy := Target(web.url), Target(phone.url)])
    outbox.start()
    for tone in ("warning", "critical"):
        outbox.post(Notice(1, START, tone, "a", "body"))
        outbox.release()
        wait_until(lambda seen=phone.refused: phone.refused > seen + 5 and web.calls)
    outbox.stop()
    assert (len(web.calls), "429" in outbox.hold_ups()[busy.name]) == (1, True)


def test_a_target_that_hangs_is_held_up_before_it_fails(phone, monkeypatch):
    monkeypatch.setattr(outbox_module, "ANSWER_SECONDS", 0)
    answer = threading.Event()
    phone.status = lambda message: answer.wait() and 200
    outbox = Outbox([target := Target(phone.url)])
    outbox.start()
    outbox.post(Notice(1, START, "critical", "a", "body"))
    outbox.release()
    assert wait_until(outbox.hold_ups) == {target.name: "it is slow to answer"}
    answer.set()
    wait_until(lambda: not outbox.hold_ups())
    outbox.stop()
