"""Options that several commands share. Commands import the rest late, to keep `--help` quick."""

import gc
import getpass
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.clock.times import parse_duration, parse_time
from gateway.errors import MotewatchError
from gateway.wire.packet import Dialect

if TYPE_CHECKING:
    from gateway.actions.context import ActionContext, Author
    from gateway.config import Config
    from gateway.store.database import Database

ANSWER_SECONDS = 10.0

Db = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="DB",
        help="The database: a file, or a postgresql:// address. "
        "Default: the configuration's, or motewatch.db.",
    ),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", envvar="MOTEWATCH_CONFIG", metavar="FILE", help="The configuration file."
    ),
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        "--notify",
        metavar="URL",
        help="Send alerts to this address: ntfy://TOPIC for the ntfy phone app, mailtos://… for "
        "email. docs/alerts.md has more. May be repeated.",
    ),
]
ForcedDialect = Annotated[
    Dialect | None, typer.Option(help="The packets' header layout. Usually told from the bytes.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def time_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(parser=parse_time, metavar="TIME", help=text)
    return option


def duration_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        parser=lambda value: parse_duration(str(value)), metavar="DURATION", help=text
    )
    return option


def configured(path: Path | None) -> "Config":
    """Load the configuration and set up logs, which only the daemon keeps below warnings."""
    from gateway.config import load_config
    from gateway.config.logs import configure_logs

    config = load_config(path)
    level = "warning" if config.log.level == "info" else config.log.level
    configure_logs(level, config.log.format)
    return config


def open_database(db: str | None, config: "Config", *, create: bool = False) -> "Database":
    from gateway.store.database import Database

    return Database(config.database if db is None else db, create=create, site=config.site)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number is not signal.SIGHUP:
            signal.signal(number, lambda *_: stop.set())
    return stop


def collect_garbage_seldom() -> None:
    """Readings are made by the million and form no cycles, so looking for some is wasted work."""
    gc.freeze()
    gc.set_threshold(50_000, 5, 5)


def note(text: str) -> None:
    typer.echo(text, err=True)


@contextmanager
def author(db: str | None, config_file: Path | None, *, create: bool = False) -> Iterator["Author"]:
    """The person at the command line."""
    from gateway.actions.context import Author
    from gateway.pipeline.calls import OwnPipeline

    config = configured(config_file)
    config = config if db is None else config.model_copy(update={"database": db})
    with (
        open_database(db, config, create=create) as database,
        closing(OwnPipeline(database, config, ANSWER_SECONDS)) as pipeline,
    ):
        yield Author(user(), database, config, time.time, pipeline)


@contextmanager
def acting(
    db: str | None, config_file: Path | None, *, create: bool = False
) -> Iterator["ActionContext"]:
    with author(db, config_file, create=create) as person, person.acting() as farm:
        yield farm
    if not farm.follow_up.done:
        raise MotewatchError(
            "the gateway is busy; the request is queued, and it will serve it later"
        )


def user() -> str:
    """The installed command runs as the service's user, and sudo says for whom."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        name = f"user {os.getuid()}"
    return f"{name} at the command line"
