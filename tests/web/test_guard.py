import asyncio
import base64

import pytest

from gateway.config import Config
from gateway.config.addresses import Address, parse_address
from gateway.config.console import ConsoleSettings
from gateway.errors import MotewatchError
from gateway.store.farm import access
from gateway.web.app import build_app
from gateway.web.auth import passwords
from gateway.web.context import AppContext
from gateway.web.server import listen_on

PASSWORD = "a long café phrase"
RENAME = ("PATCH", "/api/nodes/1", {"name": "changed"})


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(passwords, "_COST", (16, 1, 1))


def set_password(database, password=PASSWORD):
    with database.writing() as connection:
        access.set_password_hash(connection, password and passwords.hash_password(password))


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


def test_only_the_consoles_own_names_are_answered(serve):
    console = serve(console={"hosts": ["Farm.example"]})
    for host in ("localhost:8470", "[::1]:8470", "127.0.0.1", "farm.example", "FARM.example.:443"):
        assert console.send("GET", "/api/nodes", host=host).status == 200, host
    for host in ("other.example", "localhost.other.example", "192.0.2.1", "a@localhost", ""):
        assert console.send("GET", "/api/nodes", host=host).status == 400, host


def test_changes_from_another_site_are_refused(console):
    for headers, status in (
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec_fetch_site": "cross-site"}, 403),
        ({"sec_fetch_site": "same-site"}, 403),
        ({"content_type": "text/plain"}, 415),
        ({"content_type": "application/x-www-form-urlencoded"}, 415),
    ):
        assert console.send(*RENAME, **headers).status == status, headers
    assert console.get("/api/nodes/1").json["name"] == "probe 1"
    assert console.must(*RENAME, origin=console.url).json["name"] == "changed"
    assert "frame-ancestors 'none'" in console.get("/").headers["Content-Security-Policy"]


def test_oversized_requests_are_refused(console):
    assert console.send("PATCH", "/api/nodes/1", {"name": "x" * 70_000}).status == 413
    assert console.send("PATCH", "/api/nodes/1", iter([b" " * 10_000] * 7)).status == 413
    assert console.send("GET", "/api/nodes?zone=" + "x" * 9000).status == 414


def test_a_password_guards_everything_but_health(console):
    set_password(console.site.database)
    for path in ("/api/nodes", "/metrics", "/api/export/readings", "/api/openapi.json"):
        assert console.send("GET", path).status == 401
        console.get(path, authorization=basic(PASSWORD))
    assert console.send(*RENAME).status == 401
    for upload in (("PUT", "/api/plan/picture"), ("POST", "/api/uploads")):
        assert console.send(*upload, b"x", content_type="application/octet-stream").status == 401
    assert console.send("GET", "/api/nodes", authorization=basic("wrong")).status == 401
    assert console.send("GET", "/nodes/1").headers["Location"] == "/sign-in?next=%2Fnodes%2F1"
    assert 'data-next="/"' in console.get("/sign-in?next=//other.example").text
    assert console.get("/healthz").json["status"] == "ok"


def test_a_session_ends_with_signing_out_or_a_new_password(console):
    def sign_in():
        cookie = console.must("POST", "/api/session", {"password": PASSWORD}).headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=lax" in cookie
        return cookie.partition(";")[0]

    set_password(console.site.database)
    first, second = sign_in(), sign_in()
    console.must("DELETE", "/api/session", cookie=first)
    assert [console.send("GET", "/api/nodes", cookie=c).status for c in (first, second)] == [
        401,
        200,
    ]
    set_password(console.site.database, "another phrase")
    assert console.send("GET", "/api/nodes", cookie=second).status == 401
    assert console.send("GET", "/api/nodes", authorization=basic(PASSWORD)).status == 401


def test_attempts_are_limited_however_they_come(console):
    set_password(console.site.database)
    tries = [console.send("POST", "/api/session", {"password": "wrong"}).status for _ in range(6)]
    assert tries == [403] * 5 + [429]
    answer = console.send("GET", "/api/nodes", authorization=basic(PASSWORD))
    assert (answer.status, 0 < int(answer.headers["Retry-After"]) <= 301) == (429, True)


def test_the_limit_is_for_each_address_and_for_all_and_lapses():
    now, hashed = 0, passwords.hash_password(PASSWORD)
    doorkeeper = passwords.LoginRateLimiter(lambda: now)
    for attempt in range(passwords.MOST_FROM_ALL):
        assert doorkeeper.admits("operator", PASSWORD, hashed)
        assert not doorkeeper.admits(f"visitor {attempt // 5}", "wrong", hashed)
    with pytest.raises(passwords.TooManyAttemptsError):
        doorkeeper.admits("newcomer", PASSWORD, hashed)
    now = passwords.WINDOW
    assert doorkeeper.admits("visitor 0", PASSWORD, hashed)


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_it_will_not_listen_beyond_loopback_without_a_password(database, host):
    with pytest.raises(MotewatchError, match="needs a password"):
        listen_on(Address(host, 0), database)


def test_beyond_loopback_it_shuts_if_the_password_is_removed(database):
    app = build_app(AppContext(Config(), database, lambda: 0), local=False)

    def status(host):
        headers = [(b"host", host), (b"authorization", basic(PASSWORD).encode())]
        scope = {"type": "http", "method": "GET", "headers": headers, "server": ("", 1)}
        scope |= {"path": "/api/rules", "raw_path": b"/api/rules", "query_string": b""}
        sent = asyncio.Queue()
        asyncio.run(app(scope, lambda: asyncio.sleep(0, {"type": "http.request"}), sent.put))
        return sent.get_nowait()["status"]

    set_password(database)
    assert (status(b"192.0.2.1:8470"), status(b"other.example")) == (200, 400)
    set_password(database, None)
    assert status(b"192.0.2.1:8470") == 403


def test_addresses():
    assert parse_address("9000") == parse_address(":9000") == ("127.0.0.1", 9000)
    assert str(parse_address("[::1]:0")) == "[::1]:0"
    assert ConsoleSettings(listen=False).listen == ConsoleSettings(listen="OFF").listen == "off"
    for text in ("", "localhost", "localhost:65536", "http://localhost:80"):
        with pytest.raises(MotewatchError, match="HOST:PORT"):
            parse_address(text)
