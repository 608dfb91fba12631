"""Which channel a column holds, and how its numbers reach that channel's unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from gateway.sensors.quantities import BATTERY, STANDARD, quantity_of
from gateway.sensors.units import CELSIUS, FRACTION, KELVIN, Unit, find_unit
from gateway.sources.tables.headings import Heading, snake_case

MAX_NAME_CHARACTERS = 64

_TEMPERATURE = r"(?:temperature|temperatura?|température|temp|tmp|tc|tf|t)"
_MEANINGS = {
    name: re.compile(rf"(?:(.+?)_)??(?:{pattern})(?:(?:_|(?=\d))(.+))?")
    for name, pattern in {
        **{
            f"{medium}_temperature": rf"(?:{words})_?{_TEMPERATURE}|{_TEMPERATURE}_?(?:{words})"
            for medium, words in (
                ("air", "air|ambient|luft"),
                ("soil", "soil|ground|boden"),
                ("compost", "compost|pile|windrow|kompost"),
            )
        },
        "soil_moisture": (
            r"soil_?(?:moisture|moist|humidity|vwc)|(?:volumetric_)?(?:soil_)?water_content"
            r"|vwc|swc|bodenfeuchte|^moisture"
        ),
        "relative_humidity": r"(?:relative|rel|air)_?hum(?:idity)?|rh|luftfeuchte|^hum(?:idity)?",
        BATTERY: r"(?:batt?|battery|supply)_?(?:voltage|volts?|v)|v_?batt?|vcc|^batt(?:ery)?$",
    }.items()
}
_BARE_TEMPERATURE = re.compile(rf"{_TEMPERATURE}(?:(?:_|(?=\d))(.+))?")
# Figures about a quantity, which do not obey its physics.
_DERIVED = re.compile(
    r"(?:^|_)(?:std|stdev|sd|var|delta|diff|change|rate|error|count|total|tot|sum|setpoint|target"
    r"|limit|threshold|deficit|absolute|specific|dew|offset)(?:_|$)"
)
_AVERAGE = re.compile(r"(?:^|_)(?:avg|average|mean|smp)(?=_|$)")
_DEPTH = re.compile(r"(\d+)_?(cm|mm|in)(?=_|$)")
_PORT = re.compile(r"port_?\d+")
_SHARE = Unit("a fraction", "%", 100.0)
_LOGGER_OWN = ("battery", "logger", "reference")
_LOWEST_KELVIN = 150
_OUTDOORS = re.compile(
    rf"(?:(?:out|outdoor|outside)_)?(?:(?P<temperature>{_TEMPERATURE})|hum|humidity)"
    r"(?:_(?:out|outdoor|outside))?"
)
_A_TEMPERATURE = re.compile(
    r"(?:^|_)(?:temp(?:[eé]r\w+)?|tmp|dew_?(?:pt|point)|wind_?chill|heat_index)\d*(?:_|$)"
    r"|^t[sc]?\d*(?:_|$)"
)
_DIFFERENCE = re.compile(r"(?:^|_)(?:std|stdev|sd|var|delta|diff|change|rate|counts?|raw)(?:_|$)")
# Words that add nothing to a unit which says what is measured.
_IMPLIED = re.compile(r"(?<![^_])(?:h|hr|rf|u|air|rel|hum\w*?|value|reading|soil|theta)(?![^_])")


@dataclass(frozen=True, slots=True)
class ColumnChannel:
    name: str
    # The unit of the column's numbers, where it is known.
    unit: Unit | None = None
    # The file gave no unit; the size of the numbers did.
    guessed: bool = False

    def convert(self, value: float, typed_unit: Unit | None = None) -> float | None:
        """None if the unit typed into the cell does not fit the channel."""
        unit = typed_unit or self.unit
        if unit and self.converts(unit):
            return unit.to_base(value)
        return None if typed_unit and quantity_of(self.name).unit else value

    def converts(self, unit: Unit) -> bool:
        """Standard channels have a unit of their own, and every temperature is kept in °C."""
        return unit.base == (quantity_of(self.name).unit or CELSIUS.base)


def find_channel(
    heading: Heading, values: Sequence[float], others: Sequence[Heading]
) -> ColumnChannel:
    """`values` are the column's first numbers; `others` are the headings beside it."""
    heading = _with_letter_unit(heading, values, others)
    name, unit = heading.name, heading.unit
    if unit and unit.base == CELSIUS.base and name.isdigit():
        name = f"temperature_{name}"
    standard = None if _DERIVED.search(name) else _standard_name(name, others)
    if not standard and unit and unit.measures and not _DERIVED.search(name):
        standard = snake_case(f"{unit.measures} {_IMPLIED.sub('', _essence(name))}")
    if standard and _fits(standard, heading, values):
        # Nothing is drier than 1 % throughout, but only our own name promises percent.
        unsure = not unit and quantity_of(standard).unit == "%" and not _is_standard(name)
        guessed = unsure and 0 < max(values, default=0) <= 1
        channel = ColumnChannel(
            standard, (_SHARE if "humid" in standard else FRACTION) if guessed else unit, guessed
        )
    elif standard or _is_standard(name):
        # The name must not begin like a standard one, or that one's limits would apply.
        measure = snake_case(unit.symbol.replace("%", "percent")) if unit else "other"
        words = (measure, name) if _is_standard(name) else (name, measure if unit else "")
        channel = ColumnChannel("_".join(words), unit)
    else:
        channel = ColumnChannel(name, unit)
    return _suffixed(channel, _lasting_place(heading, channel.name))


def is_temperature(name: str) -> bool:
    named = quantity_of(name).unit == CELSIUS.base or _A_TEMPERATURE.search(name)
    return bool(named) and not _DIFFERENCE.search(name)


def with_scale(channel: ColumnChannel, scale: Unit | None) -> ColumnChannel:
    """Give a temperature that has no unit of its own the one that is stated for all."""
    unitless = channel.unit is None and is_temperature(channel.name)
    return replace(channel, unit=scale) if unitless else channel


def tell_apart(channels: list[ColumnChannel], headings: list[Heading]) -> list[ColumnChannel]:
    """Give columns that came to the same name their places, or else numbers."""
    uses = Counter(channel.name for channel in channels)
    taken: set[str] = set()
    distinct = []
    for channel, heading in zip(channels, headings, strict=True):
        if uses[channel.name] > 1 and not channel.name.endswith(heading.place):
            channel = _suffixed(channel, heading.place)
        name, number = channel.name, 1
        while name in taken or (number > 1 and name in uses):
            number += 1
            name = f"{channel.name[: MAX_NAME_CHARACTERS - 5]}_{number}"
        taken.add(name)
        distinct.append(replace(channel, name=name))
    return distinct


def _standard_name(name: str, others: Sequence[Heading]) -> str | None:
    if standard := _plain_meaning(name):
        return standard
    if "out" in name and (match := _OUTDOORS.fullmatch(_essence(name))):
        standard = "air_temperature" if match["temperature"] else "relative_humidity"
        return None if standard in {_plain_meaning(other.name) for other in others} else standard
    # A bare temperature is that of whatever the column beside it measures.
    if match := _BARE_TEMPERATURE.fullmatch(_essence(name)):
        suffix = f"_{match[1]}" if match[1] else ""
        beside = {_plain_meaning(other.name) for other in others}
        soil, air = f"soil_moisture{suffix}" in beside, f"relative_humidity{suffix}" in beside
        standard = f"{'soil' if soil else 'air'}_temperature{suffix}"
        if soil != air and standard not in beside:
            return standard
    return None


@lru_cache(maxsize=4096)
def _plain_meaning(name: str) -> str | None:
    if _is_standard(name):
        return _DEPTH.sub(r"\1\2", name)
    for standard, pattern in _MEANINGS.items():
        if match := pattern.fullmatch(_essence(name)):
            return "_".join(filter(None, (standard, *match.groups())))
    return None


def _essence(name: str) -> str:
    return _AVERAGE.sub("", _DEPTH.sub(r"\1\2", name)).strip("_")


def _is_standard(name: str) -> bool:
    return quantity_of(name).name in STANDARD


def _fits(standard: str, heading: Heading, values: Sequence[float]) -> bool:
    if heading.unit:
        return heading.unit.base == quantity_of(standard).unit
    # A bare "battery" is as often a percentage.
    if heading.name in ("battery", "batt"):
        return max(values, default=0) <= STANDARD[BATTERY].highest
    return True


def _with_letter_unit(
    heading: Heading, values: Sequence[float], others: Sequence[Heading]
) -> Heading:
    """Read `temp_f` as Fahrenheit, unless it stands beside `temp_e`."""
    if re.search(r"(?:^|_|air|soil)tf(?:_|$)", heading.name):
        return replace(heading, unit=heading.unit or find_unit("F"))
    match = re.fullmatch(r"(.*(?:temp.*|(?:^|_)t(?:_.*)?))_([cfk])|(.*volt.*)_(v)", heading.name)
    if not match:
        return heading
    stem, letter = filter(None, match.groups())
    unit = find_unit(letter)
    lettered = re.compile(rf"{re.escape(stem)}_[abdeg]")
    if heading.unit not in (None, unit) or any(lettered.fullmatch(other.name) for other in others):
        return heading
    # K is also a type of thermocouple.
    if unit is KELVIN and max(values, default=0) < _LOWEST_KELVIN:
        return heading
    return replace(heading, name=stem, unit=unit)


def _lasting_place(heading: Heading, name: str) -> str:
    """A port or a depth is always in the name, which then outlasts adding a second probe."""
    if _PORT.fullmatch(heading.place) and not name.startswith(_LOGGER_OWN):
        return heading.place
    depth = _DEPTH.search(heading.place)
    return f"{depth[1]}{depth[2]}" if depth and not _DEPTH.search(name) else ""


def _suffixed(channel: ColumnChannel, suffix: str) -> ColumnChannel:
    name = f"{channel.name}_{suffix}"[:MAX_NAME_CHARACTERS].strip("_")
    return replace(channel, name=name)
