"""The radio network, the base station, and messages on their way."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from sqlalchemy import func, select

from gateway.clock.json_time import Moment
from gateway.monitors.silence import BASE_TOPIC
from gateway.notify.outbox import MessageState
from gateway.store import schema
from gateway.store.alerts import incident_history
from gateway.store.changes import NodeRecord
from gateway.store.readings import queries
from gateway.views.status import grouped_counters, loss_of
from gateway.web.api.inputs import App
from gateway.web.context import RequestContext
from gateway.wire import motewatch
from gateway.wire.dialects import parse_packet
from gateway.wire.packet import Dialect

router = APIRouter()

_MOST_MESSAGES = 50
# How many of the newest packets are searched for a heartbeat.
_RECENT_PACKETS = 10_000


@dataclass(frozen=True)
class BaseStation:
    state: Literal["heard", "waiting", "lost", "no gateway"]
    source: str | None
    last_packet: Moment | None
    incident: int | None
    problem: str | None
    # From its last heartbeat, if it runs Motewatch's firmware.
    details: dict[str, int | float | str]


@dataclass(frozen=True)
class TreeNode:
    """A node in the routing tree. Each follows its parent or an earlier sibling's branch."""

    node: str
    parent: str | None
    depth: int
    # Whether its chain of parents is known to end at the base station.
    rooted: bool
    last_heard: Moment
    loss: float | None
    link_quality: int | float | str | None


@dataclass(frozen=True)
class Undelivered:
    id: int
    incident: int | None
    target: str
    created: Moment
    title: str
    state: str
    attempts: int
    error: str | None


@dataclass(frozen=True)
class Deliveries:
    sent: int
    waiting: int
    # Of those waiting, how many have been tried in vain.
    failing: int
    abandoned: int
    undelivered: list[Undelivered]


@dataclass(frozen=True)
class Network:
    base_station: BaseStation
    routes: list[TreeNode]
    frames: dict[str, int]
    packets: dict[str, int]
    dropped: dict[str, int]
    errors: dict[str, int]
    notifications: Deliveries


def network_of(farm: RequestContext) -> Network:
    counters, base = grouped_counters(farm.connection), base_station(farm)
    return Network(
        base,
        routing_tree(queries.nodes(farm.connection), str(base.details.get("base", 0))),
        counters["frames"],
        counters["packets"],
        counters["dropped"],
        counters["errors"],
        deliveries(farm),
    )


def base_station(farm: RequestContext) -> BaseStation:
    incidents, packets = schema.incidents.c, schema.packets.c
    conditions = incidents.closed.is_(None), incidents.topic == BASE_TOPIC
    lost = next(iter(incident_history.newest(farm.connection, conditions, 1)), None)
    last = farm.connection.scalar(select(packets.received).order_by(packets.id.desc()).limit(1))
    return BaseStation(
        "no gateway" if not farm.live else "lost" if lost else "heard" if last else "waiting",
        farm.config.source if farm.live else None,
        last,
        lost.id if lost else None,
        lost.summary if lost else None,
        _last_heartbeat(farm),
    )


def _last_heartbeat(farm: RequestContext) -> dict[str, int | float | str]:
    packets = schema.packets.c
    newest = farm.connection.scalar(select(func.max(packets.id))) or 0
    query = select(packets.dialect, packets.data).filter_by(node=None, format=motewatch.FORMAT)
    query = query.where(packets.id > newest - _RECENT_PACKETS).order_by(packets.id.desc()).limit(5)
    for dialect, data in farm.connection.execute(query).all():
        report = motewatch.read_motewatch(parse_packet(Dialect(dialect), bytes(data)).payload)
        if report and report.heartbeat:
            return dict(report.details)
    return {}


def routing_tree(nodes: list[NodeRecord], base: str) -> list[TreeNode]:
    """Every node once, even where stale parents form a loop."""
    children = defaultdict(list)
    for node in nodes:
        children[node.parent].append(node)
    heard = {node.id for node in nodes}
    tops = sorted(nodes, key=lambda n: (base not in (n.id, n.parent), n.parent in heard))
    routes: dict[str, TreeNode] = {}
    for top in tops:
        stack = [(top, 0)]
        while stack:
            node, depth = stack.pop()
            if node.id in routes:
                continue
            routes[node.id] = TreeNode(
                node.id,
                node.parent,
                depth,
                base in (top.id, top.parent),
                node.last_heard,
                loss_of(node),
                node.details.get("link_quality"),
            )
            stack += [(child, depth + 1) for child in reversed(children[node.id])]
    return list(routes.values())


def deliveries(farm: RequestContext) -> Deliveries:
    connection, table = farm.connection, schema.outbox
    counts = {state: queries.count(connection, table, state=state.value) for state in MessageState}
    failed = select(func.count()).where(
        table.c.state == MessageState.WAITING, table.c.error.is_not(None)
    )
    columns = table.c[
        "id", "incident_id", "target", "created", "title", "state", "attempts", "error"
    ]
    query = select(*columns).where(
        table.c.state.in_((MessageState.WAITING, MessageState.ABANDONED))
    )
    query = query.order_by(table.c.state.desc(), table.c.id.desc()).limit(_MOST_MESSAGES)
    return Deliveries(
        counts[MessageState.SENT],
        counts[MessageState.WAITING],
        connection.execute(failed).scalar_one(),
        counts[MessageState.ABANDONED],
        [Undelivered(*row) for row in connection.execute(query)],
    )


@router.get("/network")
def get_network(site: App) -> Network:
    with site.reading() as farm:
        return network_of(farm)
