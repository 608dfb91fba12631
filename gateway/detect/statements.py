"""Sentences as data: a code with typed values, which can be worded again in other names and units.

>>> COLD = Template("example.cold", "fell {fall} to {level}")
>>> said = COLD(fall=Difference("air_temperature", 10), level=Measured("air_temperature", -5))
>>> said, reworded(said, "F")
('fell 10.0 °C to -5.0 °C', 'fell 18.0 °F to 23.0 °F')
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from string import Formatter
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator, SerializationInfo, TypeAdapter

from gateway.clock.times import describe_duration
from gateway.sensors.shown_units import show_beside, show_difference
from gateway.sensors.units import TemperatureUnit

# The context in which pydantic writes a statement whole. In any other it is text.
WHOLE = {"statements": "whole"}


class Value(ABC):
    """A subclass is a frozen dataclass. Its tag and fields are stored, so they must not change."""

    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str) -> None:
        cls.tag, _TYPES[tag] = tag, cls

    @abstractmethod
    def words(self, unit: TemperatureUnit, form: str) -> str:
        """`form` is what follows the colon in the template's field."""


_TYPES: dict[str, type[Value]] = {}
_TEMPLATES: dict[str, "Template"] = {}


@dataclass(frozen=True)
class Measured(Value, tag="measured"):
    channel: str
    value: float
    # A limit, or the reading that passed this one. Enough digits are shown to tell them apart.
    beside: float | None = None

    def words(self, unit: TemperatureUnit, form: str) -> str:
        return show_beside(self.channel, self.value, self.beside, unit)


@dataclass(frozen=True)
class Difference(Value, tag="difference"):
    channel: str
    value: float

    def words(self, unit: TemperatureUnit, form: str) -> str:
        return show_difference(self.channel, self.value, unit)


@dataclass(frozen=True)
class Duration(Value, tag="duration"):
    seconds: float

    def words(self, unit: TemperatureUnit, form: str) -> str:
        return describe_duration(self.seconds)


# Text may be a statement itself. A tuple is joined by its field's form, as in "{causes:; }".
Part = Value | str | float | tuple["Part", ...]
Rename = Callable[[Value], Value]


class Statement(str):
    """As a string it is its wording when it was made, in °C, and it compares as that."""

    code: str
    values: Mapping[str, Part]

    def __new__(cls, text: str, code: str, values: Mapping[str, Part]) -> Self:
        self = super().__new__(cls, text)
        self.code, self.values = code, values
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Statement, (str(self), self.code, self.values)


class Template:
    """A code and its wording. Stored statements name the code and the fields, so keep both."""

    def __init__(self, code: str, wording: str) -> None:
        self.code, self._pieces = code, list(Formatter().parse(wording))
        if _TEMPLATES.setdefault(code, self)._pieces != self._pieces:
            raise ValueError(f"the code {code} is taken")

    def __call__(self, **values: Part) -> Statement:
        return Statement(self.words(values), self.code, values)

    def words(
        self, values: Mapping[str, Part], unit: TemperatureUnit = "C", rename: Rename | None = None
    ) -> str:
        return "".join(
            text + _words(values[name], form or "", unit, rename) if name else text
            for text, name, form, _ in self._pieces
        )


def reworded(text: str, unit: TemperatureUnit, rename: Rename | None = None) -> str:
    """Plain text stays as it is."""
    if not isinstance(text, Statement):
        return text
    words = _TEMPLATES[text.code].words(text.values, unit, rename)
    return Statement(words, text.code, text.values)


def _words(part: Part, form: str, unit: TemperatureUnit, rename: Rename | None) -> str:
    if isinstance(part, str):
        return reworded(part, unit, rename) if rename or unit != "C" else part
    if isinstance(part, tuple):
        return form.join(_words(each, "", unit, rename) for each in part)
    if isinstance(part, Value):
        return (rename(part) if rename else part).words(unit, form)
    return format(part, form)


def to_data(text: str | None) -> dict[str, Any] | None:
    """For JSON. Plain text has no data."""
    if not isinstance(text, Statement):
        return None
    return {"code": text.code, "values": {k: _encode(v) for k, v in text.values.items()}}


def from_data(text: str, data: Any) -> str:
    """Only the text, if there is no data or this release cannot word it."""
    try:
        statement = data and _decode(data)
    except (LookupError, TypeError, ValueError, AttributeError):
        return text
    known = isinstance(statement, Statement)
    return Statement(text, statement.code, statement.values) if known else text


def _encode(part: Part | None) -> Any:
    if part is None or isinstance(part, str):
        return to_data(part) or part
    if isinstance(part, tuple):
        return list(map(_encode, part))
    if isinstance(part, Value):
        return {"type": part.tag} | {name: _encode(own) for name, own in vars(part).items()}
    # JSON has no NaN or infinity.
    return part if isinstance(part, int) else float(part) if math.isfinite(part) else str(part)


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(_decode, data))
    if not isinstance(data, dict):
        return data
    if "type" in data:
        return _adapter(data["type"]).validate_python(data)
    return _TEMPLATES[data["code"]](**{k: _decode(v) for k, v in data["values"].items()})


@cache
def _adapter(tag: str) -> TypeAdapter[Value]:
    return TypeAdapter(_TYPES[tag])


def _write(text: str, info: SerializationInfo) -> Any:
    data = to_data(text) if info.context == WHOLE else None
    return data | {"text": str(text)} if data else str(text)


def _read(stored: Any) -> str:
    if isinstance(stored, dict) and isinstance(stored.get("text"), str):
        return from_data(stored["text"], stored)
    if not isinstance(stored, str):
        raise ValueError("neither text nor a statement")
    return stored


# For a field of a checkpoint that holds a statement or plain text.
Sentence = Annotated[
    str, PlainValidator(_read, json_schema_input_type=str), PlainSerializer(_write)
]
