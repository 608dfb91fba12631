"""Rows of text cells, before anything is known about their meaning."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from gateway.errors import MotewatchError
from gateway.sources.files import CutShortError, InputFile
from gateway.sources.tables.times.dates import HALF_OF_DAY
from gateway.sources.text import read_lines

# The line number, and the cells.
Row = tuple[int, list[str]]

MAX_COLUMNS = 2_000
PREVIEW_ROWS = 300
SPACES = "spaces"
# In order of preference. One space differs from a run of them in that it can leave a cell empty.
SEPARATORS = ("\t", ";", ",", "|", SPACES, " ")

_PREVIEW_CHARACTERS = 1_000_000
_LINES_IN_A_CELL = 20
# AM or PM stays with its time.
_CLOCK_AND_HALF = rf"\d\d?:\d\d[:.\d]* +{HALF_OF_DAY}(?!\S)"
_HAS_HALF = re.compile(_CLOCK_AND_HALF, re.IGNORECASE)
_SPACED_CELL = re.compile(rf'"([^"]*)"|({_CLOCK_AND_HALF}|\S+)', re.IGNORECASE)


class Grid(Protocol):
    # Empty for a spreadsheet.
    separator: str
    cut_short: CutShortError | None

    @property
    def progress(self) -> float: ...

    def preview(self) -> list[Row]:
        """The first rows that are not blank, with their cells trimmed."""

    def rows(self) -> Iterator[Row]: ...


class TextGrid:
    def __init__(
        self, file: InputFile, encoding: str | None, separator: str, top: list[tuple[int, str]]
    ) -> None:
        self.separator = separator
        self.cut_short: CutShortError | None = None
        self._file = file
        self._encoding = encoding
        self._top = top
        self._with_halves = separator == SPACES and any(_HAS_HALF.search(text) for _, text in top)

    @property
    def progress(self) -> float:
        return self._file.progress

    def preview(self) -> list[Row]:
        return trimmed(self._split(iter(self._top)))

    def top_lines(self) -> dict[int, str]:
        return dict(self._top)

    def rows(self) -> Iterator[Row]:
        try:
            yield from self._split(enumerate(read_lines(self._file, self._encoding), 1))
        except CutShortError as error:
            self.cut_short = error

    def _split(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        separator = None if self.separator == SPACES else self.separator
        ahead: deque[tuple[int, str]] = deque()
        for number, line in lines:
            if not line:
                continue
            if '"' not in line and not self._with_halves:
                yield number, line.split(separator)
                continue
            ahead.append((number, line))
            while ahead:
                number, line = ahead.popleft()
                if line.count('"') % 2:
                    ahead.extend(islice(lines, _LINES_IN_A_CELL - len(ahead)))
                    line = self._close_quote(line, ahead)
                yield number, self._quoted_cells(line)

    def _close_quote(self, line: str, ahead: deque[tuple[int, str]]) -> str:
        """Join the lines of a cell that has several, but let no stray quote swallow good rows."""
        before = line[: line.replace('""', "__").rfind('"')].rstrip(" ")
        if before and not before.endswith(self.separator):
            return line
        for count, (_, later) in enumerate(ahead, 1):
            _, closed, after = later.replace('""', "").partition('"')
            if closed:
                if after and not after.startswith(self.separator):
                    break
                return " ".join([line, *(ahead.popleft()[1] for _ in range(count))])
        return line

    def _quoted_cells(self, line: str) -> list[str]:
        if self.separator == SPACES:
            return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        trim = self.separator != " "
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=trim))
        except csv.Error:
            return [line]


def text_grids(file: InputFile, encoding: str | None) -> list[Grid]:
    """The file as it reads with each separator that it may have."""
    top: list[tuple[int, str]] = []
    size = 0
    try:
        for number, line in enumerate(read_lines(file, encoding), 1):
            if line.strip():
                top.append((number, line))
                size += len(line)
            if len(top) >= PREVIEW_ROWS or size > _PREVIEW_CHARACTERS:
                break
    except CutShortError:
        if len(top) < 2:
            raise
    if not top:
        raise MotewatchError(f"{file.name} holds only blank lines")
    text = "".join(line for _, line in top)
    present = [mark for mark in SEPARATORS if mark == SPACES or mark in text]
    return [TextGrid(file, encoding, separator, top) for separator in present]


def spaced_cells(text: str) -> Iterator[re.Match[str]]:
    return _SPACED_CELL.finditer(text)


def trimmed(rows: Iterator[Row]) -> list[Row]:
    stripped = ((line, [cell.strip() for cell in cells]) for line, cells in rows)
    return list(islice((row for row in stripped if any(row[1])), PREVIEW_ROWS))


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
