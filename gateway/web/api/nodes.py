"""Nodes, with their latest readings."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from sqlalchemy import select

from gateway.clock.json_time import Moment
from gateway.clock.times import HOUR
from gateway.compost import lifecycle
from gateway.detect.verdict import Flag, Kind, Severity
from gateway.incidents.book import OVERHEATING
from gateway.monitors.silence import BASE_TOPIC
from gateway.sensors.quantities import BATTERY, is_restless, quantity_of
from gateway.store import schema
from gateway.store.changes import NodeRecord
from gateway.store.farm import mote_commands, placing, settings, typed_text
from gateway.store.farm.requests import RequestKind
from gateway.store.readings import queries, series
from gateway.views.status import loss_of
from gateway.web.api.asking import Answer, ask_pipeline
from gateway.web.api.inputs import App, Body, read_time
from gateway.web.context import NotFoundError, RequestContext

router = APIRouter()

State = Literal["ok", "learning", "warning", "critical", "unheard", "retired"]
FLAG_NAMES = [flag.name.lower() for flag in Flag]
_COMMANDS_SHOWN = 20
# A reading is stale at this age, or once its mote should have sent two more blocks.
_STALE_AFTER, _STALE_BATTERY_AFTER = 2 * HOUR, 12 * HOUR


@dataclass(slots=True)
class Latest:
    time: Moment
    value: float | None
    unit: str
    raw: int | None
    flag: str
    kind: str | None
    # Since about an hour before. The trend is steady if that is within the probe's accuracy.
    change: float | None
    trend: Literal["rising", "falling", "steady"] | None
    # A newer reading is overdue.
    stale: bool = False


@dataclass(slots=True)
class Node:
    id: str
    name: str | None
    zone: str | None
    state: State
    format: str
    first_heard: Moment
    last_heard: Moment
    parent: str | None
    received: int
    lost: int | None
    loss: float | None
    duplicates: int
    reordered: int
    reboots: int
    battery_days: float | None
    details: dict[str, int | float | str]
    latest: dict[str, Latest]


@dataclass(frozen=True)
class Command:
    id: int
    description: str
    state: mote_commands.CommandState
    created: Moment
    confirmed: Moment | None
    reason: str | None


class Naming(Body):
    """A field that is left out stays as it is, and an empty one is cleared."""

    name: str | None = None
    zone: str | None = None
    retired: bool | None = None
    # When it was moved, retired or brought back, if not now.
    since: str = ""


class Resetting(Body):
    node: str


def all_nodes(farm: RequestContext) -> list[Node]:
    return _describe(farm, queries.nodes(farm.connection), series.newest(farm.connection))


def some_nodes(farm: RequestContext, nodes: list[str]) -> list[Node]:
    rows = farm.connection.execute(select(schema.nodes).where(schema.nodes.c.id.in_(nodes)))
    records = sorted(
        (NodeRecord(**row) for row in rows.mappings()), key=lambda n: (len(n.id), n.id)
    )
    return _describe(farm, records, series.newest(farm.connection, nodes))


def one_node(farm: RequestContext, node: str) -> Node:
    record = node_record(farm, node)
    return _describe(farm, [record], series.newest(farm.connection, [node]))[0]


def node_record(farm: RequestContext, node: str) -> NodeRecord:
    query = select(schema.nodes).filter_by(id=typed_text.checked_text("a node's id", node, 1000))
    if (row := farm.connection.execute(query).mappings().first()) is None:
        raise NotFoundError(f"there is no node {node}")
    return NodeRecord(**row)


def commands_for(farm: RequestContext, node: str) -> list[Command]:
    return [
        Command(c.id, c.description, c.state, c.created, c.confirmed, c.reason)
        for age, c in enumerate(mote_commands.commands_of(farm.connection, node))
        if age < _COMMANDS_SHOWN or c.state in mote_commands.UNFINISHED
    ]


def _describe(
    farm: RequestContext, records: list[NodeRecord], newest: list[series.Newest]
) -> list[Node]:
    latest: dict[str, dict[str, Latest]] = defaultdict(dict)
    for reading in newest:
        latest[reading.node][reading.channel] = _latest(reading)
    states = _settled_states(farm)
    # Without a base station, nothing is known of any node.
    all_unheard = queries.count(farm.connection, schema.incidents, topic=BASE_TOPIC, closed=None)
    _mark_stale(farm, records, latest)
    return [
        Node(
            record.id,
            farm.places.names.get(record.id),
            farm.places.zones.get(record.id),
            states.get(record.id) or ("unheard" if all_unheard else _state(latest[record.id])),
            record.format,
            record.first_heard,
            record.last_heard,
            record.parent,
            record.received,
            record.lost,
            loss_of(record),
            record.duplicates,
            record.reordered,
            record.reboots,
            record.battery_days,
            record.details,
            dict(sorted(latest[record.id].items(), key=lambda item: importance(item[0]))),
        )
        for record in records
    ]


def _mark_stale(
    farm: RequestContext, records: list[NodeRecord], latest: dict[str, dict[str, Latest]]
) -> None:
    silences = select(schema.incidents.c.node).filter_by(kind=Kind.SILENT.value, closed=None)
    silent, now = set(farm.connection.scalars(silences)), farm.now
    for record in records:
        waits = record.details.get("period", 0), record.details.get("max_wait", 0)
        patience = max(_STALE_AFTER, 2 * sum(map(float, waits)))
        for channel, last in latest[record.id].items():
            longest = max(patience, _STALE_BATTERY_AFTER) if channel == BATTERY else patience
            last.stale = record.id in silent or now - last.time > longest


def _settled_states(farm: RequestContext) -> dict[str | None, State]:
    table = schema.incidents
    query = select(table.c.node, table.c.severity).where(table.c.closed.is_(None))
    found = farm.connection.execute(query).all()
    states: dict[str | None, State] = {n: "warning" for n, s in found if s == Severity.WARNING}
    states |= {node: "critical" for node, severity in found if severity == Severity.CRITICAL}
    states |= {node: "retired" for node, own in farm.config.nodes.items() if own.retired}
    # No node of a pile that overheats is OK.
    hot = select(table.c.zone, table.c.severity).where(table.c.closed.is_(None))
    piles = dict(farm.connection.execute(hot.where(table.c.topic.startswith(OVERHEATING))).all())
    for node, zone in farm.places.zones.items() if piles else ():
        if zone in piles and states.get(node) not in ("critical", "retired"):
            states[node] = piles[zone]
    return states


def _state(latest: dict[str, Latest]) -> State:
    """A node with nothing that the detector judges has nothing to learn."""
    probes = [last for name, last in latest.items() if name != BATTERY]
    if probes and all(last.stale for last in probes):
        return "unheard"
    flags = {
        last.flag for name, last in latest.items() if name != BATTERY and not is_restless(name)
    }
    return "learning" if flags == {"unknown"} else "ok"


def importance(channel: str) -> int:
    """What a node was put there to measure comes first."""
    if channel.startswith(("compost", "soil")):
        return 0
    return 2 if channel == BATTERY else 1


def _latest(reading: series.Newest) -> Latest:
    _, channel, time, value, raw, flag, kind, earlier = reading
    quantity = quantity_of(channel)
    latest = Latest(time, value, quantity.unit, raw, FLAG_NAMES[flag], kind, None, None)
    if value is not None and earlier is not None and flag < Flag.SUSPECT:
        latest.change = change = value - earlier
        moved = abs(change) > (quantity.accuracy or 0.05 * abs(earlier))
        latest.trend = ("rising" if change > 0 else "falling") if moved else "steady"
    return latest


@router.get("/nodes")
def list_nodes(site: App, zone: str | None = None) -> list[Node]:
    with site.reading() as farm:
        zone = zone and farm.zone_spelt(zone)
        return [node for node in all_nodes(farm) if zone in (None, node.zone)]


@router.get("/nodes/{node:path}")
def get_node(site: App, node: str) -> Node:
    with site.reading() as farm:
        return one_node(farm, node)


@router.patch("/nodes/{node:path}")
def name_node(site: App, node: str, naming: Naming) -> Node:
    with site.writing() as farm:
        node_record(farm, node)
        lifecycle.keep_finished(farm.connection, farm.config)
        asked = farm.connection, site.config, node
        at = read_time(farm, naming.since) if naming.since else None
        if naming.name is not None:
            settings.set_node(farm.connection, node, name=naming.name)
        # The form sends the zone that a retired node still has with every new name.
        retired = (own := farm.config.nodes.get(node)) and own.retired
        if naming.retired:
            placing.retire(*asked, farm.now, at)
        elif naming.zone is not None and not (own and retired and naming.zone == (own.zone or "")):
            placing.move(*asked, naming.zone, farm.now, at)
        elif naming.retired is not None:
            placing.bring_back(*asked, farm.now, at)
    return get_node(site, node)


@router.get("/commands")
def list_commands(site: App, node: str) -> list[Command]:
    """Commands to one mote, newest first."""
    with site.reading() as farm:
        return commands_for(farm, node_record(farm, node).id)


@router.post("/resets")
def reset_node(site: App, resetting: Resetting) -> Answer:
    """Close a node's incidents and learn it afresh, as after replacing its probe."""
    with site.reading() as farm:
        node = node_record(farm, resetting.node).id
    return ask_pipeline(site, RequestKind.RESET, node)
