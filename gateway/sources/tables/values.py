"""The cells of one channel to finite values in the channel's unit."""

from collections.abc import Iterable, Sequence
from operator import getitem
from typing import Any

from gateway.sensors.quantities import quantity_of
from gateway.sensors.samples import Sample
from gateway.sources.questions import QuestionError
from gateway.sources.tables.cells import is_missing, is_reading, parse_number
from gateway.sources.tables.channels import ColumnChannel
from gateway.sources.tables.headings import Heading
from gateway.sources.tables.report import ReadingNotes, quote

Cells = Sequence[Sequence[str]]
Labelled = tuple[Sample, bool]

# Sensors are quantised, so most cells have been seen before.
MEMO_CELLS = 40_000
_LARGEST = 1e300


def parse_value(text: str, channel: ColumnChannel, decimal: str | None) -> float | str | None:
    """None for a missing-value mark; the text itself if it is not a number."""
    unit = None
    try:
        # `float` also takes 1_000, and must not take a point that groups thousands.
        if decimal == "," or "_" in text:
            raise ValueError
        number = float(text)
    except ValueError:
        if (parsed := parse_number(text, decimal)) is None:
            return None if is_missing(text) else text
        number, unit = parsed
    if not is_reading(number) or abs(number) > _LARGEST:
        return None
    value = channel.convert(number, unit)
    return text if value is None else value


def parse_all(parsers: Sequence[Any], lines: Sequence[int], texts: Sequence[str]) -> list[Any]:
    values: list[Any] = []
    try:
        values.extend(map(getitem, parsers, texts))
    except QuestionError as error:
        raise error.at(f"line {lines[len(values)]}") from None
    return values


def clear_unreadable(
    values: list[Any], lines: Sequence[int], reason: str, report: ReadingNotes
) -> None:
    if str in set(map(type, values)):
        for at, value in enumerate(values):
            if isinstance(value, str):
                report.count("cells skipped", reason, lines[at], value)
                values[at] = None


def not_a_number(heading: Heading) -> str:
    return f"not a number for column {quote(heading.text)}"


def numbers_in(texts: Iterable[str], decimal: str | None) -> list[float]:
    parsed = (parse_number(text, decimal or ".") for text in texts)
    return [number for number, _ in filter(None, parsed) if is_reading(number)]


def explain_channel(heading: Heading, channel: ColumnChannel, report: ReadingNotes) -> None:
    changes = []
    if channel.name != heading.text.lower():
        changes.append(f"is channel {channel.name}")
    unit, own_unit = channel.unit, quantity_of(channel.name).unit
    if unit and channel.converts(unit) and not unit.is_base:
        guess = " (it has no unit, and no value above 1)" if channel.guessed else ""
        changes.append(f"is converted from {unit.symbol} to {unit.base}{guess}")
    elif changes and own_unit and not unit and not quantity_of(heading.name).unit:
        changes.append(f"is taken to be in {own_unit}")
    if channel.name in ("t", "temp", "temperature"):
        changes.append("does not say what it measures; --columns can name it air_temperature")
    if changes:
        report.note(f"column {quote(heading.text)} {' and '.join(changes)}")
