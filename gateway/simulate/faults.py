"""Which faults strike the virtual farm, and when."""

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from random import Random
from typing import NamedTuple

from gateway.clock.times import DAY, HOUR
from gateway.sensors.quantities import BATTERY
from gateway.simulate.layout import NodeSite

AIR = "air_temperature"
COMPOST = "compost_temperature"
MOISTURE = "soil_moisture"

LOW_VOLTS = 2.4
_WEAK_FIRST_VOLTS = 3.0
_WEAK_LAST_VOLTS = 2.1
# Beyond the first, one round of every kind of fault for this much running.
_NODE_DAYS_PER_ROUND = 100
# Each fault strikes the least troubled of this many nodes.
_CANDIDATES = 16


class FaultKind(StrEnum):
    SPIKE = "spike"
    STUCK = "stuck"
    OFFSET = "offset"
    DISCONNECTED = "disconnected"
    NOISE = "noise"
    SILENT = "silent"
    DRIFT = "drift"
    BATTERY = "battery"


class InjectedFault(NamedTuple):
    """Affects what is sampled from `start` up to but not including `end`."""

    node: str
    # None for a silent node.
    channel: str | None
    kind: FaultKind
    start: float
    end: float


# How long each lasts if the run has room. A spike is one sample.
_HOURS = {
    FaultKind.SPIKE: 1,
    FaultKind.STUCK: 8,
    FaultKind.OFFSET: 8,
    FaultKind.DISCONNECTED: 3,
    FaultKind.NOISE: 5,
    FaultKind.SILENT: 7,
    FaultKind.DRIFT: 24,
}


def weak_battery_volts(share_of_run: float) -> float:
    return _WEAK_FIRST_VOLTS - (_WEAK_FIRST_VOLTS - _WEAK_LAST_VOLTS) * share_of_run**2


def plan_faults(
    random: Random, sites: list[NodeSite], start: float, end: float, period: float
) -> list[InjectedFault]:
    length = end - start
    first = start + (2 * DAY if length > 3 * DAY else length / 3)
    weak = random.choice(sites)
    low_at = ((_WEAK_FIRST_VOLTS - LOW_VOLTS) / (_WEAK_FIRST_VOLTS - _WEAK_LAST_VOLTS)) ** 0.5
    battery = InjectedFault(
        str(weak.node), BATTERY, FaultKind.BATTERY, start + low_at * length, end
    )
    faults = [battery]
    burden = Counter([weak.node])
    busy: dict[int, list[tuple[float, float]]] = {site.node: [] for site in sites}
    rounds = max(1, round(len(sites) * (end - first) / DAY / _NODE_DAYS_PER_ROUND))
    for _ in range(rounds):
        for kind, since, until in _schedule(random, first, end, period):
            # A frozen thermocouple count would still move with its cold junction.
            free = [
                site
                for site in random.sample(sites, min(len(sites), _CANDIDATES))
                if not (kind is FaultKind.STUCK and site.in_pile)
                and all(until <= taken or since >= freed for taken, freed in busy[site.node])
            ]
            if free:
                least = min(burden[site.node] for site in free)
                site = random.choice([site for site in free if burden[site.node] == least])
                burden[site.node] += 1
                busy[site.node].append((since, until))
                channel = _channel(random, site, kind)
                faults.append(InjectedFault(str(site.node), channel, kind, since, until))
    return sorted(faults, key=lambda fault: fault.start)


def _schedule(
    random: Random, first: float, end: float, period: float
) -> Iterator[tuple[FaultKind, float, float]]:
    """One fault of each kind, one after another, leaving time for the last to clear."""
    kinds = random.sample(list(_HOURS), len(_HOURS))
    stretch = 0.92 * (end - first) / (sum(_HOURS.values()) * HOUR)
    time = first
    for kind in kinds:
        slot = _HOURS[kind] * HOUR * stretch
        duration = period if kind is FaultKind.SPIKE else min(_HOURS[kind] * HOUR, 0.8 * slot)
        since = time + random.uniform(0, max(0.0, slot - duration))
        if duration >= period and since + duration <= end:
            yield kind, since, since + duration
        time += slot


def _channel(random: Random, site: NodeSite, kind: FaultKind) -> str | None:
    if kind is FaultKind.SILENT:
        return None
    if site.in_pile:
        return COMPOST
    # Soil moisture can rest for hours, so holding it still would be no fault to see.
    return AIR if kind is FaultKind.STUCK else random.choice((AIR, MOISTURE))


def error_of(fault: InjectedFault, time: float, random: Random) -> float:
    """What a fault adds to the true value, in °C or %. Moisture errs downwards, unlike rain."""
    sign = 1 if fault.channel == AIR else -1
    if fault.kind is FaultKind.SPIKE:
        return sign * 15.0
    if fault.kind is FaultKind.NOISE:
        return random.gauss(0, 2.5)
    if fault.kind is FaultKind.OFFSET:
        return sign * 8.0
    if fault.kind is FaultKind.DRIFT:
        return sign * 10.0 * (time - fault.start) / (fault.end - fault.start)
    return 0.0
