"""Zones, with their nodes."""

from collections import defaultdict
from dataclasses import dataclass

from fastapi import APIRouter

from gateway.sensors.quantities import quantity_of
from gateway.store.farm import batches
from gateway.web.api import nodes
from gateway.web.api.inputs import App
from gateway.web.context import NotFoundError, RequestContext

router = APIRouter()


@dataclass(frozen=True)
class ListedZone:
    name: str
    nodes: list[str]
    # The one that is running.
    batch: int | None


@dataclass(frozen=True)
class Zone:
    name: str
    nodes: list[nodes.Node]
    batch: int | None
    # What its nodes measure, without the suffixes of single probes.
    channels: list[str]


def members(farm: RequestContext) -> dict[str, list[str]]:
    """Retired nodes are in no zone."""
    found = defaultdict(list)
    for node, zone in farm.places.zones.items():
        if not farm.config.nodes[node].retired:
            found[zone].append(node)
    return found


def one_zone(farm: RequestContext, name: str) -> Zone:
    name = farm.zone_spelt(name)
    own = members(farm).get(name, [])
    if not own and not any(farm.history.stays_in(name)):
        raise NotFoundError(f"there is no zone {name!r}")
    found = nodes.some_nodes(farm, own)
    channels = dict.fromkeys(quantity_of(c).name for node in found for c in node.latest)
    return Zone(name, found, _running(farm).get(name), sorted(channels, key=nodes.importance))


def _running(farm: RequestContext) -> dict[str, int]:
    return {batch.zone: batch.id for batch in batches.running(farm.connection)}


@router.get("/zones")
def list_zones(site: App) -> list[ListedZone]:
    with site.reading() as farm:
        running = _running(farm)
        return [ListedZone(z, own, running.get(z)) for z, own in sorted(members(farm).items())]


@router.get("/zones/{zone:path}")
def get_zone(site: App, zone: str) -> Zone:
    with site.reading() as farm:
        return one_zone(farm, zone)
