"""Columns that give the unit of another column's numbers."""

import re
from collections.abc import Sequence

from gateway.sensors.quantities import quantity_of
from gateway.sensors.units import CELSIUS, Unit, find_unit
from gateway.sources.questions import QuestionError
from gateway.sources.tables.cells import is_missing
from gateway.sources.tables.channels import ColumnChannel, is_temperature
from gateway.sources.tables.header import Header
from gateway.sources.tables.headings import Role, snake_case
from gateway.sources.tables.report import quote

_UNIT_WORD = re.compile(r"_?(?:units?|uom|scale|einheit)(?:_of_measure\w*)?_?")


def holds_units(header: Header, column: int) -> bool:
    heading = header.headings[column]
    cells = {cell for cell in header.first_cells(column) if not is_missing(cell)}
    known = [cell for cell in cells if find_unit(cell)]
    if heading.role is Role.UNIT:
        return True
    if not known or 2 * len(known) < len(cells) or heading.role in (Role.NODE, Role.CHANNEL):
        return False
    # Under a name of its own, a lone C may as well be a plot.
    plain = not heading.name or heading.name in ("scale", "c_f", "f_c")
    return plain or (len(known) == len(cells) and all(len(c) > 1 or c == "%" for c in known))


def owners(header: Header, units: Sequence[int], values: Sequence[int]) -> dict[int, int]:
    """For each column of values that has one, its column of units."""
    names = {column: header.headings[column].name for column in values}
    found: dict[int, int] = {}
    # Unit, value, unit, value; or the other way about.
    side = 1 if all(at + 1 in names for at in units) and units and units[0] - 1 not in names else -1
    for column in units:
        cell = next((c for c in header.first_cells(column) if not is_missing(c)), "")
        unit, stem = find_unit(cell), _UNIT_WORD.sub("", header.headings[column].name)
        own = [at for at, name in names.items() if stem and name == stem]
        if not own and unit and unit.base == CELSIUS.base and len(units) == 1:
            own = [at for at, name in names.items() if is_temperature(name)]
        own = own or [at for at, name in names.items() if stem and stem in name]
        own = own or [at for at in names if at == column + side or len(names) == 1]
        if cell and not own:
            raise QuestionError(
                f"{quote(cell)} is a unit, but it is not clear of which column.",
                header.renaming("Give each column its unit in brackets", {column: "-"}, True),
            )
        found |= dict.fromkeys(own, column)
    return found


def unit_in_cell(text: str, channel: ColumnChannel, header: Header, column: int) -> Unit | None:
    """The unit of one row's number. One that cannot be brought to the channel's is refused."""
    if is_missing(text):
        return channel.unit
    unit = find_unit(text)
    if unit and channel.converts(unit):
        return unit
    unit = unit or Unit(snake_case(text))
    measured = quantity_of(channel.name).unit or is_temperature(channel.name)
    if (channel.unit == unit or not (channel.unit or measured)) and not text.strip().isdigit():
        return unit
    raise QuestionError(
        f"{quote(text)} is not a unit in which {channel.name or 'a reading'} can be read.",
        header.renaming("Skip that column, and give the unit in brackets", {column: "-"}, True),
        header.renaming("It names the node", {column: "node"}),
    )
