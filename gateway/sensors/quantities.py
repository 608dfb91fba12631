"""What each channel measures, and what physics says about it."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

BATTERY = "battery_voltage"
CELSIUS = "°C"

_RESTLESS = re.compile(
    r"(^|_)(light|lux|par|tsr|solar|radiation|microphone|accel|magnet\w*|digital|adc|counter"
    r"|rain\w*|precipitation|wind|gust)\d*(_|$)"
)


@dataclass(frozen=True, slots=True)
class Quantity:
    name: str
    label: str
    unit: str = ""
    # No working probe on a farm reads outside these.
    lowest: float = -math.inf
    highest: float = math.inf
    # About the accuracy of a good field probe: a smaller error is not worth a visit.
    accuracy: float = 0.0

    def format(self, value: float) -> str:
        return f"{self.number(value)} {self.unit}".rstrip()

    def number(self, value: float, more_digits: int = 0) -> str:
        digits = (2 if self.unit == "V" else 1) + more_digits
        return f"{value:z.{digits}f}" if self.accuracy else f"{value:.{4 + more_digits}g}"


STANDARD = {
    quantity.name: quantity
    for quantity in (
        Quantity("air_temperature", "air temperature", "°C", -60.0, 70.0, 0.5),
        Quantity("soil_temperature", "soil temperature", "°C", -40.0, 80.0, 0.5),
        Quantity("compost_temperature", "compost temperature", "°C", -35.0, 150.0, 1.0),
        # Capacitive sensors read a few percent past saturation in fog.
        Quantity("relative_humidity", "humidity", "%", 0.0, 110.0, 3.0),
        # Factory calibrations read a little below zero in dry soil.
        Quantity("soil_moisture", "soil moisture", "%", -5.0, 100.0, 1.0),
        Quantity(BATTERY, "battery", "V", 0.0, 30.0, 0.05),
    )
}


@lru_cache(maxsize=4096)
def quantity_of(channel: str) -> Quantity:
    """Find a channel's quantity. A standard name may carry a suffix: `soil_moisture_30cm`."""
    for name, quantity in STANDARD.items():
        if channel == name:
            return quantity
        if channel.startswith(name + "_"):
            return replace(quantity, label=f"{quantity.label} {_words(channel[len(name) + 1 :])}")
    if re.search("(^|_)temperature(_|$)", channel):
        return Quantity(channel, _words(channel), CELSIUS, accuracy=0.5)
    return Quantity(channel, _words(channel))


def is_restless(channel: str) -> bool:
    """Whether it may leap or stand still at any moment, or is an input with no probe assigned."""
    return not quantity_of(channel).accuracy and _RESTLESS.search(channel) is not None


def probe_of(channel: str) -> str:
    """A name that the channels of one probe share: a humidity chip also gives air temperature."""
    return channel.replace("relative_humidity", "air_temperature", 1)


def _words(name: str) -> str:
    return re.sub("_+", " ", name)
