"""`motewatch status`."""

import json
from typing import Any

import typer

from gateway.cli import options
from gateway.sensors.quantities import quantity_of
from gateway.sensors.shown_units import show_value
from gateway.sensors.units import TemperatureUnit

_FLAG_NOTES = {"good": "", "unknown": " (not judged yet)", "suspect": " (suspect)", "bad": " (bad)"}


def status(
    db: options.Db = None, as_json: options.Json = False, config_file: options.ConfigFile = None
) -> None:
    """Show each node's latest readings, and the open incidents."""
    from gateway.store.farm.settings import effective_config
    from gateway.store.readings import queries
    from gateway.store.recovery import mirror
    from gateway.views.status import gather_status

    config = options.configured(config_file)
    with options.open_database(db, config) as database, database.reading() as connection:
        config = effective_config(connection, config)
        state = gather_status(
            connection, config.places(), "C" if as_json else config.temperature_unit
        )
        state["clock_steps"] = [step.describe() for step in queries.clock_steps(connection)]
        state["unsent"] = mirror.backlog(connection)
    if as_json:
        typer.echo(json.dumps(state, indent=2, ensure_ascii=False))
    else:
        show_status(state, config.temperature_unit)


def show_status(state: dict[str, Any], unit: TemperatureUnit = "C") -> None:
    typer.echo("Nodes: {nodes:,}. Readings: {readings:,}. Packets: {packets:,}.".format(**state))
    for key in ("packet_formats", "frames", "dropped", "errors"):
        if counts := ", ".join(f"{n:,} {kind}" for kind, n in state[key].items() if n):
            typer.echo(f"{key.replace('_', ' ').capitalize()}: {counts.replace('_', ' ')}.")
    if steps := state.get("clock_steps"):
        typer.echo(f"Clock steps: {len(steps):,}. The last: {steps[-1]}")
    if state.get("unsent") is not None:
        typer.echo(f"Changes waiting to be copied to the server: {state['unsent']:,}.")
    if state["node_list"]:
        _show_nodes(state["node_list"], unit)
    for incident in state["open_incidents"]:
        heading = "Incident {id}, {severity} since {opened:.16}Z".format(**incident)
        typer.echo(f"{heading}: {incident['summary']}")
    if not state["open_incidents"]:
        typer.echo("No incident is open.")
    if state["messages_waiting"]:
        typer.echo(f"Messages waiting to be sent: {state['messages_waiting']}.")
    for target, error in state["delivery_errors"].items():
        typer.echo(f"  {target}: {error}")


def _show_nodes(nodes: list[dict[str, Any]], unit: TemperatureUnit) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table("Node", "Last heard", "Loss", "Battery", "Latest", box=box.SIMPLE_HEAD)
    for node in nodes:
        days = node["battery_days"]
        table.add_row(
            "\n".join(part for part in (node["node"], node["zone"], node["name"]) if part),
            f"{node['last_heard'][:16]}Z",
            "-" if node["loss"] is None else f"{node['loss']:.0%}",
            "-" if days is None else f"{days:.0f} days" if days < 365 else "over a year",
            "\n".join(_latest(name, last, unit) for name, last in node["latest"].items()),
        )
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    console.print(table)


def _latest(channel: str, reading: dict[str, Any], unit: TemperatureUnit) -> str:
    quantity = quantity_of(channel)
    value = "no value" if reading["value"] is None else show_value(channel, reading["value"], unit)
    return f"{quantity.label} {value}{_FLAG_NOTES[reading['flag']]}"
