"""`motewatch replay`."""

import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.cli.imports import wait_for
from gateway.clock.times import format_time
from gateway.errors import MotewatchError

if TYPE_CHECKING:
    from gateway.incidents.book import Incident
    from gateway.pipeline.replay import Replay, ReplayOptions, ReplayResult
    from gateway.store.database import Database

LISTED_INCIDENTS = 20
DELIVERY_ATTEMPTS = 3
# Without a terminal, progress is a line this often.
PROGRESS_SECONDS = 5.0


def _for_tables(metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar=metavar, help=text, rich_help_panel="For a logger's file or a spreadsheet"
    )
    return option


def replay(
    files: Annotated[list[Path], typer.Argument(help="Captures or tables; - is standard input.")],
    db: options.Db = None,
    start: Annotated[
        float | None, options.time_option("When a capture without times began.")
    ] = None,
    period: Annotated[
        float | None,
        options.duration_option("How often its nodes sample, unless they say. Default: 60s."),
    ] = None,
    notify: options.Notify = None,
    dialect: options.ForcedDialect = None,
    columns: Annotated[
        str | None, _for_tables("NAMES", "Column names for a file without them; - skips one.")
    ] = None,
    node: Annotated[str | None, _for_tables("ID", "The node, if no column names it.")] = None,
    timezone: Annotated[str | None, _for_tables("ZONE", "The zone of times without one.")] = None,
    date_order: Annotated[str | None, _for_tables("ORDER", "dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _for_tables("MARK", "point or comma.")] = None,
    encoding: Annotated[str | None, _for_tables("NAME", "The text encoding.")] = None,
    sheet: Annotated[str | None, _for_tables("NAME", "The workbook's sheet.")] = None,
    config_file: options.ConfigFile = None,
    temperature_unit: Annotated[
        str | None, _for_tables("UNIT", "C, F or K, for temperatures without a unit.")
    ] = None,
    accept: Annotated[
        list[str] | None,
        _for_tables("DOUBT", "Store it despite repeats, alternation or skipped-rows."),
    ] = None,
) -> None:
    """Read in a logger's file, a spreadsheet or a capture of packets.

    Its readings are stored and judged. Nobody is alerted unless you give --notify, except
    that a running gateway announces overheating in the last 24 hours.
    """
    from gateway.incidents.book import Change
    from gateway.incidents.shown import shown
    from gateway.notify.targets import Target
    from gateway.pipeline import Pipeline
    from gateway.pipeline.replay import Replay, ReplayOptions
    from gateway.sources.tables import TableOptions
    from gateway.store.database import DatabaseInUseError
    from gateway.store.recovery.outbox import open_outbox

    # The thread that stores a batch needs the interpreter often, and only for a moment.
    sys.setswitchinterval(0.0005)
    config = options.configured(config_file)
    options.collect_garbage_seldom()
    targets = [Target(url) for url in dict.fromkeys(notify or ())]
    table = TableOptions(
        columns=columns,
        node=node,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        temperature_unit=temperature_unit,
        accept=",".join(accept) if accept else None,
    )
    wishes = ReplayOptions(start, period, dialect or config.serial.dialect, table)
    job = Replay(files, wishes)
    incidents: dict[int, Incident] = {}

    def remember(change: Change) -> None:
        incidents[change.incident.id] = change.incident

    with options.open_database(db, config, create=True) as database:
        try:
            database.become_writer()
        except DatabaseInUseError:
            if notify:
                raise MotewatchError(
                    "--notify cannot be used while a gateway is running on this database"
                ) from None
            _import(database, job, wishes)
            return
        outbox = open_outbox(database, targets, all_targets=False)
        pipeline = Pipeline(config, database, outbox=outbox, on_change=remember)
        outbox.start()
        try:
            with _progress() as show, _stopping_gently(job):
                job.run(database, pipeline, lambda: show(job.progress, job.outcome.readings))
        except MotewatchError as error:
            if kept := job.outcome.readings:
                raise MotewatchError(f"{error} ({kept:,} readings before it are stored)") from None
            raise
        outbox.drain(DELIVERY_ATTEMPTS)
        outbox.stop()
        pipeline.commit()
    for line in job.notes:
        options.note(line)
    unit = pipeline.config.temperature_unit
    _report(job.outcome, [shown(each, pipeline.places, unit) for each in incidents.values()])
    if waiting := outbox.waiting():
        why = next(message.error for message in waiting if message.error)
        raise MotewatchError(f"{len(waiting)} messages were not sent and wait in the outbox: {why}")


def _import(database: "Database", replay: "Replay", wishes: "ReplayOptions") -> None:
    """Hand the files to the gateway that is running on the database."""
    from gateway.imports import ImportState, submit, undo
    from gateway.pipeline.replay import ReplayResult

    number = submit(database, replay.files, wishes, who=options.user())
    options.note(f"a gateway is running on {database.name}, and takes this as import {number}")
    try:
        with _progress() as show:
            job = wait_for(database, number, lambda job: show(job.progress, None))
    except KeyboardInterrupt:
        undo(database, number, despite_batches=True, who=options.user())
        options.note(f"import {number} is being undone")
        raise
    if job.state is ImportState.WAITING:
        undo(database, number, who=options.user())
        raise MotewatchError(
            f"another motewatch is writing to {database.name}, but takes up no import; "
            "wait for it to finish, or stop it"
        )
    if job.state is not ImportState.DONE:
        fate = "was undone" if job.state.startswith("und") else "goes on when the gateway starts"
        raise job.question or MotewatchError(job.result.get("error", f"import {number} {fate}"))
    result = job.result
    for line in result["notes"]:
        options.note(line)
    counts = {
        key: result[key] for key in ("packets", "readings", "known_packets", "known_readings")
    }
    stored = _stored(ReplayResult(**counts, formats=Counter(result["formats"])))
    typer.echo(f"{stored}. Incidents in that history: {result['incident_count']}.")
    for incident in result["incidents"][-LISTED_INCIDENTS:]:
        _list(incident["opened"], incident["severity"], incident.get("shown", incident["summary"]))
    options.note(f"`motewatch imports --undo {number}` removes it again")


@contextmanager
def _stopping_gently(job: "Replay") -> Iterator[None]:
    """The first Ctrl-C saves the detector's state; a second does not wait for that."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        job.interrupt()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _progress() -> Iterator[Callable[[float, int | None], None]]:
    """Gives a function of the share that is done and, if known, the readings stored."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task("Replaying", total=1.0)
            yield lambda share, _: bar.update(task, completed=share)
        return
    shown = time.monotonic()

    def print_line(share: float, readings: int | None) -> None:
        nonlocal shown
        if time.monotonic() - shown >= PROGRESS_SECONDS:
            shown = time.monotonic()
            stored = "" if readings is None else f", {readings:,} readings stored"
            options.note(f"replaying: {share:.0%}{stored}")

    yield print_line


def _stored(outcome: "ReplayResult") -> str:
    line = f"Stored {outcome.readings:,} readings"
    if outcome.packets:
        formats = ", ".join(f"{count:,} {name}" for name, count in outcome.formats.most_common())
        line += f" and {outcome.packets:,} packets ({formats})"
    for count, noun in ((outcome.known_packets, "packets"), (outcome.known_readings, "readings")):
        if count:
            line += f"; {count:,} {noun} were there already"
    return line


def _list(opened: float, severity: str, summary: str) -> None:
    typer.echo(f"{format_time(opened)}  {severity:8}  {summary}")


def _report(outcome: "ReplayResult", incidents: list["Incident"]) -> None:
    line = _stored(outcome)
    pages = [incident for incident in incidents if incident.severity != "info"]
    typer.echo(f"{line}. Incidents: {len(pages)} needing attention, {len(incidents)} in all.")
    for incident in pages[-LISTED_INCIDENTS:]:
        _list(incident.opened, incident.severity, incident.summary)
    if len(pages) > LISTED_INCIDENTS:
        typer.echo(f"These are the last {LISTED_INCIDENTS}; `motewatch export incidents` has all.")
