"""`motewatch history`, `move`, `replace`, `retire` and `strike`: what stood where, and when."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.clock.times import format_time
from gateway.errors import MotewatchError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from gateway.config import Config

app = typer.Typer()

Node = Annotated[str, typer.Argument(help="The node's id.")]
At = Annotated[float | None, options.time_option("When it happened, if not now.")]


@app.command()
def history(
    node: Annotated[str | None, typer.Argument(help="Only this node.")] = None,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """List the moves, replacements and calibrations of nodes."""
    config = options.configured(config_file)
    with options.open_database(db, config) as database, database.reading() as connection:
        _list(connection, config, node)


@app.command()
def move(
    node: Node,
    zone: Annotated[str, typer.Argument(help='Its new zone, or "" for none.')],
    at: At = None,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Record that a node was moved to another pile or field.

    With the zone that it is in, --at corrects the date.
    """
    from gateway.store.farm import placing

    with _changing(db, config_file, node) as (connection, config, now):
        placing.move(connection, config, node, zone, now if at is None else time.time(), at)


@app.command()
def replace(
    old: Annotated[str, typer.Argument(help="The node that is taken out.")],
    new: Annotated[str, typer.Argument(help="The node that takes its place.")],
    at: At = None,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Put a new mote in an old one's place.

    It takes over the name, zone, limits, inputs, batch and chart.
    """
    from gateway.store.farm import placing

    with _changing(db, config_file, new) as (connection, config, now):
        placing.replace_node(connection, config, old, new, now if at is None else time.time(), at)


@app.command()
def retire(
    node: Node,
    at: At = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring it back into service.")] = False,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Take a node out of service. Its readings are kept."""
    from gateway.store.farm import placing

    with _changing(db, config_file, node) as (connection, config, now):
        change = placing.bring_back if undo else placing.retire
        change(connection, config, node, now if at is None else time.time(), at)


@app.command()
def strike(
    batch: Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="The batch's number.")],
    node: Node,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this probe of the node.")
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="The report shows it.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Restore the probe.")] = False,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Strike a faulty probe out of a compost batch."""
    from gateway.compost import lifecycle
    from gateway.store.farm import batches, settings

    config = options.configured(config_file)
    with options.open_database(db, config) as database, database.writing() as connection:
        if (found := batches.with_id(connection, batch)) is None:
            raise MotewatchError(f"there is no batch {batch}; `motewatch report` lists them")
        act = batches.Act.RESTORED if undo else batches.Act.STRUCK_OUT
        event = batches.Event(time.time(), act, node, channel, reason)
        lifecycle.rule_on_probe(
            connection, settings.effective_config(connection, config), found, event
        )
    typer.echo(f"Node {node} is {act} in {found.name}.")


@contextmanager
def _changing(
    db: str | None, config_file: Path | None, node: str
) -> Iterator[tuple["Connection", "Config", float]]:
    """An undated change applies from the newest stored reading, as one in the file does."""
    from gateway.compost import lifecycle
    from gateway.store.farm import history, settings

    config = options.configured(config_file)
    with options.open_database(db, config) as database, database.writing() as connection:
        lifecycle.keep_finished(connection, settings.effective_config(connection, config))
        yield connection, config, min(history.newest_reading(connection), time.time())
        _list(connection, config, node)


def _list(connection: "Connection", file: "Config", node: str | None) -> None:
    from gateway.store.farm import history, settings
    from gateway.views.display import Display
    from gateway.views.history_entries import history_lines

    config = settings.effective_config(connection, file)
    found = history_lines(history.following(connection, config), Display(config, 0), node)
    for change in found:
        when = "first reading" if change.first else format_time(round(change.since))
        typer.echo(f"{when:20}  Node {change.node}: {change.text}")
    if not found:
        typer.echo("Nothing has been placed, moved or calibrated.")
