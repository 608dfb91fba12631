"""The manual's notification addresses, with only their host changed to a local server."""

import base64
import json
import re
import shutil
import socketserver
import ssl
import subprocess
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler

import pytest
from apprise import Apprise

from gateway.notify.targets import Target
from gateway.web.target_forms import FORMS, url_from
from tests.docs.manual import prose_of

ADDRESSES = re.findall(
    r"^\|.*\| `((?:ntfy|mailto)s?://[^`]+)`", prose_of("alerts.md"), re.MULTILINE
)
PUBLIC_NTFY, *OWN_NTFY = [url for url in ADDRESSES if url.startswith("ntfy")]
STARTTLS_MAIL, SSL_MAIL = [url for url in ADDRESSES if url.startswith("mailto")]


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    file = tmp_path_factory.mktemp("tls") / "localhost.pem"
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", file, "-out", file]
    subprocess.run(["openssl", *words.split(), *names], check=True, capture_output=True)
    return file


@pytest.fixture
def tls(certificate, monkeypatch):
    for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(variable, str(certificate))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return context


class Ntfy(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.heard |= message | {"login": self.headers["Authorization"]}
        self.send_response(200)
        self.end_headers()


class MailServer(socketserver.StreamRequestHandler):
    """Like a provider's, it offers a login only once the line is encrypted."""

    def handle(self):
        heard = self.server.heard
        self.say("220 ready")
        while line := self.rfile.readline().decode().strip():
            verb, secure = line.split()[0].upper(), isinstance(self.request, ssl.SSLSocket)
            if verb == "EHLO":
                self.say(f"250-hello\r\n250 {'AUTH PLAIN' if secure else 'STARTTLS'}")
            elif verb == "STARTTLS":
                self.say("220 go on")
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
                self.setup()
            elif verb == "AUTH":
                heard["login"] = base64.b64decode(line.split()[2]).decode().split("\0")[1:]
                self.say("235 welcome")
            elif verb == "DATA":
                self.say("354 go on")
                body = b"".join(iter(self.rfile.readline, b".\r\n"))
                heard["title"] = message_from_bytes(body, policy=policy.default)["Subject"]
                self.say("250 taken")
            else:
                heard[verb] = line.partition(":")[2]
                self.say("250 ok")

    def say(self, line):
        self.request.sendall(f"{line}\r\n".encode())


@contextmanager
def serving(handler, tls, *, encrypted):
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        server.heard, server.tls = {}, tls
        if encrypted:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield server


def send(url, server):
    local = re.sub(r"(?<=://)[^/?]+", f"127.0.0.1:{server.server_address[1]}", url, count=1)
    local = local.replace("smtp=smtp.example.org", "smtp=127.0.0.1")
    service = Apprise.instantiate(local)
    assert getattr(service, "smtp_host", service.host) == "127.0.0.1"
    assert getattr(service, "mode", "private") == "private"
    assert Target(local).send("warning", "North pile: overheating", "It is 84.6 °C.") is None
    assert server.heard["title"] == "North pile: overheating"
    return server.heard


def test_a_bare_topic_means_the_public_ntfy_server():
    service = Apprise.instantiate(PUBLIC_NTFY)
    assert (service.mode, service.topics) == ("cloud", ["hill-farm-7c41k9"])


@pytest.mark.parametrize(
    ("url", "login"), list(zip(OWN_NTFY, [None, "Bearer tk_TOKEN"], strict=True))
)
def test_ntfy_addresses_deliver(url, login, tls):
    with serving(Ntfy, tls, encrypted=url.startswith("ntfys")) as server:
        heard = send(url, server)
    assert (heard["topic"], heard["message"], heard["login"]) == (
        "hill-farm",
        "It is 84.6 °C.",
        login,
    )


def the_guides_email_form():
    boxes = dict(re.findall(r"^\| ([\w ]+) \| `(.+?)` \|", prose_of("guide.md"), re.MULTILINE))
    answers = {each.key: boxes.get(each.label, "") for each in FORMS["email"].questions}
    return url_from("email", answers | {"password": "PASSWORD"})


@pytest.mark.parametrize(
    ("url", "port"), [(STARTTLS_MAIL, 587), (SSL_MAIL, 465), (the_guides_email_form(), 587)]
)
def test_email_addresses_log_in_and_deliver(url, port, tls):
    service = Apprise.instantiate(url)
    assert (service.smtp_host, service.port) == ("smtp.example.org", port)
    with serving(MailServer, tls, encrypted=port == 465) as server:
        heard = send(url, server)
    assert heard["login"] == ["farm@example.org", "PASSWORD"]
    assert (heard["MAIL"], heard["RCPT"]) == ("<farm@example.org>", "<you@example.org>")
