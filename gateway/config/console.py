"""The `[console]` table of the configuration file."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from gateway.config.addresses import parse_address
from gateway.config.fields import Label, SettingsTable
from gateway.errors import MotewatchError

OFF = "off"


def check_listen(text: str) -> str:
    return OFF if text.strip().lower() == OFF else str(parse_address(text))


def _listen(value: object) -> str:
    try:
        return OFF if value is False else check_listen(str(value))
    except MotewatchError as error:
        raise ValueError(str(error)) from None


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+", name):
        raise ValueError("give a name alone, with no scheme or port, as in farm.example.org")
    return name.lower().rstrip(".")


def _link(url: str) -> str:
    if not re.fullmatch(r"https?://[\w.:\[\]-]{1,100}/?", url, re.ASCII):
        raise ValueError('give a scheme and host alone, as in "https://farm.example.org"')
    return url


class ConsoleSettings(SettingsTable):
    # None is the default address, which another daemon may have taken.
    listen: Annotated[str, BeforeValidator(_listen)] | None = None
    # Names by which browsers reach the console, beyond the machine's own.
    hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = ()

    # The console's address for links in messages, where it is not the one it listens on.
    url: Annotated[str, AfterValidator(_link)] | None = None

    # For the heading of pages and reports.
    farm_name: Label | None = None
    # Whether the overview lists the first steps, until they are done.
    guide: bool = True

    def listening_on(self, listen: str | None) -> "ConsoleSettings":
        """These settings, overridden by the command line's `--listen` if it was given."""
        return self if listen is None else self.model_copy(update={"listen": check_listen(listen)})
