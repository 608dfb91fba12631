"""The long form: a row for each reading, and columns that say what it is a reading of."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from gateway.errors import MotewatchError
from gateway.memo import Memo
from gateway.sensors.samples import Reading, Sample
from gateway.sensors.units import CELSIUS, find_unit
from gateway.sources.questions import QuestionError
from gateway.sources.tables.cells import is_missing
from gateway.sources.tables.channels import (
    MAX_NAME_CHARACTERS,
    ColumnChannel,
    find_channel,
    is_temperature,
    with_scale,
)
from gateway.sources.tables.grid import MAX_COLUMNS, PREVIEW_ROWS, Row, cell_at
from gateway.sources.tables.header import Header
from gateway.sources.tables.headings import Heading, Role, parse_heading, snake_case, with_unit
from gateway.sources.tables.layout import QUANTITY_WORD, Columns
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

# The cells that name a row's channel, and last its unit.
_Key = tuple[str, ...]
_Known = tuple[str, Memo[str, float | str | None]]

# Home Assistant's kinds of entity.
_DOMAIN = re.compile(r"^(?:sensor|input_number|number)\.")


class LongForm:
    """`rows` gives all the rows. A file that is sorted by channel shows only one at its top."""

    width = 2

    def __init__(
        self,
        header: Header,
        columns: Columns,
        decimal: str | None,
        report: ReadingNotes,
        rows: Callable[[], Iterable[Row]] | None = None,
    ) -> None:
        self._header, self._columns = header, columns
        self._value_column = columns.values[0]
        self._value_heading = header.headings[self._value_column]
        self._decimal = decimal
        self._report = report
        names = [heading.name for heading in header.headings]
        self._own_export = header.is_own_export
        self._flag_column = names.index("flag") if self._own_export else None
        self._naming = [at for at in (columns.channel, *columns.qualifiers) if at is not None]
        self._first_values: defaultdict[_Key, list[str]] = defaultdict(list)
        self._survey(header.data if self._own_export or rows is None else rows())
        self._neighbours = list({self._heading((*key, "")) for key in self._first_values})
        self._known: dict[_Key, _Known] = {}
        # What each channel's name was given for.
        self._meanings: dict[str, tuple[str, str]] = {}
        self.unitless_temperatures: set[str] = set()

    def parse(self, lines: Sequence[int], cells: Cells) -> list[list[Any]]:
        unit = self._columns.unit
        units = [""] * len(lines) if unit is None else cells[unit]
        keys = zip(*(cells[column] for column in self._naming), units, strict=True)
        known: list[_Known] = []
        try:
            known.extend(self._known.get(key) or self._learn(key) for key in keys)
        except QuestionError as error:
            raise error.at(f"line {lines[len(known)]}") from None
        names, parsers = zip(*known, strict=True)
        values = parse_all(parsers, lines, cells[self._value_column])
        clear_unreadable(values, lines, not_a_number(self._value_heading), self._report)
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

    def _survey(self, rows: Iterable[Row]) -> None:
        """Note each channel's first values, and take in the tags that tell two series apart."""
        tags, node = self._columns.tags, self._columns.node
        width, seen = len(self._header.headings), defaultdict[_Key, list[str]](list)
        columns = [*self._naming, *tags, *([] if node is None or not tags else [node])]
        for _, cells in rows:
            value = cell_at(cells, self._value_column)
            if len(cells) >= width and any(map(str.isdigit, value)):
                key = tuple([cells[column].strip() for column in columns])
                if (key in seen or len(seen) < 50 * MAX_COLUMNS) and len(seen[key]) < PREVIEW_ROWS:
                    seen[key].append(value)
        kept = list(range(len(columns)))
        plain = {tuple(map(snake_case, key)) for key in seen}
        for at in range(len(self._naming), len(self._naming) + len(tags)):
            others = [other for other in kept if other != at]
            if len({tuple(key[other] for other in others) for key in plain}) == len(plain):
                kept = others
        kept = [at for at in kept if columns[at] != node]
        self._naming = [columns[at] for at in kept]
        for tag in set(tags) - set(self._naming):
            self._report.skip_column(self._header.headings[tag].text, "it tells no rows apart")
        for key, values in seen.items():
            self._first_values[tuple(key[at] for at in kept)] += values

    def _heading(self, key: _Key) -> Heading:
        *words, unit = (cell.strip() for cell in key)
        text = " ".join(_DOMAIN.sub("", word) for word in words if word)
        value = self._value_heading
        if not words:
            found = find_unit(unit)
            text = "temperature" if found and found.base == CELSIUS.base else value.name
        elif text and value.role is not Role.VALUE and not QUANTITY_WORD.search(text):
            text = f"{value.name} {text}" if QUANTITY_WORD.search(value.name) else text
        heading = parse_heading(text)
        heading = with_unit(replace(heading, unit=find_unit(unit) or heading.unit), unit)
        return replace(heading, unit=heading.unit or value.unit)

    def _learn(self, key: _Key) -> _Known:
        if len(self._known) >= MAX_COLUMNS:
            raise MotewatchError(f"it has more than the limit of {MAX_COLUMNS:,} channels")
        text, unit = key[0], key[-1]
        if self._own_export and text.isidentifier() and text.islower() and not unit:
            channel = ColumnChannel(text[:MAX_NAME_CHARACTERS])
        else:
            heading = self._heading(key)
            first = self._first_values.get(tuple(cell.strip() for cell in key[:-1]), ())
            channel = find_channel(heading, numbers_in(first, self._decimal), self._neighbours)
            if self._columns.unit is not None and not heading.unit and not is_missing(unit):
                stated = unit_in_cell(unit, channel, self._header, self._columns.unit)
                channel = replace(channel, unit=stated)
            channel = with_scale(channel, self._header.temperature_unit)
            if channel.name:
                channel = self._apart_from_others(channel, heading)
                explain_channel(heading, channel, self._report)
            if is_temperature(channel.name) and not channel.unit:
                self.unitless_temperatures.add(channel.name)
        parser = partial(parse_value, channel=channel, decimal=self._decimal)
        # Later channels get less, so that the sum stays small however many there are.
        size = MEMO_CELLS // (8 + len(self._known))
        self._known[key] = (channel.name, Memo(parser, size))
        return self._known[key]

    def _apart_from_others(self, channel: ColumnChannel, heading: Heading) -> ColumnChannel:
        """Two things never share a channel, though their names or units may come to the same."""
        unit = channel.unit
        stays = snake_case(unit.symbol) if unit and not channel.converts(unit) else ""
        # One thing may be logged in °F for a while, and then in °C.
        thing = heading.name if heading.unit else snake_case(heading.text)
        meaning = f"{thing} {heading.serial}", stays
        name, stem, number = channel.name, channel.name[: MAX_NAME_CHARACTERS - 12], 1
        while self._meanings.setdefault(name, meaning) != meaning:
            other_unit = stays and number == 1 and self._meanings[name][1] != stays
            number += 1
            name = f"{stem}_{stays[:10] if other_unit else number}"
        return replace(channel, name=name)


def _restore_meaningless(values: list[Any], texts: Sequence[str], flags: Sequence[str]) -> None:
    """The export writes a reading with no meaning, as from an open probe, as an empty bad one."""
    for at, text in enumerate(texts):
        if not text and flags[at] == "bad":
            values[at] = math.nan
