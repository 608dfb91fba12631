"""What a chart shows beside the readings: limits, incidents, hand-held readings and notes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from gateway.clock.json_time import Moment
from gateway.config.farm_history import Subject
from gateway.config.roles import ProbeRoles
from gateway.incidents.book import Incident
from gateway.incidents.shown import limit_passed, shown
from gateway.sensors.quantities import quantity_of
from gateway.store.alerts import incident_history
from gateway.store.farm import batches, observations
from gateway.views.display import Display
from gateway.views.farm import FarmView
from gateway.views.observations import words_for

MOST_MARKS = 200


@dataclass(frozen=True)
class Level:
    kind: Literal["limit", "rule", "ceiling", "overheating"]
    value: float
    label: str


@dataclass(frozen=True)
class Remark:
    """A hand-held reading, or with no value, a note."""

    id: int
    time: Moment
    value: float | None
    text: str


def levels_for(
    farm: FarmView, nodes: Iterable[str], channel: str, incidents: Iterable[Incident] = ()
) -> list[Level]:
    """Today's, and any limit that one of the incidents passed, though it be gone by now."""
    show, zones = Display(farm.config, farm.now), {n: farm.places.zones.get(n) for n in nodes}
    bounds = [
        (side, bound)
        for limit in farm.config.limits
        if any(limit.applies_to(node, channel, zone) for node, zone in zones.items())
        for side, bound in (("above", limit.above), ("below", limit.below))
        if bound is not None
    ]
    bounds += filter(None, map(limit_passed, incidents))
    levels = [
        Level("limit", bound, f"Limit: {side} {show.value(channel, bound)}")
        for side, bound in bounds
    ]
    roles = ProbeRoles(farm.config.compost, farm.config.labels)
    if farm.config.compost.follows(channel) or any(
        roles.counts_for_batches(n, channel) for n in zones
    ):
        for batch in (b for b in batches.running(farm.connection) if b.zone in zones.values()):
            heat, ceiling = batch.rule.temperature, batch.rule.ceiling
            levels.append(Level("rule", heat, f"Batch needs {show.temperature(heat)}"))
            if ceiling is not None:
                levels.append(Level("ceiling", ceiling, f"Ceiling {show.temperature(ceiling)}"))
        fire = farm.config.compost.overheating
        levels.append(Level("overheating", fire, f"Overheating {show.temperature(fire)}"))
    return list({level.label: level for level in reversed(levels)}.values())[::-1]


def incidents_for(
    farm: FarmView, node: str, channel: str, since: float, until: float
) -> list[Incident]:
    """The node's own, and those of the whole zone that it was in, whichever node showed them."""
    asked = since, until, MOST_MARKS
    own = [shown(i, farm.places) for i in incident_history.during(farm.connection, node, *asked)]
    zones = {entry.value["zone"] for entry in farm.history.of(node, Subject.ZONE)}
    shared = [
        incident
        for zone in filter(None, zones)
        for incident in zone_incidents(farm, zone, since, until)
        if incident.node != node and farm.history.zone_at(node, incident.opened) == zone
    ]
    kept = [i for i in own if channel in i.channels or not i.channels]
    return kept + [incident for incident in shared if concerns(incident, channel)]


def zone_incidents(farm: FarmView, zone: str, since: float, until: float) -> list[Incident]:
    """Its turnings, rain and overheating."""
    return [
        incident
        for zone_id in farm.config.labels.zone_ids(zone)
        for incident in incident_history.of_whole_zone(
            farm.connection, zone_id, since, until, MOST_MARKS
        )
    ]


def concerns(incident: Incident, channel: str) -> bool:
    return quantity_of(channel).name in {quantity_of(own).name for own in incident.channels}


def remarks_for(
    farm: FarmView,
    channel: str,
    since: float,
    until: float,
    *,
    nodes: Iterable[str] = (),
    zone: str | None = None,
) -> list[Remark]:
    """Those beside the nodes, about their zones or anywhere in `zone`, and about the farm."""
    show, own, past = Display(farm.config, farm.now), set(nodes), farm.history
    zones = {zone, *(e.value["zone"] for node in own for e in past.of(node, Subject.ZONE))}
    beside = own | {stay.node for stay in past.stays_in(zone)} if zone else own
    near = observations.newest_first(
        farm.connection, since, until, nodes=beside, zones=list(filter(None, zones)), farm_wide=True
    )
    found: list[Remark] = []
    for each in near:
        if len(found) == MOST_MARKS:
            break
        if each.withdrawn is not None:
            continue
        if each.channel and quantity_of(each.channel).name != quantity_of(channel).name:
            continue
        around = each.zone and any(past.zone_at(node, each.time) == each.zone for node in own)
        everywhere = not (each.node or each.zone)
        if everywhere or around or each.node in own or (zone and each.zone_in(past) == zone):
            found.append(Remark(each.id, each.time, each.value, words_for(each, show)))
    return found[::-1]
