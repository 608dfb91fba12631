"""The state of the network and the gateway, as plain data."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from gateway.clock.times import format_time
from gateway.config.places import Places
from gateway.detect.verdict import Flag
from gateway.incidents.shown import shown
from gateway.sensors.units import TemperatureUnit
from gateway.store import schema
from gateway.store.alerts import incident_history
from gateway.store.changes import NodeRecord
from gateway.store.readings import queries, series
from gateway.store.recovery import resume
from gateway.views import exports


def gather_status(
    connection: Connection, places: Places, unit: TemperatureUnit = "C"
) -> dict[str, Any]:
    """`unit` is for the incidents' summaries."""
    latest: dict[str, dict[str, Any]] = defaultdict(dict)
    for reading in series.newest(connection):
        latest[reading.node][reading.channel] = {
            "time": format_time(reading.time),
            "value": reading.value,
            "flag": Flag(reading.flag).name.lower(),
        }
    counters = grouped_counters(connection)
    nodes = queries.nodes(connection)
    waiting = resume.waiting_messages(connection)
    return {
        "packets": queries.count(connection, schema.packets),
        "readings": queries.count(connection, schema.reading_rows),
        "nodes": len(nodes),
        "incidents": queries.count(connection, schema.incidents),
        "models": queries.count(connection, schema.models),
        "open_incidents": [
            dict(
                zip(
                    exports.INCIDENT_COLUMNS,
                    exports.incident_row(shown(incident, places, unit)),
                    strict=True,
                )
            )
            for incident in incident_history.oldest_first(connection, closed=None)
        ],
        "messages_waiting": len(waiting),
        "delivery_errors": {message.target: message.error for message in waiting if message.error},
        "packet_formats": counters["packets"],
        "frames": counters["frames"],
        "dropped": counters["dropped"],
        "errors": counters["errors"],
        "node_list": [_describe(node, places, latest[node.id]) for node in nodes],
    }


def grouped_counters(connection: Connection) -> dict[str, dict[str, int]]:
    counters: dict[str, dict[str, int]] = defaultdict(dict)
    for name, value in queries.counters(connection).items():
        group, _, kind = name.partition(".")
        counters[group][kind] = value
    return counters


def loss_of(node: NodeRecord) -> float | None:
    """The share of its samples that never came; None if its packets are not numbered."""
    return None if node.lost is None else node.lost / max(node.lost + node.received, 1)


def _describe(node: NodeRecord, places: Places, latest: dict[str, Any]) -> dict[str, Any]:
    return {
        "node": node.id,
        "name": places.names.get(node.id),
        "zone": places.zones.get(node.id),
        "format": node.format,
        "first_heard": format_time(node.first_heard),
        "last_heard": format_time(node.last_heard),
        "parent": node.parent,
        "received": node.received,
        "lost": node.lost,
        "loss": loss_of(node),
        "duplicates": node.duplicates,
        "reordered": node.reordered,
        "reboots": node.reboots,
        "battery_days": None if node.battery_days is None else round(node.battery_days, 1),
        "details": node.details,
        "latest": latest,
    }
