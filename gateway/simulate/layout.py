"""Where the virtual farm's nodes stand, and how they reach the base station."""

from itertools import count, cycle
from typing import NamedTuple

BASE = 0

_GROUPS = (("pile", 3), ("field", 2), ("pile", 3), ("field", 4))
_PLACES = ("North", "South", "East", "West")
# How many zones relay through each earlier one.
_BRANCHING = 4


class NodeSite(NamedTuple):
    node: int
    name: str
    zone: str
    in_pile: bool
    # The parent, its parent, and so on to the base.
    route: tuple[int, ...]


def lay_out(nodes: int) -> list[NodeSite]:
    """Piles and fields take turns. Each zone's first node relays for the others."""
    sites: list[NodeSite] = []
    relays: list[NodeSite] = []
    for number, (kind, size) in zip(count(), cycle(_GROUPS)):
        lap, place = divmod(number // 2, len(_PLACES))
        zone = f"{_PLACES[place]} {kind}" + (f" {lap + 1}" if lap else "")
        upstream = relays[(number - 2) // _BRANCHING] if number >= 2 else None
        route = (upstream.node, *upstream.route) if upstream else (BASE,)
        for probe in range(1, size + 1):
            if len(sites) == nodes:
                return sites
            site = NodeSite(len(sites) + 1, f"{zone}, probe {probe}", zone, kind == "pile", route)
            sites.append(site)
            if probe == 1:
                relays.append(site)
                route = (site.node, *route)
    return sites
