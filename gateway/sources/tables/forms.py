"""The wide and the long form: from cells to records, and from sorted records to samples.

A record is `(time, node, label, ...)`, followed by the cells that the form adds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gateway.memo import Memo
from gateway.sensors.samples import Reading, samples_of
from gateway.sensors.units import find_unit
from gateway.sources.questions import QuestionError
from gateway.sources.tables.cells import is_missing, parse_number
from gateway.sources.tables.channels import find_channel, is_temperature, tell_apart, with_scale
from gateway.sources.tables.header import Header
from gateway.sources.tables.headings import Heading, with_unit
from gateway.sources.tables.layout import Columns
from gateway.sources.tables.long_form import LongForm
from gateway.sources.tables.report import ReadingNotes
from gateway.sources.tables.times.ordering import Record
from gateway.sources.tables.unit_columns import unit_in_cell
from gateway.sources.tables.values import (
    MEMO_CELLS,
    Cells,
    Labelled,
    clear_unreadable,
    explain_channel,
    not_a_number,
    numbers_in,
    parse_all,
    parse_value,
)

__all__ = ["Cells", "Labelled", "LongForm", "WideForm"]


class WideForm:
    """A column for each channel."""

    def __init__(self, header: Header, columns: Columns, decimal: str | None, report: ReadingNotes):
        self.width = len(columns.values)
        self._header, self._decimal = header, decimal
        self._columns, self._unit_columns = columns.values, columns.units
        self._headings = [self._heading(column) for column in columns.values]
        self._report = report
        self._filled = [False] * self.width
        channels = [
            find_channel(heading, numbers_in(header.first_cells(column), decimal), self._headings)
            for column, heading in zip(columns.values, self._headings, strict=True)
        ]
        scaled = [with_scale(channel, header.temperature_unit) for channel in channels]
        self._channels = tell_apart(scaled, self._headings)
        self._parsers: dict[tuple[int, str], Memo[str, float | str | None]] = {}
        self.unitless_temperatures = {
            c.name for c in self._channels if is_temperature(c.name) and not c.unit
        }

    def parse(self, lines: Sequence[int], cells: Cells) -> list[list[Any]]:
        """`cells` and the result both go column by column."""
        parsed = []
        for at, column in enumerate(self._columns):
            if column in self._unit_columns:
                rows = zip(lines, cells[self._unit_columns[column]], cells[column], strict=True)
                parsers = [self._parser(at, unit if text else "", n) for n, unit, text in rows]
            else:
                parsers = [self._parser(at, "", lines[0])] * len(lines)
            values = parse_all(parsers, lines, cells[column])
            clear_unreadable(values, lines, not_a_number(self._headings[at]), self._report)
            self._filled[at] |= values.count(None) < len(values)
            parsed.append(values)
        return parsed

    def explain(self) -> None:
        for at, heading in enumerate(self._headings):
            if self._filled[at]:
                explain_channel(heading, self._channels[at], self._report)
            else:
                self._report.retract("cells skipped", not_a_number(heading))
                self._report.skip_column(heading.text, "it holds no numbers")

    def samples(self, blocks: Iterable[list[Record]]) -> Iterator[list[Labelled]]:
        makers = [
            Memo(partial(_reading, channel.name), MEMO_CELLS // self.width)
            for channel in self._channels
        ]
        for block in blocks:
            times, nodes, labels, *columns = zip(*block, strict=True)
            made = (map(m.__getitem__, values) for m, values in zip(makers, columns, strict=True))
            rows: Iterable[Any] = zip(*made, strict=True)
            if any(None in values for values in columns):
                rows = (tuple(filter(None, row)) for row in rows)
            yield list(zip(samples_of(times, nodes, rows), labels, strict=True))

    def _heading(self, column: int) -> Heading:
        """With the unit that its first cell has, in itself or beside it."""
        heading = self._header.headings[column]
        beside = self._header.first_cells(self._unit_columns.get(column, column))
        text = next((cell for cell in beside if not is_missing(cell)), "")
        if column in self._unit_columns:
            return with_unit(replace(heading, unit=find_unit(text) or heading.unit), text)
        if heading.unit or not (parsed := parse_number(text, ".")):
            return heading
        typed = (parse_number(cell, ".") for cell in beside)
        same = all(unit == parsed[1] for _, unit in filter(None, typed))
        return replace(heading, unit=parsed[1]) if same else heading

    def _parser(self, at: int, unit: str, line: int) -> Memo[str, float | str | None]:
        if (at, unit) not in self._parsers:
            channel = self._channels[at]
            if not is_missing(unit):
                column = self._unit_columns[self._columns[at]]
                try:
                    stated = unit_in_cell(unit, channel, self._header, column)
                except QuestionError as error:
                    raise error.at(f"line {line}") from None
                # Later rows must keep to a unit that nothing converts.
                self._channels[at] = replace(channel, unit=channel.unit or stated)
                channel = replace(channel, unit=stated)
            parser = partial(parse_value, channel=channel, decimal=self._decimal)
            self._parsers[at, unit] = Memo(parser, MEMO_CELLS // self.width)
        return self._parsers[at, unit]


def _reading(channel: str, value: float | None) -> Reading | None:
    return None if value is None else Reading(channel, value)
