"""How a file is to be read: its separator or sheet, and the part that each column plays."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from gateway.errors import MotewatchError
from gateway.sensors.units import find_unit
from gateway.sources.files import InputFile
from gateway.sources.questions import Choice, QuestionError
from gateway.sources.tables.cells import is_missing, parse_node, parse_number
from gateway.sources.tables.grid import (
    MAX_COLUMNS,
    Grid,
    Row,
    filled_width,
    text_grids,
)
from gateway.sources.tables.header import Header, find_header
from gateway.sources.tables.headings import Role, parse_heading, snake_case
from gateway.sources.tables.options import TableOptions
from gateway.sources.tables.refusals import why_no_table
from gateway.sources.tables.report import ReadingNotes, quote
from gateway.sources.tables.unit_columns import holds_units, owners
from gateway.sources.tables.workbook import Worksheet, is_workbook, workbook_grids
from gateway.sources.text import decode_head

# Where several columns could be the node, the first of these wins.
_NODE_WORDS = ("node", "mote", "station", "device", "logger", "sensor", "probe")
_FRACTION = re.compile(r"-?\d+[.,]0*[1-9]\d*")
QUANTITY_WORD = re.compile(r"temp|hum|moist|volt|batt|vwc|water|feucht|\brh\b", re.IGNORECASE)
# Beside a column of values these name the channel. The first that is there wins.
_CHANNEL_HEADINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?:entity|statistic)(?:_?(?:id|name))?",
        r"field(?:_name)?",
        r"(?:sensor_|data_|reading_)?(?:type|name)|key|topic|item|series|property|feed(?:_\w+)?|tags?",
    )
]
_VALUE_HEADINGS = ("state", "mean", "avg", "average", "result", "data")
# With text below them, these name the node where nothing else does.
_PLACE_HEADING = re.compile(
    r"(?:entity|room|bed|zone|windrow|greenhouse|tunnel|host|topic|field|tag|dev|channel)"
    r"(?:_?(?:id|name|eui))?|name|mac(?:_address)?"
)
_INFLUX_OWN = ("result", "table", "start", "stop")
_RAW_SHEET = re.compile(r"\braw\b", re.IGNORECASE)
_REASONS = {
    Role.TIME: "another column gives the time",
    Role.NODE: "it names something and is not a reading",
    Role.COUNTER: "it counts records",
    Role.LABEL: "it holds labels",
}


@dataclass(frozen=True, slots=True)
class Columns:
    """Column numbers. The long form has one column of `values`, and a `channel` or a `unit`."""

    node: int | None
    values: list[int]
    channel: int | None = None
    unit: int | None = None
    label: int | None = None
    # Further columns that are part of the node's id, and of the channel's name.
    node_parts: tuple[int, ...] = ()
    qualifiers: tuple[int, ...] = ()
    # Columns that join the channel's name if they tell rows apart.
    tags: tuple[int, ...] = ()
    # In the wide form, the column of units for each column of values that has one.
    units: dict[int, int] = field(default_factory=dict)

    @property
    def is_long(self) -> bool:
        return self.channel is not None or self.unit is not None

    @property
    def used(self) -> set[int | None]:
        naming = (self.node, self.channel, *self.node_parts, *self.qualifiers, *self.tags)
        return {*naming, self.unit, self.label, *self.values, *self.units.values()}


def find_table(file: InputFile, options: TableOptions) -> tuple[Grid, Header]:
    """Try each separator or sheet, and keep the one under which the rows make sense."""
    if is_workbook(file):
        grids = workbook_grids(file, options.sheet)
    elif options.encoding or decode_head(file) is not None:
        grids = text_grids(file, options.encoding)
    else:
        raise MotewatchError(f"{file.name} is not a table: it is neither text nor a workbook")
    previews = [(grid, grid.preview()) for grid in grids]
    narrow = [(grid, rows) for grid, rows in previews if _width(rows) <= MAX_COLUMNS]
    headers = [(grid, find_header(grid, rows, options.column_names)) for grid, rows in narrow]
    found = [(grid, header) for grid, header in headers if header]
    if found and isinstance(found[0][0], Worksheet):
        return _choose_sheet(file, [(g, header) for g, header in found if isinstance(g, Worksheet)])
    if found:
        grid, header = max(found, key=lambda pair: pair[1].fit())
        if header.fit() or header.names:
            return grid, header
    if len(narrow) < len(previews):
        raise MotewatchError(f"{file.name} has more than the limit of {MAX_COLUMNS:,} columns")
    raise why_no_table([rows for _, rows in previews], options)


def _choose_sheet(
    file: InputFile, found: list[tuple[Worksheet, Header]]
) -> tuple[Worksheet, Header]:
    # A logger's workbook may hold the same rows again as the converter's counts.
    converted = [pair for pair in found if not _RAW_SHEET.search(pair[0].title)]
    twins = len(converted) == 1 and all(h.names == converted[0][1].names for _, h in found)
    processed = len(converted) == 1 and converted[0][0].title.lower().startswith("processed")
    if len(found) > 1 and not (twins or processed):
        titles = [sheet.title for sheet, _ in found[:10]]
        question = f"{file.name} has tables in the sheets {', '.join(map(quote, titles))}"
        choices = (Choice(title, "sheet", title) for title in titles)
        raise QuestionError(question, *choices, message=f"{question}; choose one with --sheet")
    sheet, header = (converted or found)[0]
    for other in sheet.others:
        rows = other.preview()
        table = find_header(other, rows, None) if _width(rows) <= MAX_COLUMNS else None
        if table is None or table.fit() < 2:
            header = header.told_by(rows)
    return sheet, header


def assign_columns(header: Header, label: str | None, report: ReadingNotes) -> Columns:
    headings = header.headings
    label_column = None if label is None else _label_column(header, label)
    free = [at for at in range(len(headings)) if at not in (*header.time_columns, label_column)]
    influx = any(heading.text in ("_time", "_field", "_measurement") for heading in headings)
    usable = [at for at in free if not (influx and headings[at].name in _INFLUX_OWN)]
    units = [at for at in usable if holds_units(header, at)]
    usable = [at for at in usable if at not in units]
    columns = _long_columns(header, usable, units, influx) or _wide_columns(header, usable, units)
    columns = replace(columns, label=label_column)
    for at in sorted(set(free) - columns.used):
        heading = headings[at]
        if header.given and not heading.text:
            report.skip_column(f"#{at + 1}", "--columns leaves it out")
        elif heading.text:
            role = heading.role or Role.VALUE
            report.skip_column(heading.text, _REASONS.get(role, "it is not a channel"))
        elif any(header.first_cells(at)):
            report.skip_column(f"#{at + 1}", "it has no name")
    if not columns.values:
        raise QuestionError(
            "it has no column of readings.", header.renaming("Name the columns", {}, editable=True)
        )
    return columns


def _long_columns(
    header: Header, free: list[int], units: list[int], influx: bool
) -> Columns | None:
    headings = header.headings
    numeric = [at for at in free if _is_channel(header, at) and _holds_numbers(header, at)]
    plain = [at for at in free if headings[at].role is Role.VALUE and _is_channel(header, at)]
    plain = plain or [at for at in free if headings[at].name in _VALUE_HEADINGS]
    if len(units) > 1 or not (plain or (len(numeric) == 1 and not influx)):
        return None
    value = (plain or numeric)[0]
    others = [at for at in free if at != value]
    naming = _naming_columns(header, others, certain=bool(plain))
    # Without a name, the unit is all that says what a plain value is.
    if not naming and not (units and plain and numeric == [value]):
        return None
    nodes = _node_columns(header, [at for at in others if at not in naming])
    qualifiers = [at for at in naming[1:] if header.given and headings[at].name == "channel"]
    tags = [at for at in naming[1:] if at not in qualifiers]
    if influx:
        tags += [at for at in others if at not in (*nodes[:1], *naming) and headings[at].name]
        # Home Assistant files its readings there under their unit.
        units = units or [at for at in tags if find_unit(header.first_cells(at)[0])]
    return Columns(
        nodes[0] if nodes else None,
        [value],
        naming[0] if naming else None,
        units[0] if units else None,
        node_parts=tuple(nodes[1:]),
        qualifiers=tuple(qualifiers),
        tags=tuple(at for at in tags if at not in (*units[:1], *nodes)),
    )


def _wide_columns(header: Header, free: list[int], units: list[int]) -> Columns:
    nodes = (
        _node_columns(header, free)
        or [
            at
            for at in free
            if _PLACE_HEADING.fullmatch(header.headings[at].name) and holds_names(header, at)
        ][:1]
    )
    values = [at for at in free if at not in nodes and _is_channel(header, at)]
    owned = owners(header, units, [at for at in values if not holds_names(header, at)])
    return Columns(nodes[0] if nodes else None, values, node_parts=tuple(nodes[1:]), units=owned)


def _holds_numbers(header: Header, column: int) -> bool:
    return any(parse_number(cell, ".") for cell in header.first_cells(column))


def holds_names(header: Header, column: int) -> bool:
    cells = header.first_cells(column)
    named = sum(not is_missing(cell) and not parse_number(cell, ".") for cell in cells)
    return 2 * named > len(cells)


def _is_channel(header: Header, column: int) -> bool:
    heading = header.headings[column]
    if heading.role is Role.TIME and heading.name.split("_")[0] in ("t", "ts"):
        # T and Ts are temperatures wherever they are not the time.
        return True
    # Some loggers put their own name above the running number.
    leading = column == 0 and not (header.given or heading.unit or heading.role is Role.NODE)
    if (leading or heading.name == "reading") and _counts_up(header.first_cells(column), leading):
        return False
    if heading.role is Role.NODE and _holds_fractions(header, column):
        return True
    return bool(heading.name) and (heading.role not in _REASONS or heading.unit is not None)


def _counts_up(cells: list[str], leading: bool) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 12]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    least = 2 if leading and numbers[:1] == [1] else 20
    return len(numbers) == len(cells) >= least and steps.count(1) > 0.9 * len(steps)


def _holds_fractions(header: Header, column: int) -> bool:
    """A column called "probe" or "pile" may hold readings. One called "node" never does."""
    named_node = header.headings[column].name.startswith(_NODE_WORDS[:2])
    return not named_node and any(map(_FRACTION.fullmatch, header.first_cells(column)))


def _naming_columns(header: Header, free: list[int], certain: bool) -> list[int]:
    """The columns that say what a row's value is, the most telling first.

    Unless it is `certain` that the table is a long one, their cells must show it.
    """

    def rank(column: int) -> int | None:
        heading, cells = header.headings[column], header.first_cells(column)
        worded = any(map(QUANTITY_WORD.search, cells))
        if heading.role is Role.CHANNEL and (certain or holds_names(header, column)):
            return 3 if heading.text == "_measurement" else -1
        if not holds_names(header, column):
            return None
        for place, pattern in enumerate(_CHANNEL_HEADINGS):
            if pattern.fullmatch(heading.name) and (certain or worded):
                if all(parse_heading(cell).role is Role.VALUE for cell in cells):
                    return 9
                return place if worded or place < 2 else 5
        unexplained = heading.name == "sensor" or (heading.role is None and bool(heading.name))
        # Beside a device's name, the sensor is one of that device's.
        if certain and heading.name == "sensor" and len(_every_node_column(header, free)) > 1:
            return 5
        return 4 if worded and unexplained and (certain or len(set(cells)) > 1) else None

    ranks = {column: place for column in free if (place := rank(column)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


def _node_columns(header: Header, free: list[int]) -> list[int]:
    """One, unless `--columns` calls several "node"."""
    nodes = _every_node_column(header, free)
    named = [at for at in nodes if header.given and header.headings[at].name == "node"]
    return named or nodes[:1]


def _every_node_column(header: Header, free: list[int]) -> list[int]:
    def rank(column: int) -> int:
        name = header.headings[column].name
        return next((at for at, word in enumerate(_NODE_WORDS) if name.startswith(word)), 99)

    def is_node(column: int) -> bool:
        heading = header.headings[column]
        if heading.role is not Role.NODE or _is_channel(header, column):
            return False
        ids = [parse_node(cell) for cell in header.first_cells(column)]
        times = {header.time_text(cells) for _, cells in header.data}
        # A bare "id" that changes with every row and every time is a database's counter.
        return heading.name != "id" or len(set(ids)) < len(ids) or len(times) == 1

    return sorted(filter(is_node, free), key=rank)


def _label_column(header: Header, label: str) -> int:
    names = [heading.name for heading in header.headings]
    if snake_case(label) not in names:
        known = ", ".join(filter(None, names[:20]))
        raise MotewatchError(f"it has no column {label!r}; its columns are {known}")
    return names.index(snake_case(label))


def _width(rows: list[Row]) -> int:
    return max((filled_width(cells) for _, cells in rows), default=0)
