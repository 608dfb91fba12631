"""The wide and the long form: from cells to records, and from sorted records to samples.

A record is `(time, node, label, ...)`, followed by the cells that the form adds.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import getitem, itemgetter
from typing import Any

from gateway.errors import MotewatchError
from gateway.memo import Memo
from gateway.sensors.samples import Reading, Sample, samples_of
from gateway.sources.tables.cells import AmbiguousNumberError, is_reading, parse_number
from gateway.sources.tables.channels import MAX_NAME_CHARACTERS, Channel, find_channel, tell_apart
from gateway.sources.tables.grid import MAX_COLUMNS, cell_at
from gateway.sources.tables.header import Header
from gateway.sources.tables.headings import Heading, parse_heading, with_unit
from gateway.sources.tables.layout import Columns
from gateway.sources.tables.ordering import Record
from gateway.sources.tables.report import Report, quote
from gateway.sources.tables.values import explain_channel, parse_value

Cells = Sequence[Sequence[str]]
Labelled = tuple[Sample, bool]

# Sensors are quantised, so most cells have been seen before.
_MEMO_CELLS = 40_000


class WideForm:
    """A column for each channel."""

    def __init__(self, header: Header, columns: Columns, decimal: str | None, report: Report):
        self.width = len(columns.values)
        self._columns = columns.values
        self._headings = [header.headings[column] for column in columns.values]
        self._report = report
        self._filled = [False] * self.width
        channels = [
            find_channel(heading, _numbers(header.first_cells(column), decimal), self._headings)
            for column, heading in zip(columns.values, self._headings, strict=True)
        ]
        self._channels = tell_apart(channels, self._headings)
        self._parsers = [
            Memo(partial(parse_value, channel=channel, decimal=decimal), _MEMO_CELLS // self.width)
            for channel in self._channels
        ]

    def parse(self, lines: Sequence[int], cells: Cells) -> list[list[Any]]:
        """`cells` and the result both go column by column."""
        parsed = []
        for at, column in enumerate(self._columns):
            values = _values([self._parsers[at]] * len(lines), lines, cells[column])
            _clear_unreadable(values, lines, _not_a_number(self._headings[at]), self._report)
            self._filled[at] |= values.count(None) < len(values)
            parsed.append(values)
        return parsed

    def explain(self) -> None:
        for at, heading in enumerate(self._headings):
            if self._filled[at]:
                explain_channel(heading, self._channels[at], self._report)
            else:
                self._report.retract("cells skipped", _not_a_number(heading))
                self._report.skip_column(heading.text, "it holds no numbers")

    def samples(self, blocks: Iterable[list[Record]]) -> Iterator[list[Labelled]]:
        makers = [
            Memo(partial(_reading, channel.name), _MEMO_CELLS // self.width)
            for channel in self._channels
        ]
        for block in blocks:
            times, nodes, labels, *columns = zip(*block, strict=True)
            made = (map(m.__getitem__, values) for m, values in zip(makers, columns, strict=True))
            rows: Iterable[Any] = zip(*made, strict=True)
            if any(None in values for values in columns):
                rows = (tuple(filter(None, row)) for row in rows)
            yield list(zip(samples_of(times, nodes, rows), labels, strict=True))


class LongForm:
    """A row for each reading."""

    width = 2

    def __init__(self, header: Header, columns: Columns, decimal: str | None, report: Report):
        assert columns.channel is not None
        self._channel_column, self._unit_column = columns.channel, columns.unit
        self._value_column = columns.values[0]
        self._value_heading = header.headings[self._value_column]
        self._decimal = decimal
        self._report = report
        names = [heading.name for heading in header.headings]
        self._own_export = {"flag", "kind"} <= set(names)
        self._flag_column = names.index("flag") if self._own_export else None
        self._first_values: dict[str, list[str]] = {}
        for _, cells in header.data:
            values = self._first_values.setdefault(cell_at(cells, columns.channel), [])
            values.append(cell_at(cells, self._value_column))
        self._neighbours = [parse_heading(name) for name in self._first_values]
        self._known: dict[tuple[str, str], tuple[str, Memo[str, float | str | None]]] = {}

    def parse(self, lines: Sequence[int], cells: Cells) -> list[list[Any]]:
        units = [""] * len(lines) if self._unit_column is None else cells[self._unit_column]
        keys = zip(cells[self._channel_column], units, strict=True)
        known = [self._known.get(key) or self._learn(*key) for key in keys]
        names, parsers = zip(*known, strict=True)
        values = _values(parsers, lines, cells[self._value_column])
        _clear_unreadable(values, lines, _not_a_number(self._value_heading), self._report)
        if self._flag_column is not None:
            _restore_meaningless(values, cells[self._value_column], cells[self._flag_column])
        if "" in names:
            for at, name in enumerate(names):
                if not name and values[at] is not None:
                    self._report.count("cells skipped", "no channel is named", lines[at])
                    values[at] = None
        return [values, [None if v is None else n for v, n in zip(values, names, strict=True)]]

    def explain(self) -> None:
        """Each channel was explained when it first appeared."""

    def samples(self, blocks: Iterable[list[Record]]) -> Iterator[list[Labelled]]:
        for time, records in groupby(chain.from_iterable(blocks), itemgetter(0)):
            nodes: dict[str, dict[str, Reading]] = {}
            faulty: set[str] = set()
            for _, node, label, value, channel in records:
                readings = nodes.setdefault(node, {})
                if channel in readings:
                    yield [(Sample(time, node, tuple(readings.values())), node in faulty)]
                    readings.clear()
                    faulty.discard(node)
                readings[channel] = Reading(channel, value)
                if label:
                    faulty.add(node)
            yield [(Sample(time, n, tuple(r.values())), n in faulty) for n, r in nodes.items()]

    def _learn(self, text: str, unit: str) -> tuple[str, Memo[str, float | str | None]]:
        if len(self._known) >= MAX_COLUMNS:
            raise MotewatchError(f"it has more than the limit of {MAX_COLUMNS:,} channels")
        heading = with_unit(parse_heading(text), unit)
        if not heading.unit and self._value_heading.unit:
            heading = with_unit(heading, self._value_heading.unit.symbol)
        if self._own_export and text.isidentifier() and text.islower() and not unit:
            channel = Channel(text[:MAX_NAME_CHARACTERS])
        else:
            first = _numbers(self._first_values.get(text.strip(), ()), self._decimal)
            channel = find_channel(heading, first, self._neighbours)
            if channel.name:
                explain_channel(heading, channel, self._report)
        parser = partial(parse_value, channel=channel, decimal=self._decimal)
        # Later channels get less, so that the sum stays small however many there are.
        size = _MEMO_CELLS // (8 + len(self._known))
        self._known[text, unit] = (channel.name, Memo(parser, size))
        return self._known[text, unit]


def _values(parsers: Sequence[Any], lines: Sequence[int], texts: Sequence[str]) -> list[Any]:
    values: list[Any] = []
    try:
        values.extend(map(getitem, parsers, texts))
    except AmbiguousNumberError as error:
        raise MotewatchError(f"line {lines[len(values)]}: {error}") from None
    return values


def _clear_unreadable(values: list[Any], lines: Sequence[int], reason: str, report: Report) -> None:
    if str in set(map(type, values)):
        for at, value in enumerate(values):
            if isinstance(value, str):
                report.count("cells skipped", reason, lines[at], value)
                values[at] = None


def _restore_meaningless(values: list[Any], texts: Sequence[str], flags: Sequence[str]) -> None:
    """The export writes a reading with no meaning, as from an open probe, as an empty bad one."""
    for at, text in enumerate(texts):
        if not text and flags[at] == "bad":
            values[at] = math.nan


def _not_a_number(heading: Heading) -> str:
    return f"not a number for column {quote(heading.text)}"


def _numbers(texts: Iterable[str], decimal: str | None) -> list[float]:
    parsed = (parse_number(text, decimal or ".") for text in texts)
    return [number for number, _ in filter(None, parsed) if is_reading(number)]


def _reading(channel: str, value: float | None) -> Reading | None:
    return None if value is None else Reading(channel, value)
