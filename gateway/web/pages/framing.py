"""What every page is given."""

import re
from typing import Annotated

from fastapi import Query
from starlette.responses import HTMLResponse

from gateway.store.readings import queries
from gateway.views.display import Display
from gateway.views.farm import FarmView
from gateway.web.api.zones import emptied, members
from gateway.web.pages.cards import card_of
from gateway.web.rendering import render

Page = Annotated[int, Query(ge=1, le=100_000)]


def framed(template: str, farm: FarmView, **values: object) -> HTMLResponse:
    show = Display(farm.config, farm.now)
    return HTMLResponse(render(template, show=show, live=farm.live, card_of=card_of, **values))


def naturally(text: str) -> list[str]:
    """A key that puts "Pile 2" before "Pile 10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text.lower())]


def zone_names(farm: FarmView) -> list[str]:
    return sorted(members(farm), key=naturally)


def every_zone_name(farm: FarmView) -> list[str]:
    """With those that stand empty."""
    return sorted([*members(farm), *emptied(farm)], key=naturally)


def nodes_in_service(farm: FarmView) -> list[str]:
    retired = {node for node, own in farm.config.nodes.items() if own.retired}
    return [node.id for node in queries.nodes(farm.connection) if node.id not in retired]
