"""The radio network, the base station, and messages on their way."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter

from gateway.clock.json_time import Moment
from gateway.incidents.shown import shown
from gateway.monitors.silence import BASE_TOPIC
from gateway.notify.outbox import MessageState
from gateway.store import schema, sources
from gateway.store.alerts import deliveries as outbox
from gateway.store.alerts import incident_history
from gateway.store.changes import NodeRecord
from gateway.store.readings import queries
from gateway.store.readings.nodes import base_packets, last_packet
from gateway.views.farm import FarmView
from gateway.views.status import grouped_counters, loss_of
from gateway.web.api.inputs import App
from gateway.wire import motewatch

router = APIRouter()

_MOST_MESSAGES = 50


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
class ListedSource:
    id: str
    kind: str
    name: str
    last_heard: Moment | None
    # Why its link is down, and since when an incident has called it lost.
    problem: str | None
    lost_since: Moment | None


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
    sources: list[ListedSource]


def network_of(farm: FarmView) -> Network:
    counters, base = grouped_counters(farm.connection), base_station(farm)
    return Network(
        base,
        routing_tree(queries.nodes(farm.connection), str(base.details.get("base", 0))),
        counters["frames"],
        counters["packets"],
        counters["dropped"],
        counters["errors"],
        deliveries(farm),
        [ListedSource(*each) for each in sources.every(farm.connection)],
    )


def base_station(farm: FarmView) -> BaseStation:
    lost = next(
        iter(incident_history.oldest_first(farm.connection, topic=BASE_TOPIC, closed=None)), None
    )
    last = last_packet(farm.connection)
    return BaseStation(
        "no gateway" if not farm.live else "lost" if lost else "heard" if last else "waiting",
        farm.config.source if farm.live else None,
        last,
        lost.id if lost else None,
        shown(lost, farm.places).summary if lost else None,
        _last_heartbeat(farm),
    )


def _last_heartbeat(farm: FarmView) -> dict[str, int | float | str]:
    for packet in base_packets(farm.connection, motewatch.FORMAT):
        if (report := motewatch.read_motewatch(packet.payload)) and report.heartbeat:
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


def deliveries(farm: FarmView) -> Deliveries:
    counts = {s: queries.count(farm.connection, schema.outbox, state=s.value) for s in MessageState}
    return Deliveries(
        counts[MessageState.SENT],
        counts[MessageState.WAITING],
        outbox.count_failing(farm.connection),
        counts[MessageState.ABANDONED],
        [Undelivered(*row) for row in outbox.undelivered(farm.connection, _MOST_MESSAGES)],
    )


@router.get("/network")
def get_network(site: App) -> Network:
    with site.reading() as farm:
        return network_of(farm)
