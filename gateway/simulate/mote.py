"""A virtual mote: it samples its surroundings, suffers its faults, and sends real packets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

from gateway.clock.times import DAY, HOUR, MINUTE
from gateway.simulate import counts
from gateway.simulate.faults import (
    AIR,
    COMPOST,
    MOISTURE,
    FaultKind,
    InjectedFault,
    error_of,
    weak_battery_volts,
)
from gateway.simulate.layout import NodeSite
from gateway.simulate.weather import Pile, Soil, Swell, Weather, relative_humidity
from gateway.wire.codec import Mode
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.messages import Message, Status
from gateway.wire.probes import HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind

FIRMWARE = (0, 1, 0)

_THERMOCOUPLE = MoteProbe(ProbeKind.THERMOCOUPLE_K, 7)
_EC5 = MoteProbe(ProbeKind.EC5, 0)
_CRYSTAL_ERROR = 40e-6
_STATUS_INTERVAL = HOUR
_REBOOT_SECONDS = 20


@dataclass(frozen=True)
class World:
    start: float
    end: float
    period: int
    mode: Mode
    weather: Weather
    piles: dict[str, Pile]
    # Takes a node and a time.
    is_silent: Callable[[int, float], bool]


class VirtualMote:
    def __init__(
        self,
        random: Random,
        site: NodeSite,
        world: World,
        faults: list[InjectedFault],
        reboots: list[float],
    ) -> None:
        self._random, self._site, self._world = random, site, world
        self._faults, self._reboots = faults, reboots
        probes = (TEMPERATURE, HUMIDITY, _THERMOCOUPLE if site.in_pile else _EC5)
        self.settings = MoteSettings(probes, world.period, mode=world.mode)
        self._platform = "micaz" if site.in_pile or site.node % 2 else "telosb"
        self._ground = world.piles[site.zone] if site.in_pile else Soil(random, world.weather)
        self._ground_bias = random.uniform(-2, 2) if site.in_pile else 0.0
        self._ground_swell = Swell(random, 0.3 if site.in_pile else 0.05, 8 * HOUR, 3 * DAY)
        self._air_bias = random.uniform(-0.5, 0.5)
        self._air_swell = Swell(random, 0.15, 30 * MINUTE, 8 * HOUR)
        self._fresh_volts = random.uniform(2.95, 3.0)
        self._link_quality = random.randint(80, 98)
        self._pace = 1 + random.uniform(-_CRYSTAL_ERROR, _CRYSTAL_ERROR)
        self._frozen: dict[InjectedFault, int] = {}

    def messages(self) -> Iterator[tuple[float, Message]]:
        """Each message with the time at which it is sent, in order."""
        world = self._world
        booted = world.start + self._random.uniform(1, 30)
        for boot, until in enumerate([*self._reboots, world.end], start=1):
            yield from self._run(boot, booted, until)
            booted = max(booted, until) + _REBOOT_SECONDS

    def _run(self, boot: int, booted: float, until: float) -> Iterator[tuple[float, Message]]:
        encoder = MoteEncoder(self._site.node, self.settings, boot)
        status_due = 0.0
        for uptime in count(0, self.settings.period):
            time = booted + uptime * self._pace
            if time >= until:
                return
            if uptime >= status_due:
                yield time, self._status(boot, uptime, time)
                status_due = uptime + _STATUS_INTERVAL
            for block in encoder.add(self._sample(time)):
                yield time, block

    def _sample(self, time: float) -> list[int | None]:
        gauss = self._random.gauss
        air, dew_point = self._world.weather.air(time)
        air += self._air_bias + self._air_swell.at(time)
        humidity = relative_humidity(air, dew_point) + gauss(0, 0.25)
        ground = self._ground.at(time) + self._ground_bias + self._ground_swell.at(time)
        if self._site.in_pile:
            ground += 0.04 * (air - 16) + gauss(0, 0.08)
            third = self._read(COMPOST, time, ground, lambda tip: counts.thermocouple_k(tip, air))
        else:
            third = self._read(MOISTURE, time, ground + gauss(0, 0.08), counts.ec5)
        first = self._read(AIR, time, air + gauss(0, 0.04), counts.sht11_temperature)
        return [first, counts.sht11_humidity(humidity, air), third]

    def _read(
        self, channel: str, time: float, value: float, to_count: Callable[[float], int]
    ) -> int | None:
        for fault in self._faults:
            if fault.channel == channel and fault.start <= time < fault.end:
                if fault.kind is FaultKind.DISCONNECTED:
                    return 0 if channel == MOISTURE else None
                if fault.kind is FaultKind.STUCK:
                    return self._frozen.setdefault(fault, to_count(value))
                value += error_of(fault, time, self._random)
        return to_count(value)

    def _status(self, boot: int, uptime: int, time: float) -> Status:
        route = [hop for hop in self._site.route if not self._world.is_silent(hop, time)]
        quality = self._link_quality + self._random.randint(-2, 2)
        settings = self.settings
        return Status(
            origin=self._site.node,
            boot=boot,
            age=0.0,
            uptime=uptime,
            battery_mv=counts.battery_millivolts(self._volts(time), self._platform),
            parent=route[0],
            path_etx=round(1000 * len(route) / quality),
            link_quality=quality,
            platform=self._platform,
            firmware=FIRMWARE,
            period=settings.period,
            max_wait=settings.max_wait,
            mode=settings.mode,
            tolerances=tuple((probe, settings.tolerance_of(probe)) for probe in settings.probes),
        )

    def _volts(self, time: float) -> float:
        world = self._world
        elapsed = time - world.start
        if any(fault.kind is FaultKind.BATTERY for fault in self._faults):
            volts = weak_battery_volts(elapsed / (world.end - world.start))
        else:
            volts = self._fresh_volts - 0.1 * elapsed / (elapsed + 60 * DAY)
        # Alkaline cells sag a little in the cold.
        return volts + 0.002 * (world.weather.air(time)[0] - 16) + self._random.gauss(0, 0.002)
