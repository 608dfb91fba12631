"""From a packet's counts to readings, given a node's settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

from gateway.sensors.conversions import CONVERSIONS, Convert, Wiring, compensating_input
from gateway.sensors.inputs import Adc, Input, InputSettings
from gateway.sensors.samples import Reading
from gateway.sensors.trimming import without_trim

# What TinyOS applications and Crossbow's drivers send when a read fails.
FAILED_READ = 0xFFFF

_DEFAULTS = InputSettings()
_NO_VALUE = Reading("", math.nan)


class Column(NamedTuple):
    """One input's counts in one packet, oldest first."""

    input: Input
    counts: Sequence[int]
    # In counts.
    tolerance: int = 0
    # Bit i is set if the mote flagged count i.
    alarms: int = 0


@dataclass(frozen=True, eq=False)
class _Calibrated:
    name: str
    channel: str
    convert: Convert
    wiring: Wiring
    scale: float
    compensated_by: str | None

    def value(self, count: int, compensation: float) -> float:
        value = self.convert(count, self.wiring, compensation)
        value = value * self.scale + self.wiring.settings.offset
        return value if math.isfinite(value) and count != FAILED_READ else math.nan


# Counts are coarse and move slowly, so most have been converted a moment before.
@lru_cache(maxsize=8192)
def _reading(item: _Calibrated, tolerance: int, count: int, compensation: Reading) -> Reading:
    value = item.value(count, compensation.value)
    worst = 0.0
    if (tolerance or compensation.tolerance) and not math.isnan(value):
        # Conversions are monotonic over so short a stretch, so the extremes are at its ends.
        others = {compensation.value + sign * compensation.tolerance for sign in (-1, 1)}
        for end in {max(count - tolerance, 0), count + tolerance}:
            for other in others:
                worst = max(worst, abs(item.value(end, other) - value))
    return Reading(item.channel, value, count, worst)


class Calibration:
    """How one set of inputs becomes readings. Make one with `calibration_for`."""

    def __init__(self, inputs: Sequence[Input], settings: Mapping[str, InputSettings]) -> None:
        names = _name_channels(inputs, settings)
        self._inputs = [
            _calibrate(item, names.get(item.name, ""), settings.get(item.name, _DEFAULTS))
            for item in inputs
        ]
        # An input that compensates another is converted first.
        self._order = sorted(
            range(len(inputs)), key=lambda i: self._inputs[i].compensated_by is not None
        )
        # Trimming one probe must not move another, which may have been trimmed before it.
        self._untrimmed = {
            item.name: _calibrate(item, "", without_trim(own))
            for item in inputs
            if (own := settings.get(item.name, _DEFAULTS)).untrimmed
        }
        # Input name to channel, without the inputs that are ignored.
        self.channels = names

    def apply(self, columns: Sequence[Column]) -> list[tuple[Reading, ...]]:
        """The readings of each sample, oldest first."""
        return list(zip(*self.convert(columns), strict=True))

    def convert(self, columns: Sequence[Column]) -> list[list[Reading]]:
        """The readings of each channel, oldest first."""
        readings: dict[str | None, list[Reading]] = {}
        untrimmed: dict[str | None, list[Reading]] = {}
        for position in self._order:
            item, (_, counts, tolerance, alarms) = self._inputs[position], columns[position]
            others = untrimmed.get(item.compensated_by) or readings.get(item.compensated_by)
            others = others or [_NO_VALUE] * len(counts)
            if plain := self._untrimmed.get(item.name):
                untrimmed[item.name] = [
                    *map(_reading, repeat(plain), repeat(tolerance), counts, others)
                ]
            converted = list(map(_reading, repeat(item), repeat(tolerance), counts, others))
            if alarms:
                converted = [
                    reading._replace(mote_alarm=True) if alarms >> i & 1 else reading
                    for i, reading in enumerate(converted)
                ]
            readings[item.name] = converted
        return [readings[item.name] for item in self._inputs if item.channel]


def calibration_for(inputs: Sequence[Input], settings: Mapping[str, InputSettings]) -> Calibration:
    return _cached_calibration(tuple(inputs), tuple(settings.items()))


@lru_cache(maxsize=4096)
def _cached_calibration(
    inputs: tuple[Input, ...], settings: tuple[tuple[str, InputSettings], ...]
) -> Calibration:
    return Calibration(inputs, dict(settings))


def _calibrate(item: Input, channel: str, settings: InputSettings) -> _Calibrated:
    sensor = settings.sensor or item.sensor
    steps = 1 << settings.adc_bits if settings.adc_bits else item.adc.steps
    adc = item.adc._replace(steps=steps)
    wiring = Wiring(Adc(steps, settings.reference_mv) if settings.reference_mv else adc, settings)
    scale = settings.scale * (item.scale if sensor is item.sensor else 1.0)
    convert = CONVERSIONS[sensor].convert
    own = item.compensated_by if sensor is item.sensor else None
    compensation = own or compensating_input(sensor, wiring)
    return _Calibrated(item.name, channel, convert, wiring, scale, compensation)


def _name_channels(
    inputs: Sequence[Input], settings: Mapping[str, InputSettings]
) -> dict[str, str]:
    """Give each input a channel of its own: a second claim gets the input's name as a suffix.

    Configured inputs claim first, even those that travel in another of the node's packets.
    """
    known = {item.name: item for item in inputs}
    owners: dict[str, str] = {}
    for name in sorted(settings, key=lambda name: (settings[name].channel is None, name)):
        if not settings[name].ignore and (settings[name].channel or settings[name].sensor):
            _claim(owners, _wanted(known.get(name, Input(name)), settings[name]), name)
    for item in inputs:
        if item.name not in owners.values() and not settings.get(item.name, _DEFAULTS).ignore:
            _claim(owners, _wanted(item, _DEFAULTS), item.name)
    return {name: channel for channel, name in owners.items() if name in known}


def _wanted(item: Input, settings: InputSettings) -> str:
    sensor = settings.sensor or item.sensor
    usual = item.channel if sensor is item.sensor else None
    return settings.channel or usual or CONVERSIONS[sensor].channel or item.name


def _claim(owners: dict[str, str], channel: str, name: str) -> None:
    while channel in owners:
        channel += f"_{name}"
    owners[channel] = name
