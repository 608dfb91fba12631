"""`motewatch flash`."""

import json
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.clock.times import format_time

if TYPE_CHECKING:
    from gateway.config import Config
    from gateway.motes.flashing.plan import FlashPlan

app = typer.Typer()


@app.command()
def flash(
    image: Annotated[
        Path | None,
        typer.Argument(metavar="IMAGE", help="A TinyOS build's main.exe, main.ihex or folder."),
    ] = None,
    node: Annotated[
        int | None, typer.Option("--id", metavar="N", help="The mote's node id, 0 to 65534.")
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port", metavar="PORT", help="A port or a serial number. Default: the one board."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be done, and change nothing.")
    ] = False,
    list_boards: Annotated[bool, typer.Option("--list", help="List the attached boards.")] = False,
    history: Annotated[bool, typer.Option("--history", help="List past flashes.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print either list as JSON.")] = False,
    db: options.Db = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Give a MicaZ or TelosB its program and node id, or list the attached boards."""
    flashing = image is not None or node is not None or port is not None or dry_run
    if flashing + list_boards + history > 1 or (flashing and as_json):
        raise typer.BadParameter("flash an image, or use --list or --history (which take --json)")
    if image is not None:
        from gateway.motes.flashing.image import load_image
        from gateway.motes.flashing.plan import make_plan

        config = options.configured(config_file)
        _flash(make_plan(load_image(image), node, port), dry_run, db, config)
    elif flashing:
        raise typer.BadParameter("name the image, such as build/micaz/main.exe")
    elif history:
        _show_history(db, options.configured(config_file), as_json)
    else:
        _show_boards(as_json)


def _flash(plan: "FlashPlan", dry_run: bool, db: str | None, config: "Config") -> None:
    from gateway.motes.flashing.register import id_warnings, record
    from gateway.store.farm.farm_key import FarmKey

    warnings = plan.warnings()
    absent = _absent_file(str(config.database if db is None else db))
    if absent:
        warnings.append(
            f"there is no database at {absent} yet, so no id is known to be in use; if the "
            "gateway has one, name it with --db"
        )
    with ExitStack() as stack:
        if not (dry_run and absent):
            database = stack.enter_context(options.open_database(db, config, create=not dry_run))
            if plan.node is not None:
                with database.reading() as connection:
                    warnings += id_warnings(connection, plan.node, plan.mote_serial)
        typer.echo("\n".join(plan.describe()))
        for warning in warnings:
            options.note(f"Warning: {warning}.")
        if plan.image.role == "sensor" and not plan.takes_key:
            typer.echo("Key:     none in this firmware, so anyone in range can command the mote")
        if dry_run:
            typer.echo("Dry run: nothing was changed.")
            return
        if plan.takes_key:
            farm_key = FarmKey.of(database, config)
            is_new = farm_key.load() is None
            plan = plan.with_key(farm_key.load_or_make(), time.time())
            typer.echo(f"Key:     {'a new one, kept in' if is_new else 'from'} {farm_key.path}")
        restarted = _program(plan)
        record(database, plan, time.time(), options.user())
    subject = "The mote" if plan.node is None else f"Node {plan.node}"
    typer.echo(f"{subject} is flashed and verified.")
    if not restarted:
        typer.echo(f"{plan.port} has no DTR and RTS: press the mote's reset button to start it.")
    if plan.image.role == "base" and plan.board:
        source = f"serial@{plan.board.data_port}:{plan.image.platform}"
        typer.echo(f"Listen to it with: motewatch run --source {source}")


def _absent_file(location: str) -> Path | None:
    name = location.removeprefix("sqlite:///")
    path = Path(name).expanduser()
    return None if "://" in name or path.exists() or not path.parent.is_dir() else path


def _program(plan: "FlashPlan") -> bool:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), TaskProgressColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Connecting", total=100)
        try:
            return plan.carry_out(
                lambda stage, done: bar.update(task, description=stage, completed=100 * done)
            )
        except KeyboardInterrupt:
            options.note("The mote may hold half a program; flash it again.")
            raise


def _show_boards(as_json: bool) -> None:
    from gateway.motes.flashing import find_boards, port_problem

    boards = [(board, port_problem(board.programming_port)) for board in find_boards()]
    if as_json:
        typer.echo(json.dumps([asdict(board) | {"problem": p} for board, p in boards], indent=2))
        return
    if not boards:
        typer.echo("No MIB520 or TelosB is attached.")
        return
    rows = [
        (
            board.kind if board.certain else f"{board.kind}?",
            board.programming_port,
            board.data_port,
            board.serial_number,
            board.description,
        )
        for board, _ in boards
    ]
    _print_table(("Board", "Programming port", "Data port", "Serial number", "USB name"), rows)
    for _, problem in boards:
        if problem:
            typer.echo(f"{problem}.")


def _show_history(db: str | None, config: "Config", as_json: bool) -> None:
    from gateway.store.farm import flashes

    with options.open_database(db, config) as database, database.reading() as connection:
        past = flashes.history(connection)
    if as_json:
        records = [flash._asdict() | {"time": format_time(flash.time)} for flash in past]
        typer.echo(json.dumps(records, indent=2))
    elif past:
        rows = [
            (
                format_time(int(f.time)),
                f.node,
                f.platform,
                f.role,
                f.version,
                f.mote_serial,
                f.image,
            )
            for f in past
        ]
        _print_table(("Time", "Node", "Platform", "Role", "Version", "Serial", "Image"), rows)
    else:
        typer.echo("No flash is on record.")


def _print_table(headings: tuple[str, ...], rows: Sequence[Sequence[str | None]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*headings, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*(cell or "-" for cell in row))
    # Ports and paths are there to be copied, so they are never shortened to fit.
    Console(markup=False, highlight=False, emoji=False, width=1000).print(table)
