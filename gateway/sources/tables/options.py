"""What the user can say about a table that the table does not say itself."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

from gateway.errors import MotewatchError
from gateway.sensors.units import CELSIUS, Unit, find_unit
from gateway.sources.questions import Choice
from gateway.sources.tables.cells import MAX_NODE_CHARACTERS, parse_node
from gateway.sources.tables.times.dates import DATE_ORDERS
from gateway.sources.tables.times.zones import parse_zone
from gateway.sources.text import check_encoding

# What `--accept` can let through.
REPEATS, ALTERNATION, SKIPPED_ROWS = DOUBTS = ("repeats", "alternation", "skipped-rows")

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_SKIP_MARKS = ("", "-", "_", "skip")


@dataclass(frozen=True, slots=True)
class TableOptions:
    """Each field is the `replay` option of the same name, as the user typed it."""

    columns: str | None = None
    node: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    temperature_unit: str | None = None
    accept: str | None = None

    def __post_init__(self) -> None:
        if self.node is not None and parse_node(self.node) is None:
            raise MotewatchError(
                f"--node {self.node!r} is not a node id; "
                f"use a number or a name of up to {MAX_NODE_CHARACTERS} characters"
            )
        if self.timezone is not None and self.zone is None:
            raise MotewatchError(
                f"--timezone {self.timezone!r} is unknown or ambiguous; "
                "use a name such as Europe/Paris or an offset such as +08:00"
            )
        if self.date_order is not None and self.order not in DATE_ORDERS:
            raise MotewatchError(f"--date-order {self.date_order!r} is not dmy, mdy or ymd")
        if self.decimal is not None and self.decimal_mark is None:
            raise MotewatchError(f"--decimal {self.decimal!r} is not point or comma")
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.temperature_unit is not None and self.scale is None:
            raise MotewatchError(f"--temperature-unit {self.temperature_unit!r} is not C, F or K")
        if not self.accepted.issubset(DOUBTS):
            raise MotewatchError(f"--accept {self.accept!r} is not among {', '.join(DOUBTS)}")

    def answered(self, choice: Choice, typed: str | None = None) -> Self:
        """These options, with the answer to a question. `typed` replaces the choice's value."""
        value = choice.value if typed is None else typed
        if choice.option == "accept":
            value = ",".join(sorted({*self.accepted, value}))
        return replace(self, **{choice.option: value})

    @property
    def accepted(self) -> frozenset[str]:
        return frozenset((self.accept or "").lower().replace(",", " ").split())

    @property
    def scale(self) -> Unit | None:
        unit = find_unit(self.temperature_unit or "")
        return unit if unit and unit.base == CELSIUS.base else None

    @property
    def column_names(self) -> list[str] | None:
        """A skipped column has an empty name."""
        if self.columns is None:
            return None
        names = (name.strip() for name in re.split(r",(?![^(\[]*[)\]])", self.columns))
        return ["" if name.lower() in _SKIP_MARKS else name for name in names]

    @property
    def zone(self) -> tzinfo | None:
        return parse_zone(self.timezone) if self.timezone else None

    @property
    def order(self) -> str | None:
        return self.date_order.strip().lower() if self.date_order else None

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_MARKS.get((self.decimal or "").strip().lower())
