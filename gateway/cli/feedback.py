"""`motewatch ack`, `snooze`, `normal`, `reset` and `notify`: what the operator tells it."""

from typing import Annotated

import typer

from gateway.cli import options
from gateway.clock.times import HOUR, format_time
from gateway.errors import MotewatchError

IncidentId = Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="The incident's number.")]


def ack(
    incident: IncidentId,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Add this note to it.")] = None,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Acknowledge an incident, which stops its reminders."""
    from gateway.actions import incidents

    with options.acting(db, config_file) as farm:
        incidents.acknowledge(farm, incident)
        if note is not None:
            incidents.add_note(farm, incident, note)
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
    from gateway.actions import incidents
    from gateway.store.alerts import acknowledgements

    if end and duration:
        raise MotewatchError("give either --end or --duration")
    with options.acting(db, config_file) as farm:
        if end:
            incidents.end_snooze(farm, node, zone)
        elif node is not None or zone is not None or duration:
            incidents.snooze(farm, duration or 4 * HOUR, node, zone, overheating)
        in_force = acknowledgements.snoozes(farm.connection, farm.clock_time)
        named = acknowledgements.overheating_snoozes(farm.connection, farm.clock_time)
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
    from gateway.actions.incidents import mark_normal

    with options.acting(db, config_file) as farm:
        mark_normal(farm, incident, again=True)
    typer.echo(f"Incident {incident} is marked as normal.")


def reset(
    node: Annotated[str, typer.Argument(help="The node's id.")],
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Learn a node afresh, as after replacing its probe.

    Its readings are kept.
    """
    from gateway.actions.nodes import reset_node

    with options.acting(db, config_file) as farm:
        reset_node(farm, node)
    typer.echo(f"Node {node} is reset: its incidents are closed, and it warms up again.")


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
