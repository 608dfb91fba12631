"""The farm's map."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from gateway.actions import setup
from gateway.actions.context import Author
from gateway.actions.nodes import place_on_map
from gateway.errors import NotFoundError
from gateway.sensors.quantities import quantity_of
from gateway.store.farm import plan
from gateway.views.display import Display
from gateway.views.farm import FarmView
from gateway.views.inputs import importance
from gateway.web.api import nodes
from gateway.web.api.inputs import App, Body, Person
from gateway.web.api.network import base_station
from gateway.web.pictures import LARGEST_PICTURE, redraw
from gateway.web.uploads import save_upload

router = APIRouter()


@dataclass(frozen=True)
class Backdrop:
    url: str
    width: int
    height: int


@dataclass(slots=True)
class Pin:
    id: str
    label: str
    state: nodes.State | None
    # Shares of the map's width and height. None until it is placed.
    x: float | None
    y: float | None
    parent: str | None = None
    loss: float | None = None
    # Of the channel that was asked for; with several such probes, the highest.
    value: float | None = None
    shown: str | None = None
    # The value is stale or flagged.
    doubtful: bool = False


@dataclass(frozen=True)
class Plan:
    picture: Backdrop | None
    channels: list[str]
    base_station: Pin
    nodes: list[Pin]


class Spot(Body):
    x: float = Field(ge=0, le=1)
    y: float = Field(ge=0, le=1)


def backdrop(farm: FarmView) -> Backdrop | None:
    outline = plan.picture_outline(farm.connection)
    return Backdrop(f"/api/plan/picture?v={outline[0]}", *outline[1:]) if outline else None


def _pin(node: nodes.Node, channel: str | None, show: Display) -> Pin:
    label = show.places.of_node(node.id)
    pin = Pin(node.id, label, node.state, None, None, node.parent, node.loss)
    probes = [
        (not last.stale and last.flag in ("good", "unknown"), last.value)
        for name, last in node.latest.items()
        if last.value is not None and channel in (name, quantity_of(name).name)
    ]
    if probes and channel:
        sound, pin.value = max(probes)
        pin.shown, pin.doubtful = show.value(channel, pin.value), not sound
    return pin


@router.get("/plan")
def get_plan(site: App, channel: str | None = None) -> Plan:
    """Every node that is not retired."""
    with site.reading() as farm:
        show, spots = Display(farm.config, farm.now), plan.spots(farm.connection)
        everyone = [node for node in nodes.all_nodes(farm) if node.state != "retired"]
        pins = [_pin(node, channel, show) for node in everyone]
        base, base_id = Pin(plan.BASE_STATION, "Base station", None, None, None), "0"
        if any(pin.parent for pin in pins):
            base_id = str(base_station(farm).details.get("base", 0))
        for pin in (base, *pins):
            pin.x, pin.y = spots.get(pin.id, (None, None))
            pin.parent = plan.BASE_STATION if pin.parent == base_id else pin.parent
        channels = dict.fromkeys(quantity_of(c).name for node in everyone for c in node.latest)
        return Plan(backdrop(farm), sorted(channels, key=importance), base, pins)


@router.put("/plan/nodes/{node:path}", status_code=204)
def place_node(author: Person, node: str, spot: Spot) -> None:
    with author.acting() as farm:
        place_on_map(farm, node, (spot.x, spot.y))


@router.delete("/plan/nodes/{node:path}", status_code=204)
def take_off_the_map(author: Person, node: str) -> None:
    with author.acting() as farm:
        place_on_map(farm, node, None)


@router.get("/plan/picture", response_class=Response)
def get_picture(site: App, v: str = "") -> Response:
    """With its version `v`, a browser may keep it."""
    with site.database.reading() as connection:
        if (picture := plan.picture(connection)) is None:
            raise NotFoundError("the map has no picture")
    headers = {"Content-Security-Policy": "default-src 'none'; sandbox"}
    headers |= {"Cache-Control": "private, max-age=31536000"} if v else {}
    return Response(picture.data, 200, headers, picture.media_type)


@router.put("/plan/picture", status_code=204)
async def set_picture(author: Person, request: Request) -> None:
    """The body is a PNG, JPEG or WebP file. Nodes keep their spots."""
    with tempfile.TemporaryDirectory() as folder:
        await save_upload(request, file := Path(folder) / "picture", LARGEST_PICTURE)
        await run_in_threadpool(_store_picture, author, file)


def _store_picture(author: Author, file: Path) -> None:
    picture = redraw(file)
    with author.acting() as farm:
        setup.set_picture(farm, picture)


@router.delete("/plan/picture", status_code=204)
def remove_picture(author: Person) -> None:
    with author.acting() as farm:
        setup.set_picture(farm, None)
