"""Local stand-ins for the services that messages go to."""

import json
import socket
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

PASSWORD = " s3cret p@ss/w&rd+%41 "
MAIL = {"sender": "farm@example.org", "server": "127.0.0.1", "password": PASSWORD}
SMS = {"sender": "+44 7700 900456", "account": "AC1f2e", "token": "s3cret0"}


class Call(NamedTuple):
    method: str
    path: str
    headers: dict
    body: dict


class WebService:
    """`answer(call)` gives the status, the headers and the JSON of each reply."""

    def __init__(self):
        self.calls, self.answer = [], lambda call: (200, {}, {"ok": True})
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                text = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
                body = json.loads(text) if text.startswith("{") else dict(parse_qsl(text))
                call = Call(self.command, self.path, dict(self.headers), body)
                status, headers, reply = service.answer(call)
                service.calls.append(call)
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(json.dumps(reply).encode())

            def do_GET(self):
                self.do_POST()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://{self.host}/s3cret-token"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def redirect(self, status):
        moved = (status, {"Location": "/moved"}, {})
        self.answer = lambda call: (200, {}, {}) if call.path == "/moved" else moved

    def stand_in_for_twilio_and_telegram(self, monkeypatch):
        from apprise.plugins.telegram import NotifyTelegram
        from apprise.plugins.twilio import NotifyTwilio

        monkeypatch.setattr(NotifyTelegram, "notify_url", f"http://{self.host}/bot")
        monkeypatch.setattr(NotifyTwilio, "notify_sms_url", f"http://{self.host}/{{sid}}/Messages")
        monkeypatch.setattr(NotifyTwilio, "request_rate_per_sec", 0)

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Inbox:
    def __init__(self, port):
        self.port, self.letters = str(port), []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.letters.append(envelope)
        return "250 OK"


def trusted_tls(folder, monkeypatch):
    authority, file = trustme.CA(), folder / "authority.pem"
    authority.cert_pem.write_to_path(file)
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


@contextmanager
def mail_server(security, tls):
    """With STARTTLS or SSL it takes mail only from the one who has the password."""

    def authenticate(server, session, envelope, mechanism, given):
        right = (given.login.decode(), given.password.decode()) == (MAIL["sender"], PASSWORD)
        return AuthResult(success=right, handled=False)

    options = {
        "starttls": {"tls_context": tls, "require_starttls": True, "auth_required": True},
        # It does not count SSL from the first byte as TLS.
        "ssl": {"ssl_context": tls, "auth_require_tls": False},
        "insecure": {},
    }[security]
    with socket.create_server(("127.0.0.1", 0)) as free:
        inbox = Inbox(port := free.getsockname()[1])
    server = Controller(
        inbox, "127.0.0.1", port, server_hostname="mail", authenticator=authenticate, **options
    )
    server.start()
    try:
        yield inbox
    finally:
        server.stop()
