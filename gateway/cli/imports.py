"""`motewatch imports`, and `replay` when a gateway is running."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.clock.times import format_time
from gateway.errors import MotewatchError

if TYPE_CHECKING:
    from gateway.store.database import Database
    from gateway.store.importing.imports import Import

# The database's writer may be another replay, which takes up no import.
CLAIM_SECONDS = 30.0


def imports(
    db: options.Db = None,
    undo: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Remove all that this import stored.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Undo it even if a finished batch rests on it.")
    ] = False,
    config_file: options.ConfigFile = None,
) -> None:
    """List the files read in while the gateway ran, or undo one."""
    from gateway.imports import every

    with options.open_database(db, options.configured(config_file)) as database:
        if undo is not None:
            _undo(database, undo, force)
            return
        jobs = every(database)
    for job in jobs:
        state = job.state if job.is_finished else f"{job.state} {job.progress:.0%}"
        stored = f"{job.result['readings']:,} readings" if job.state == "done" else ""
        about = "; ".join(filter(None, (", ".join(job.names), stored, job.result.get("error"))))
        typer.echo(f"{job.id:>4}  {format_time(round(job.submitted))}  {state:<13}{about}")
    if not jobs:
        options.note("nothing has been imported through a running gateway")


def wait_for(database: "Database", number: int, show: Callable[["Import"], None]) -> "Import":
    """Return it once it is finished, or once nobody has taken it up for long."""
    from gateway.imports import every

    seen, moved = None, time.monotonic()
    while True:
        jobs = every(database)
        job = next(job for job in jobs if job.id == number)
        show(job)
        if (now := [(each.state, each.progress) for each in jobs]) != seen:
            seen, moved = now, time.monotonic()
        busy = any(each.state in ("reading", "storing") for each in jobs)
        stalled = time.monotonic() - moved > CLAIM_SECONDS
        if job.is_finished or (stalled and not (busy and _has_writer(database))):
            return job
        time.sleep(0.1)


def _has_writer(database: "Database") -> bool:
    from gateway.store.database import DatabaseInUseError

    try:
        database.become_writer()
    except DatabaseInUseError:
        return True
    return False


def _undo(database: "Database", number: int, force: bool) -> None:
    from gateway.imports import ImportState, ReliedOnError, find, undo
    from gateway.imports.worker import Worker

    if (job := find(database, number)).state in (ImportState.FAILED, ImportState.UNDONE):
        raise MotewatchError(f"import {number} is {job.state}, so nothing of it is stored")
    try:
        undo(database, number, despite_batches=force, who=options.user())
    except ReliedOnError as error:
        raise MotewatchError(f"{error}; --force removes them all the same") from None
    if not _has_writer(database):
        Worker(database).undo(find(database, number))
    job = wait_for(database, number, lambda _: None)
    if not job.is_finished:
        raise MotewatchError(f"import {number} will be undone when the gateway next gets to it")
    typer.echo(f"Import {number} is undone: {job.result.get('removed', 0):,} readings removed.")
    if kept := job.result.get("summarised"):
        options.note(f"{kept:,} more had been merged with others into hourly summaries, which stay")
