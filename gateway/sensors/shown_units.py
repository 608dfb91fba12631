"""Temperatures in the operator's unit. Everything is stored in °C."""

from gateway.sensors.quantities import CELSIUS, quantity_of
from gateway.sensors.units import TemperatureUnit

_DEGREE = 1.8
_FREEZING = 32.0
_MOST_DIGITS = 7


def _converts(channel: str, unit: TemperatureUnit) -> bool:
    return unit == "F" and quantity_of(channel).unit == CELSIUS


def symbol(channel: str, unit: TemperatureUnit) -> str:
    return "°F" if _converts(channel, unit) else quantity_of(channel).unit


def to_shown(channel: str, value: float, unit: TemperatureUnit) -> float:
    return value * _DEGREE + _FREEZING if _converts(channel, unit) else value


def difference_to_shown(channel: str, difference: float, unit: TemperatureUnit) -> float:
    return difference * _DEGREE if _converts(channel, unit) else difference


def from_shown(channel: str, value: float, unit: TemperatureUnit) -> float:
    """What the operator typed, such as a limit, in the stored unit."""
    return (value - _FREEZING) / _DEGREE if _converts(channel, unit) else value


def show_value(channel: str, value: float, unit: TemperatureUnit) -> str:
    return show_beside(channel, value, None, unit)


def show_beside(channel: str, value: float, other: float | None, unit: TemperatureUnit) -> str:
    """With as many digits as it takes to differ from `other`, if that is shown in the same way."""
    number, shown = quantity_of(channel).number, to_shown(channel, value, unit)
    text = number(shown)
    if other is not None and other != value:
        other = to_shown(channel, other, unit)
        more = next((n for n in range(_MOST_DIGITS) if number(shown, n) != number(other, n)), 0)
        text = min((number(shown, n) for n in range(more + 1)), key=lambda t: abs(float(t) - shown))
    return f"{text} {symbol(channel, unit)}".rstrip()


def show_difference(channel: str, difference: float, unit: TemperatureUnit) -> str:
    number = quantity_of(channel).number(difference_to_shown(channel, difference, unit))
    return f"{number} {symbol(channel, unit)}".rstrip()
