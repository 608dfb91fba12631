"""A form keeps what was typed or refuses it, and an address is edited without its secrets."""

import pytest

from gateway.errors import MotewatchError
from gateway.store.farm import targets
from gateway.web.target_forms import answers_in, url_from
from tests.notify.services import MAIL, PASSWORD, SMS

SOUND = {
    "email": MAIL | {"to": "you@example.org"},
    "sms": SMS | {"to": "+44 7700 900123"},
    "ntfy": {"topic": "s3cret-topic", "token": "tk_s3cret"},
    "telegram": {"token": "123:s3cret", "chat": "77"},
}


@pytest.mark.parametrize(
    ("service", "key", "typed", "kept"),
    [
        ("email", "to", "o'neil@example.org,A+b@x.org", "o'neil@example.org, A+b@x.org"),
        ("email", "password", PASSWORD, PASSWORD),
        ("email", "server", "smtp.gmail.com", "smtp.gmail.com"),
        ("email", "user", "DOMAIN\\a+b", "DOMAIN\\a+b"),
        ("sms", "to", "+44 (0) 7700 900123, +1 (555) 010-0000", "+447700900123, +15550100000"),
        ("sms", "to", "+39 06 1234 5678", "+390612345678"),
        ("sms", "to", "+20 100 123 4567", "+201001234567"),
        ("ntfy", "token", "tk_%41+", "tk_%41+"),
        ("ntfy", "server", "farm.example.org:8443/", "https://farm.example.org:8443"),
        ("telegram", "chat", "@hill_farm", "@hill_farm"),
    ],
)
def test_what_is_typed_is_kept(service, key, typed, kept):
    assert answers_in(url_from(service, SOUND[service] | {key: typed}))[1][key] == kept


@pytest.mark.parametrize(
    ("service", "key", "typed", "words"),
    [
        ("email", "to", "josé@example.org", "Send to"),
        ("email", "to", "you@example.org, a:b@example.org", "Send to"),
        ("email", "sender", "o'neil@example.org", "Send from"),
        ("email", "port", "70000", "Port"),
        ("sms", "to", "+44 07700 900123", "leave out the 0"),
        ("sms", "to", "+353087 123 4567", "leave out the 0"),
        ("sms", "to", "+39 (0)6 1234 5678", "dialled from abroad"),
        ("sms", "to", "07700 900123", "Send to"),
        ("sms", "to", "+44 7700 900123, +44 7700 9", "10 to 14 digits"),
        ("telegram", "chat", "0123", "Chat id"),
    ],
)
def test_what_would_be_misread_is_refused(service, key, typed, words):
    with pytest.raises(MotewatchError, match=words) as refusal:
        url_from(service, SOUND[service] | {key: typed})
    assert typed not in str(refusal.value)


def stored(console):
    with console.site.reading() as farm:
        return answers_in(targets.urls(farm.connection)[0])[1]


def test_an_address_is_edited_without_showing_or_moving_its_secrets(console):
    for service, fields in SOUND.items():
        added = {"name": service, "service": service, "fields": fields}
        console.must("POST", "/api/targets", added)
    console.must("PATCH", "/api/targets/1", {"fields": {"to": "me@example.org", "port": "2525"}})
    assert stored(console).items() >= {"to": "me@example.org", "password": PASSWORD}.items()
    for moved in ({"server": "mail.example.org"}, {"security": "insecure"}):
        assert "again" in console.send("PATCH", "/api/targets/1", {"fields": moved}).json["error"]
    console.must("PATCH", "/api/targets/1", {"fields": moved | {"password": "s3cret2"}})
    page, *lists = (console.get(p).text for p in ("/setup/alerts", "/api/targets", "/api/audit"))
    assert "me@example.org" in page and "s3cret" not in page and SMS["account"] not in page
    assert not any("s3cret" in text or "example.org" in text for text in lists)


def test_a_wait_is_kept_until_it_is_changed(console, phone):
    console.must("POST", "/api/targets", {"name": "Ann", "url": phone.url, "after": 90})
    assert console.must("PATCH", "/api/targets/1", {"digest": False}).json["after"] == 90
    assert console.send("PATCH", "/api/targets/1", {"after": -1}).status in (400, 422)
    assert console.must("PATCH", "/api/targets/1", {"after": 0}).json["after"] == 0


@pytest.mark.long
def test_the_page_edits_an_address_and_its_wait(console, browser):
    added = {"name": "Ann", "service": "email", "fields": SOUND["email"] | {"port": "2525"}}
    console.must("POST", "/api/targets", added)
    with browser.new_page(viewport={"width": 375, "height": 800}) as page:
        page.goto(f"{console.url}/setup/alerts")
        page.get_by_text("Change or remove").click()
        form = page.locator("#change-1")
        form.get_by_label("Send to").fill("me@example.org")
        form.get_by_label("Port").fill("")
        form.locator("[name=after]").select_option("600")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.get_by_role("button", name="Save", exact=True).click()
        page.get_by_text("Told of what is urgent after 10 min").wait_for()
    wanted = {"to": "me@example.org", "port": "", "password": PASSWORD}
    assert stored(console).items() >= wanted.items()
