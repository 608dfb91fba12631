"""Finds out why a delivery failed.

Apprise says only that it did, and takes the answer to a redirect for an acceptance. It has no hook
for either, so its HTTP requests and the errors that it logs are observed during an attempt.
"""

import errno
import logging
import smtplib
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

# After these the request is repeated as a GET without its body. 307 and 308 keep both.
_LOSSY_REDIRECTS = (301, 302, 303)
_STATUS_ADVICE = {
    401: "wrong password or token",
    403: "the password or token is wrong, or does not allow this",
    404: "check the address",
    429: "it is being sent too much",
} | dict.fromkeys(
    range(300, 400), "a redirect loses the message, so give the final address, perhaps with https"
)
# The first that is among an error's causes explains it.
_CAUSES: tuple[tuple[type[BaseException], str], ...] = (
    (smtplib.SMTPAuthenticationError, "wrong password or user name; it may want an app password"),
    (ssl.SSLCertVerificationError, "the server's certificate is not trusted; check its name"),
    (ConnectionRefusedError, "the port is closed (connection refused); check the server and port"),
    (socket.gaierror, "the server's name was not found; check it, and the internet"),
    (TimeoutError, "timed out with no answer; check the port, and whether it wants SSL"),
    (requests.Timeout, "timed out with no answer; check the port, and whether it wants SSL"),
    (ssl.SSLError, "the server does not speak SSL on that port; check the port and security"),
    (requests.TooManyRedirects, "the server redirects without end; check the address"),
    (ConnectionResetError, "the server hung up; check the port, and whether it wants SSL"),
    (smtplib.SMTPServerDisconnected, "the server hung up; check the port, password and security"),
)


@dataclass
class Attempt:
    # The last of each.
    response: requests.Response | None = None
    error: OSError | None = None

    def cause(self) -> str | None:
        """In words of our own, which hold no secret. Advice follows a semicolon."""
        if self.response is not None and (status := self.response.status_code) >= 300:
            endless = isinstance(self.error, requests.TooManyRedirects)
            if status not in (307, 308) or not (endless or self.error):
                return _status_in_words(status)
        return _error_in_words(self.error) if self.error else None

    def explanation(self) -> str:
        """The service's own words, which may quote a secret."""
        with suppress(ValueError, AttributeError):
            answer = self.response.json() if self.response is not None else {}
            words = (answer.get(key) for key in ("description", "message", "error"))
            return next((each for each in words if isinstance(each, str)), "")
        return ""

    def retry_after(self) -> float:
        """Seconds."""
        if self.response is not None and (header := self.response.headers.get("Retry-After")):
            with suppress(InvalidHeader, ValueError, OverflowError):
                return float(Retry().parse_retry_after(header))
        return 0.0

    def was_answered_by_a_page(self) -> bool:
        headers: Any = {} if self.response is None else self.response.headers
        return "text/html" in headers.get("Content-Type", "")


# Apprise carries the context over to the thread on which it sends.
_current: ContextVar[Attempt | None] = ContextVar("attempt", default=None)


@contextmanager
def observed() -> Iterator[Attempt]:
    _install()
    token = _current.set(attempt := Attempt())
    try:
        yield attempt
    finally:
        _current.reset(token)


def _observe_error(record: logging.LogRecord) -> bool:
    """Apprise logs an error while it handles it. Its debug lines hold secrets, so go no further."""
    if (attempt := _current.get()) and isinstance(error := sys.exception(), OSError):
        attempt.error = error
    return record.levelno >= logging.WARNING


@cache
def _install() -> None:
    """Requests that are made outside an attempt are left alone."""
    logger = logging.getLogger("apprise")
    logger.addFilter(_observe_error)
    logger.setLevel(logging.DEBUG)
    plain_send = HTTPAdapter.send

    def send(self: HTTPAdapter, request: Any, *arguments: Any, **options: Any) -> Any:
        if (attempt := _current.get()) is None:
            return plain_send(self, request, *arguments, **options)
        attempt.response = attempt.error = None
        attempt.response = response = plain_send(self, request, *arguments, **options)
        if response.status_code in _LOSSY_REDIRECTS and (request.method != "GET" or request.body):
            response.close()
            raise requests.RequestException("redirected")
        return response

    HTTPAdapter.send = send  # type: ignore[method-assign]


def _status_in_words(status: int) -> str:
    words = f"the server answered {status}"
    with suppress(ValueError):
        words += f" ({HTTPStatus(status).phrase})"
    return f"{words}; {_STATUS_ADVICE[status]}" if status in _STATUS_ADVICE else words


def _error_in_words(error: OSError) -> str:
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    for kind, words in _CAUSES:
        if any(isinstance(cause, kind) for cause in causes):
            return words
    if isinstance(error, smtplib.SMTPException):
        return _mail_error_in_words(error)
    if any(getattr(c, "errno", 0) in (errno.ENETUNREACH, errno.EHOSTUNREACH) for c in causes):
        return "the server cannot be reached; check the network"
    return f"the connection failed ({type(error).__name__})"


def _mail_error_in_words(error: smtplib.SMTPException) -> str:
    if isinstance(error, smtplib.SMTPNotSupportedError):
        if "STARTTLS" in str(error):
            return "the server offers no STARTTLS on that port; check the port and security"
        return "the server takes no password on this connection; choose STARTTLS or SSL"
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, refused = next(iter(error.recipients.values()))[0], "recipient"
    else:
        code = getattr(error, "smtp_code", 0)
        refused = "sender" if isinstance(error, smtplib.SMTPSenderRefused) else "message"
    if code == 530:
        return "the server wants a password or STARTTLS first"
    return f"the mail server refused the {refused}" + (f" (error {code})" if code else "")
