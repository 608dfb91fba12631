"""`motewatch ack`, `snooze`, `normal`, `reset` and `notify`: what the operator tells it."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.clock.times import HOUR, format_time
from gateway.errors import MotewatchError

if TYPE_CHECKING:
    from gateway.config import Config
    from gateway.store.database import Database
    from gateway.store.farm.requests import RequestKind

ANSWER_SECONDS = 10.0

IncidentId = Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="The incident's number.")]


def ack(
    incident: IncidentId,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Add this note to it.")] = None,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Acknowledge an incident, which stops its reminders."""
    from gateway.store.alerts import acknowledgements

    config = options.configured(config_file)
    with options.open_database(db, config) as database, database.writing() as connection:
        acknowledgements.acknowledge(connection, incident, time.time())
        if note is not None:
            acknowledgements.add_note(connection, incident, note, time.time())
    typer.echo(f"Incident {incident} is acknowledged.")


def snooze(
    node: Annotated[str | None, typer.Argument(help="The node's id.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="A whole zone instead.")] = None,
    duration: Annotated[float | None, options.duration_option("How long. Default: 4h.")] = None,
    end: Annotated[bool, typer.Option("--end", help="End its snooze now.")] = False,
    overheating: Annotated[
        bool, typer.Option("--overheating", help="Send nothing even if the pile overheats.")
    ] = False,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Silence a node or zone for a while, except for overheating.

    With neither, list the snoozes.
    """
    from gateway.store.alerts import acknowledgements

    if end and duration:
        raise MotewatchError("give either --end or --duration")
    config, now = options.configured(config_file), time.time()
    with options.open_database(db, config) as database, database.writing() as connection:
        if end:
            acknowledgements.end_snooze(connection, node=node, zone=zone)
        elif node is not None or zone is not None or duration:
            until = round(now + (duration or 4 * HOUR), 3)
            acknowledgements.snooze(
                connection, config, now, until, node=node, zone=zone, overheating=overheating
            )
        in_force = acknowledgements.snoozes(connection, now)
        named = acknowledgements.overheating_snoozes(connection, now)
    for scope, subject, until in in_force:
        typer.echo(f"{scope.capitalize()} {subject} is snoozed until {format_time(round(until))}.")
        if (scope, subject, until) in named:
            typer.echo("Even its overheating is not sent.")
    if not in_force:
        typer.echo("Nothing is snoozed.")


def normal(
    incident: IncidentId,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Close an incident that was normal, and learn from it."""
    from gateway.store.farm.requests import RequestKind

    _ask(db, options.configured(config_file), RequestKind.MARK_NORMAL, str(incident))
    typer.echo(f"Incident {incident} is marked as normal.")


def reset(
    node: Annotated[str, typer.Argument(help="The node's id.")],
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Learn a node afresh, as after replacing its probe.

    Its readings are kept.
    """
    from gateway.store.farm.requests import RequestKind

    _ask(db, options.configured(config_file), RequestKind.RESET, node)
    typer.echo(f"Node {node} is reset: its incidents are closed, and it warms up again.")


def _ask(db: str | None, config: "Config", action: "RequestKind", subject: str) -> None:
    from gateway.store.alerts import acknowledgements
    from gateway.store.farm import requests, settings

    with options.open_database(db, config) as database:
        with database.writing() as connection:
            if action is requests.RequestKind.RESET:
                settings.check_node(connection, subject)
            else:
                acknowledgements.severity_of(connection, int(subject))
            number = requests.submit(connection, action, subject)
        await_answer(config, database, number)
        if action is requests.RequestKind.MARK_NORMAL:
            with database.reading() as connection:
                acknowledgements.check_closed(connection, int(subject))


def await_answer(config: "Config", database: "Database", number: int) -> None:
    """The running gateway serves the request; without one, this process does."""
    from gateway.pipeline import Pipeline
    from gateway.store import schema
    from gateway.store.database import DatabaseInUseError
    from gateway.store.readings import queries

    deadline = time.monotonic() + ANSWER_SECONDS
    while time.monotonic() < deadline:
        try:
            pipeline = Pipeline(config, database)
        except DatabaseInUseError:
            time.sleep(0.2)
        else:
            pipeline.serve_requests()
            pipeline.commit()
        with database.reading() as connection:
            if queries.count(connection, schema.requests, id=number, done=True):
                return
    raise MotewatchError("the gateway is busy; the request is queued, and it will serve it later")


def notify(
    urls: options.Notify = None, config_file: options.ConfigFile = None, db: options.Db = None
) -> None:
    """Send a test message to everyone who is alerted."""
    from gateway.notify.targets import Target
    from gateway.store.recovery.spare_settings import console_urls

    config = options.configured(config_file)
    config = config if db is None else config.model_copy(update={"database": db})
    urls = urls or [*config.alerts.urls(), *console_urls(config)]
    targets = [Target(url) for url in dict.fromkeys(urls)]
    if not targets:
        raise MotewatchError(
            "no target is set; add someone under Set-up in the console, or give --notify URL"
        )
    failures = []
    for target in targets:
        if error := target.send("info", "Motewatch: test", "Alerts will reach you here."):
            failures.append(f"{target.name} failed: {error}")
        else:
            typer.echo(f"{target.name}: sent.")
    if failures:
        raise MotewatchError(" ".join(failures))
