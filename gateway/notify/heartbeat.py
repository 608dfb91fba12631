"""Tells a service outside the farm that the gateway is alive, so that its death is noticed."""

from base64 import b64encode
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import Request, urlopen

from gateway.clock.times import MINUTE
from gateway.errors import MotewatchError

_SECONDS = 10
# ntfy.sh takes 250 messages a day, and most must be left for alerts.
_NTFY_EVERY, _NTFY_DELAY = 15 * MINUTE, 35 * MINUTE
_NTFY_MESSAGE = (
    f"The gateway has not called for {_NTFY_DELAY / MINUTE:.0f} minutes. It may be off, or the "
    "farm's internet may be down. Until it is back, nobody is told of a fire."
)


class CallFailure(NamedTuple):
    # It never quotes the address, which is a secret.
    cause: str
    # The service answered, so waiting for the internet will not mend it.
    refused: bool = False


class HeartbeatAddress:
    """An http address is fetched. An ntfy topic is given a message that each call puts off."""

    def __init__(self, url: str) -> None:
        self.url = url = url.strip()
        self.is_ntfy = url.lower().startswith(("ntfy://", "ntfys://"))
        self.every = _NTFY_EVERY if self.is_ntfy else MINUTE
        self._headers = {"User-Agent": "Motewatch"}
        try:
            self._address = self._of_ntfy(url) if self.is_ntfy else self._of_http(url)
        except ValueError:
            raise MotewatchError(
                "the heartbeat's address must be an http:// or https:// one, or name one ntfy topic"
            ) from None

    def call(self, farm: str | None = None) -> CallFailure | None:
        if not self.is_ntfy:
            return self._send("GET")
        title = b64encode(f"Urgent. {farm or 'Motewatch'}: the gateway is silent".encode()).decode()
        headers = {"In": f"{_NTFY_DELAY:.0f}s", "Priority": "max", "Title": f"=?UTF-8?B?{title}?="}
        return self._send("POST", _NTFY_MESSAGE.encode(), headers)

    def cancel(self) -> None:
        """For an address that is no longer used, whose message would be a false alarm."""
        if self.is_ntfy:
            self._send("DELETE")

    def _of_http(self, url: str) -> str:
        parts = urlsplit(url)
        sound = url.isascii() and url.isprintable() and " " not in url and parts.port != 0
        if parts.scheme not in ("http", "https") or not parts.hostname or not sound:
            raise ValueError
        if parts.username:
            self._sign_in(unquote(parts.username), unquote(parts.password or ""))
        return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()

    def _of_ntfy(self, url: str) -> str:
        from apprise import Apprise

        service: Any = Apprise.instantiate(url)
        if service is None or len(service.topics) != 1:
            raise ValueError
        server = service.cloud_notify_url
        if service.mode != "cloud":
            port = f":{service.port}" if service.port else ""
            server = f"{'https' if service.secure else 'http'}://{service.host}{port}"
        if service.auth == "token" and service.token:
            self._headers["Authorization"] = f"Bearer {service.token}"
        elif service.user:
            self._sign_in(service.user, service.password or "")
        # A scheduled message takes the place of the last one that had this sequence id.
        return f"{server}/{service.topics[0]}/motewatch-heartbeat"

    def _sign_in(self, user: str, password: str) -> None:
        self._headers["Authorization"] = (
            f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"
        )

    def _send(
        self, method: str, data: bytes | None = None, headers: dict[str, str] | None = None
    ) -> CallFailure | None:
        request = Request(self._address, data, headers or {}, method=method)
        for name, value in self._headers.items():
            request.add_unredirected_header(name, value)
        try:
            with urlopen(request, timeout=_SECONDS) as answer:
                # Followed, a redirect has turned the message into an empty GET.
                if method != "GET" and answer.url != self._address:
                    return CallFailure("the server redirects; use the address it leads to", True)
        except HTTPError as error:
            hint = (
                "; ntfy needs version 2.16 or later" if self.is_ntfy and error.code == 404 else ""
            )
            return CallFailure(f"the server answered {error.code}{hint}", error.code < 500)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            words = getattr(cause, "strerror", None) or type(cause).__name__
            return CallFailure("no answer in time" if isinstance(cause, TimeoutError) else words)
        return None
