"""The farm's history: moves, replacements and calibrations."""

from fastapi import APIRouter

from gateway.clock.times import parse_time
from gateway.compost import lifecycle
from gateway.sensors.inputs import InputSettings
from gateway.store.farm import placing
from gateway.views.display import Display
from gateway.views.history_entries import HistoryLine, history_lines
from gateway.web.api.inputs import App, Body, read_time
from gateway.web.api.nodes import Node, get_node, node_record

router = APIRouter()


class Redating(Body):
    node: str
    # The move's present time, as the history lists it, and its true one.
    since: str
    to: str


class Replacing(Body):
    old: str
    new: str
    since: str = ""


class Calibrating(Body):
    node: str
    # Null gives an input back to the configuration file.
    inputs: dict[str, InputSettings | None]


class Renaming(Body):
    zone: str
    name: str


@router.get("/history")
def list_history(site: App, node: str | None = None) -> list[HistoryLine]:
    """Oldest first."""
    with site.reading() as farm:
        return history_lines(farm.history, Display(farm.config, farm.now), node)


@router.patch("/history")
def redate_move(site: App, asked: Redating) -> list[HistoryLine]:
    with site.writing() as farm:
        times = parse_time(asked.since), read_time(farm, asked.to)
        placing.redate(farm.connection, site.config, asked.node, *times, farm.now)
    return list_history(site, asked.node)


@router.post("/replacements", status_code=201)
def replace_node(site: App, asked: Replacing) -> Node:
    """The new node takes the old one's name, zone, limits, inputs, batch and chart."""
    with site.writing() as farm:
        lifecycle.keep_finished(farm.connection, farm.config)
        at = read_time(farm, asked.since) if asked.since else None
        old, new = (node_record(farm, node).id for node in (asked.old, asked.new))
        placing.replace_node(farm.connection, site.config, old, new, farm.now, at)
    return get_node(site, new)


@router.post("/calibrations", status_code=201)
def calibrate(site: App, asked: Calibrating) -> list[HistoryLine]:
    """For the readings that arrive from now on."""
    with site.writing() as farm:
        placing.calibrate(
            farm.connection, site.config, node_record(farm, asked.node).id, asked.inputs
        )
    return list_history(site, asked.node)


@router.patch("/zones", status_code=204)
def rename_zone(site: App, asked: Renaming) -> None:
    with site.writing() as farm:
        lifecycle.keep_finished(farm.connection, farm.config)
        placing.rename_zone(farm.connection, site.config, farm.zone_spelt(asked.zone), asked.name)
