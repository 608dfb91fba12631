"""Where a table starts among titles and notes, and what the rows above its data say."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gateway.sensors.units import Unit, find_unit
from gateway.sources.questions import Choice
from gateway.sources.tables.grid import SPACES, Grid, Row, TextGrid, cell_at, filled_width
from gateway.sources.tables.headings import Heading, Role, parse_heading, snake_case, with_unit
from gateway.sources.tables.stacked import aligned, joined_names
from gateway.sources.tables.statements import stated_temperature_unit, stated_zone
from gateway.sources.tables.time_columns import Part, TimeColumns, find_time_columns
from gateway.sources.tables.times.dates import spell
from gateway.sources.tables.times.zones import ZONE_LABEL, mentioned_zone

_LOGGER_SERIAL = re.compile(
    r"LGR S/N: *(\w+)|iButton Registration Number: *(\w+)|\) +#(\d{3,})\b", re.IGNORECASE
)
_ANNOTATION = re.compile(r"#(?:group|datatype|default)|dateTime:.+", re.IGNORECASE)
_PORT = re.compile(r"port ?\d+", re.IGNORECASE)
_NUMERIC = re.compile(r"[+-]?[\d.,]+")


@dataclass(frozen=True, slots=True)
class Header:
    headings: list[Heading]
    time_columns: tuple[int, ...]
    # The rows that stand above the data, and the first rows of data.
    above: list[Row]
    data: list[Row]
    # The file's own row of names, if it has one.
    names: list[str] | None = None
    zone: str | None = None
    node: str | None = None
    # The headings come from `--columns`.
    given: bool = False
    # What each of the time columns holds.
    time_parts: tuple[Part, ...] = (Part.DATE, Part.CLOCK)
    # False if the zone is only mentioned in passing.
    zone_is_firm: bool = True
    # For temperatures that have no unit of their own.
    temperature_unit: Unit | None = None

    @property
    def times(self) -> TimeColumns:
        return TimeColumns(self.time_columns, self.time_parts[: len(self.time_columns)])

    @property
    def is_own_export(self) -> bool:
        return {"channel", "flag", "kind"} <= {heading.name for heading in self.headings}

    @property
    def has_panel(self) -> bool:
        """HOBOware may print the logger's details beside the first rows."""
        return any("Details" in cells[len(self.headings) :] for _, cells in self.data[:3])

    def time_text(self, cells: list[str]) -> str:
        return self.times.text(cells)

    def told_by(self, rows: list[Row]) -> "Header":
        """With what these rows state, where nothing better is known."""
        header = replace(
            self, temperature_unit=self.temperature_unit or stated_temperature_unit(rows)
        )
        zone = stated_zone(rows)
        if zone and (not self.zone or (zone.firm and not self.zone_is_firm)):
            return replace(header, zone=zone.name, zone_is_firm=zone.firm)
        return header

    def renaming(self, label: str, changes: dict[int, str], editable: bool = False) -> Choice:
        """The `--columns` that leaves all but these columns as they are."""
        names = [
            changes.get(at) or (h.text if self.given else _as_option(h)) or "-"
            for at, h in enumerate(self.headings)
        ]
        return Choice(label, "columns", ",".join(names), editable)

    def naming_texts(self) -> Iterator[str]:
        """What may end up in the name of a node or a channel."""
        yield self.node or ""
        for column, heading in enumerate(self.headings):
            yield "" if self.given else heading.text
            if heading.role in (Role.NODE, Role.CHANNEL):
                yield from self.first_cells(column)

    def first_cells(self, column: int) -> list[str]:
        return [cell_at(cells, column) for _, cells in self.data]

    def is_contradicted_by(self, row: Row) -> bool:
        """Whether a row among the data belongs to a different header."""
        cells = row[1][: filled_width(row[1])]
        if not cells or _is_annotation(cells):
            return False
        if self.node and logger_name([row], self.time_columns[0]) not in (None, self.node):
            return True
        if not self.names or any(cell.strip()[:1].isdigit() for cell in cells):
            return False
        time_name = snake_case(cell_at(self.names, self.time_columns[0]))
        if len(cells) < 2 or not time_name or time_name not in map(snake_case, cells):
            return False
        old, new = ([(h.name, h.unit) for h in map(parse_heading, r)] for r in (self.names, cells))
        return old != new

    def fit(self) -> int:
        """The number of the first rows that have a time and one cell for each heading."""
        width, panel = len(self.headings), self.has_panel
        return sum(
            (panel or filled_width(cells) <= width <= len(cells))
            and _has_date(self.times.date_text(cells))
            for _, cells in self.data
        )


def find_header(grid: Grid, rows: list[Row], given: list[str] | None) -> Header | None:
    """`given` are the names from `--columns`; they take the place of the file's own."""
    spaced = grid.separator in (SPACES, " ")
    if isinstance(grid, TextGrid) and grid.separator == SPACES:
        rows = aligned(rows, grid.top_lines())
    header = next(_named_headers(rows), None)
    # Any title splits into words, so with spaces only a time column's name marks a header.
    if header is None and not spaced:
        header = _unnamed_header(rows)
    if given is None:
        return header
    headings = [parse_heading(name) for name in given]
    if header and len(header.headings) == len(given):
        pairs = zip(headings, header.headings, strict=True)
        headings = [_renamed(old, new) for new, old in pairs]
        columns, parts = find_time_columns(headings, header.data)
        header = replace(header, headings=headings, time_columns=columns, time_parts=parts)
        return replace(header, given=True) if columns else None
    times = find_time_columns(headings, rows)
    start = _first_dated(rows, times, len(given) // 2)
    if start is None:
        return None
    above = rows[:start]
    header = Header(
        headings, times.columns, above, rows[start:], given=True, time_parts=times.parts
    )
    return header.told_by(above)


def time_text(cells: list[str], columns: tuple[int, ...]) -> str:
    """Of one column, or of a date's and a time of day's."""
    return TimeColumns(columns, (Part.DATE, Part.CLOCK)[: len(columns)]).text(cells)


def _renamed(old: Heading, new: Heading) -> Heading:
    if new.name == old.name and not new.unit:
        return replace(old, text=new.text)
    return replace(new, unit=new.unit or old.unit)


def _as_option(heading: Heading) -> str:
    # InfluxDB's own columns are known by their underscore.
    return "_" * heading.text.startswith("_") + heading.name


def names_a_time(cells: list[str]) -> bool:
    """Whether a row could be a header that names its time column."""
    return (
        sum(map(bool, cells)) >= 2
        and not _is_annotation(cells)
        and not any(_NUMERIC.fullmatch(cell) or spell(cell) for cell in cells[:3])
        and any(parse_heading(cell).role is Role.TIME for cell in cells)
        and not _is_unit_row(cells)
    )


def _named_headers(rows: list[Row]) -> Iterator[Header]:
    candidates = [at for at, (_, cells) in enumerate(rows) if names_a_time(cells)]
    if not candidates and rows and len(rows[0][1]) == 2:
        candidates = [0]  # "time,lux" looks like a row of units.
    for at in candidates:
        times = find_time_columns([parse_heading(cell) for cell in rows[at][1]], rows[at + 1 :])
        gap = _first_dated(rows[at + 1 :], times, 2)
        if gap is None:
            continue
        start = at + 1 + gap
        # A title may mention a date too; the header is the fuller row.
        rivals = [other for other in candidates if at <= other < start]
        if at == max(rivals, key=lambda other: (sum(map(bool, rows[other][1])), other)):
            yield _describe(rows, at, start, times)


def _unnamed_header(rows: list[Row]) -> Header | None:
    """A header in another language, or with nothing above its times."""
    for start, (_, cells) in enumerate(rows):
        written = [at for at, cell in enumerate(cells[:8]) if not _NUMERIC.fullmatch(cell)]
        if not any(_has_date(cell_at(cells, at)) for at in written) or not start:
            continue
        at = start - 2 if start > 1 and _is_unit_row(rows[start - 1][1]) else start - 1
        names = rows[at][1]
        wordy = not any(_NUMERIC.fullmatch(name) or spell(name) for name in names)
        if wordy and filled_width(names) >= filled_width(cells) >= 2:
            times = find_time_columns(
                [parse_heading(name) for name in names], rows[start:], written
            )
            return _describe(rows, at, start, times) if times.columns else None
    return None


def _describe(rows: list[Row], at: int, start: int, times: TimeColumns) -> Header:
    columns = times.columns
    names = rows[at][1][: filled_width(rows[at][1])]
    titles, below = rows[:at], [cells for _, cells in rows[at + 1 : start]]
    units = next((cells for cells in below if any(map(find_unit, cells))), [])
    joined = joined_names(rows, at, start, columns)
    places = [] if joined else _places(titles, len(names))
    headings = []
    for column, name in enumerate(joined or names):
        heading = with_unit(parse_heading(name), cell_at(units, column))
        headings.append(replace(heading, place=heading.place or cell_at(places, column)))
    # A last column may have no name, and hold the unit.
    beyond = {cell_at(cells, len(headings)) for _, cells in rows[start:]} - {""}
    if beyond and all(map(find_unit, beyond)):
        headings.append(parse_heading(""))
    about_time = " ".join(cell_at(cells, column) for cells in (names, *below) for column in columns)
    zone = mentioned_zone(ZONE_LABEL.sub("", about_time))
    # Rows of data that have no readable time are reported as such, not as part of the header.
    while start > at + 1 and any(map(_NUMERIC.fullmatch, rows[start - 1][1])):
        start -= 1
    node = logger_name(rows[: at + 1], columns[0])
    header = Header(
        headings, columns, rows[:start], rows[start:], names, zone, node, time_parts=times.parts
    )
    return header.told_by([*titles, *rows[at + 1 : start]])


def _first_dated(rows: list[Row], times: TimeColumns, least_cells: int) -> int | None:
    """A date will do where its time of day is unreadable, so that the cell can be quoted."""
    for at, (_, cells) in enumerate(rows):
        if times.columns and len(cells) >= least_cells:
            split = times.clock_column is not None and cell_at(cells, times.clock_column)
            if _has_date(times.text(cells)) or (split and _has_date(times.date_text(cells))):
                return at
    return None


def _is_annotation(cells: list[str]) -> bool:
    """InfluxDB's rows above its header."""
    return any(map(_ANNOTATION.fullmatch, cells))


def _has_date(text: str) -> bool:
    spelling = spell(text)
    return bool(spelling and spelling.day)


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(1 for cell in filled if find_unit(cell))
    return cells[:2] == ["TS", "RN"] or 2 * units >= len(filled)


def _places(titles: list[Row], width: int) -> list[str]:
    """Group names above the header, each reaching over the empty cells to its right."""
    for _, cells in titles[-2:]:
        if cells[0].upper() == "TOA5" or _is_annotation(cells):
            continue
        if any(cells[2:]) and filled_width(cells) <= width:
            places = [""]
            for column in range(width):
                places.append(snake_case(cell_at(cells, column)) or places[-1])
            return places[1:]
    return []


def logger_name(rows: list[Row], time_column: int) -> str | None:
    """The logger's name for itself, in Campbell's, METER's or Onset's way."""
    for _, cells in rows:
        if cells[0].upper() == "TOA5":
            station, model, serial = (cell_at(cells, column) for column in (1, 2, 3))
            # A station that nobody named bears the name of its model.
            return serial if station.upper() in ("", model.upper()) else station
        if serial_number := _LOGGER_SERIAL.search(" ".join(cells)):
            return "".join(serial_number.groups(""))
        others = [cell for at, cell in enumerate(cells) if cell and at != time_column]
        corner = cell_at(cells, time_column)
        if any(map(_PORT.fullmatch, others)) and parse_heading(corner).role is not Role.TIME:
            return corner or None
    return None
