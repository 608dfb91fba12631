"""The farm's history: moves, replacements and calibrations."""

from fastapi import APIRouter

from gateway.actions import nodes as actions
from gateway.actions.probes import set_inputs
from gateway.clock.times import parse_time
from gateway.sensors.inputs import InputSettings
from gateway.views.display import Display
from gateway.views.history_entries import HistoryLine, history_lines
from gateway.web.api.inputs import App, Body, Person, optional_time, read_time
from gateway.web.api.nodes import Node, get_node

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
def redate_move(site: App, author: Person, asked: Redating) -> list[HistoryLine]:
    with author.acting() as farm:
        actions.redate_move(farm, asked.node, parse_time(asked.since), read_time(farm, asked.to))
    return list_history(site, asked.node)


@router.post("/replacements", status_code=201)
def replace_node(site: App, author: Person, asked: Replacing) -> Node:
    """The new node takes the old one's name, zone, limits, inputs, batch and chart."""
    with author.acting() as farm:
        old, new = (farm.node(node).id for node in (asked.old, asked.new))
        actions.replace_node(farm, old, new, optional_time(farm, asked.since))
    return get_node(site, new)


@router.post("/calibrations", status_code=201)
def calibrate(site: App, author: Person, asked: Calibrating) -> list[HistoryLine]:
    """For the readings that arrive from now on."""
    with author.acting() as farm:
        set_inputs(farm, farm.node(asked.node).id, asked.inputs)
    return list_history(site, asked.node)


@router.patch("/zones", status_code=204)
def rename_zone(author: Person, asked: Renaming) -> None:
    with author.acting() as farm:
        actions.rename_zone(farm, asked.zone, asked.name)
