"""Zones, with their nodes."""

from collections import defaultdict
from dataclasses import dataclass

from fastapi import APIRouter

from gateway.sensors.quantities import quantity_of
from gateway.store.farm import batches
from gateway.store.readings import series
from gateway.views.farm import FarmView
from gateway.views.inputs import importance
from gateway.web.api import nodes
from gateway.web.api.inputs import App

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
    # What its nodes measure or have measured, without the suffixes of single probes.
    channels: list[str]


def members(farm: FarmView) -> dict[str, list[str]]:
    """Retired nodes are in no zone."""
    found = defaultdict(list)
    for node, zone in farm.places.zones.items():
        if not farm.config.nodes[node].retired:
            found[zone].append(node)
    return found


def one_zone(farm: FarmView, name: str) -> Zone:
    name = farm.known_zone(name)
    past = [stay.node for stay in farm.history.stays_in(name)]
    measured = {quantity_of(c).name for _, c in series.channels_of(farm.connection, past)}
    found = nodes.some_nodes(farm, members(farm).get(name, []))
    present = dict.fromkeys(quantity_of(c).name for node in found for c in node.latest)
    channels = sorted([*present, *sorted(measured - present.keys())], key=importance)
    return Zone(name, found, _running(farm).get(name), channels)


def emptied(farm: FarmView) -> list[str]:
    """The zones that have had nodes, and have none now."""
    had = {entry.value.get("zone") for entry in farm.history.entries}
    return sorted(zone for zone in had - members(farm).keys() if zone)


def _running(farm: FarmView) -> dict[str, int]:
    return {batch.zone: batch.id for batch in batches.running(farm.connection)}


@router.get("/zones")
def list_zones(site: App, empty: bool = False) -> list[ListedZone]:
    """With `empty`, also those whose last node has left."""
    with site.reading() as farm:
        running, zones = _running(farm), members(farm)
        zones |= {zone: [] for zone in (emptied(farm) if empty else ())}
        return [ListedZone(z, own, running.get(z)) for z, own in sorted(zones.items())]


@router.get("/zones/{zone:path}")
def get_zone(site: App, zone: str) -> Zone:
    with site.reading() as farm:
        return one_zone(farm, zone)
