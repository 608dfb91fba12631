"""One pass over a table's rows, which checks them all and turns them into records."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress, dropwhile, islice
from typing import Any

from gateway.errors import MotewatchError
from gateway.memo import Memo
from gateway.sources.tables.cells import parse_label, parse_node, settle_decimal
from gateway.sources.tables.dates import settle_order
from gateway.sources.tables.forms import Cells, LongForm, WideForm
from gateway.sources.tables.grid import SPACES, Grid, Row, cell_at, filled_width
from gateway.sources.tables.header import Header, time_text
from gateway.sources.tables.layout import assign_columns
from gateway.sources.tables.options import TableOptions
from gateway.sources.tables.ordering import Record
from gateway.sources.tables.report import Report, quote
from gateway.sources.tables.timeline import Timeline, Twice

MAX_NODES = 10_000
DEFAULT_NODE = "1"

_BATCH_ROWS = 500
_BATCH_CELLS = 20_000


class RecordReader:
    """Works on a batch of rows at a time, column by column, which keeps the loops out of Python."""

    def __init__(
        self, grid: Grid, header: Header, options: TableOptions, label: str | None, report: Report
    ) -> None:
        self._grid = grid
        self._header = header
        self._options = options
        self._report = report
        self._columns = assign_columns(header, label, report)
        self._only_node = self._choose_node()
        self._nodes: set[str | None] = {None}
        self._node_ids = Memo(parse_node, 2 * MAX_NODES)
        self._labels = Memo(parse_label, _BATCH_ROWS)
        self._timeline = Timeline(header.zone, options.zone, self._date_order, report)
        self._times = Memo(self._timeline.parse, _BATCH_ROWS)
        first_times = (self._times[header.time_text(cells)] for _, cells in header.data)
        known = [time[0] if isinstance(time, Twice) else time for time in first_times if time]
        self._timeline.newest_first = bool(known) and known[-1] < known[0]
        form = WideForm if self._columns.channel is None else LongForm
        self.form: WideForm | LongForm = form(header, self._columns, self._decimal_mark(), report)
        for line, cells in header.above:
            if cells[: filled_width(cells)] != header.names:
                report.count("lines passed over", "titles and units above the data", line)

    def batches(self) -> Iterator[Iterator[Record]]:
        width = len(self._header.headings)
        size = max(1, min(_BATCH_ROWS, _BATCH_CELLS // width))
        rows = self._data_rows()
        while batch := list(islice(rows, size)):
            if any(len(cells) != width for _, cells in batch):
                batch = [row for row in batch if self._square(row, width)]
            if batch:
                yield self._records(batch)
        self.form.explain()

    def _data_rows(self) -> Iterator[Row]:
        start = self._header.data[0][0]
        return dropwhile(lambda row: row[0] < start, self._grid.rows())

    def _square(self, row: Row, width: int) -> bool:
        """Bring a row to the header's width, if its cells can be placed with certainty."""
        line, cells = row
        filled = filled_width(cells)
        if not filled:
            return False
        if filled > width or (len(cells) < width and self._grid.separator == SPACES):
            self._check_same_table(row)
            reason = f"{'more' if filled > width else 'fewer'} cells than the {width} columns"
            self._report.skip_row(line, reason, " | ".join(cells))
            return False
        cells[width:] = []
        cells += [""] * (width - len(cells))
        return True

    def _records(self, batch: list[Row]) -> Iterator[Record]:
        lines, rows = zip(*batch, strict=True)
        cells = list(zip(*rows, strict=True))
        times, nodes = self._parse_times(rows, cells), self._parse_nodes(cells)
        if None in times or None in nodes:
            usable = list(filter(None, map(self._if_usable, batch, times, nodes)))
            return self._records(usable) if usable else iter(())
        if Twice in set(map(type, times)):
            channels = nodes if self._columns.channel is None else cells[self._columns.channel]
            times = [
                self._timeline.choose((node, channel), time) if isinstance(time, Twice) else time
                for time, node, channel in zip(times, nodes, channels, strict=True)
            ]
        values = self.form.parse(lines, cells)
        records = zip(times, nodes, self._parse_labels(lines, cells), *values, strict=True)
        self._report.counts["rows"] += len(lines)
        if all(None in column for column in values):
            return compress(records, self._have_readings(lines, values))
        return records

    def _parse_times(self, rows: Sequence[list[str]], cells: Cells) -> list[Any]:
        columns = self._header.time_columns
        joined = map(partial(time_text, columns=columns), rows)
        return list(map(self._times.__getitem__, joined if columns[1:] else cells[columns[0]]))

    def _parse_nodes(self, cells: Cells) -> list[str | None]:
        if self._columns.node is None:
            return [self._only_node] * len(cells[0])
        nodes = list(map(self._node_ids.__getitem__, cells[self._columns.node]))
        self._nodes.update(nodes)
        if len(self._nodes) > MAX_NODES + 1:
            heading = quote(self._header.headings[self._columns.node].text)
            raise MotewatchError(
                f"column {heading} has more than the limit of {MAX_NODES:,} nodes; "
                "if it is not the node, skip it with --columns"
            )
        return nodes

    def _parse_labels(self, lines: Sequence[int], cells: Cells) -> Sequence[bool | None]:
        if self._columns.label is None:
            return [False] * len(lines)
        texts = cells[self._columns.label]
        labels = list(map(self._labels.__getitem__, texts))
        if None in labels:
            at = labels.index(None)
            raise MotewatchError(f"line {lines[at]}: the label {quote(texts[at])} is not 0 or 1")
        return labels

    def _if_usable(self, row: Row, time: object, node: str | None) -> Row | None:
        line, cells = row
        if time is not None and node is not None:
            return row
        if time is not None:
            self._report.skip_row(line, "no node id", cells[self._columns.node or 0])
        elif filled_width(cells):
            self._check_same_table(row)
            self._report.skip_row(line, "no readable time", self._header.time_text(cells))
        return None

    def _have_readings(self, lines: Sequence[int], values: list[list[Any]]) -> list[bool]:
        filled = [row.count(None) < len(row) for row in zip(*values, strict=True)]
        for line, has_reading in zip(lines, filled, strict=True):
            if not has_reading:
                self._report.counts["rows"] -= 1
                self._report.skip_row(line, "no reading")
        return filled

    def _check_same_table(self, row: Row) -> None:
        """Joined files may repeat their header, but another would shift readings unseen."""
        if self._header.is_contradicted_by(row):
            raise MotewatchError(
                f"line {row[0]} starts a table with other columns or from another logger; "
                "split the file there"
            )

    def _choose_node(self) -> str | None:
        header, given = self._header, self._options.node
        if self._columns.node is not None:
            if given:
                self._report.note("--node is not used, because the table has a node column")
            if self._rows_collide():
                self._report.note("many rows share a time and a node; were the seconds cut off?")
            return None
        if given:
            return parse_node(given)
        if node := parse_node(header.node or ""):
            self._report.note(f"the readings are node {node}, as the header says")
            return node
        if self._rows_collide():
            raise MotewatchError(
                "many rows share a time, but no column is called node; "
                "name that column with --columns, or give --node if they are all one node"
            )
        self._report.note(f"the readings are taken as node {DEFAULT_NODE}; --node changes that")
        return DEFAULT_NODE

    def _rows_collide(self) -> bool:
        """Whether different rows keep claiming the same moment of the same series."""
        header, columns = self._header, self._columns
        series = [column for column in (columns.node, columns.channel) if column is not None]
        rows = {tuple(cells) for _, cells in header.data}
        moments = {
            (header.time_text(cells), *(cell_at(cells, column) for column in series))
            for _, cells in header.data
        }
        return len(rows) >= 4 and len(rows) > 1.5 * len(moments)

    def _date_order(self) -> str:
        if order := self._options.order:
            return order
        header = self._header
        order = settle_order((line, header.time_text(cells)) for line, cells in self._data_rows())
        self._report.note(f"dates are read in the order {order}; --date-order changes that")
        return order

    def _decimal_mark(self) -> str | None:
        if mark := self._options.decimal_mark:
            return mark
        separator = self._grid.separator
        # With commas between cells, a decimal comma is too rare to search the whole file for.
        rows = self._header.data if separator == "," else self._data_rows()
        mark = settle_decimal(
            cell_at(cells, at) for _, cells in rows for at in self._columns.values
        )
        first = (
            cell_at(cells, at) for _, cells in self._header.data for at in self._columns.values
        )
        # Semicolons stand between cells where the comma is the decimal mark.
        if mark is None and separator == ";" and not any("." in text for text in first):
            return "," if any("," in "".join(cells) for _, cells in self._header.data) else None
        if mark == ",":
            self._report.note("numbers have a decimal comma, so 1.234 is 1234; see --decimal")
        return mark
