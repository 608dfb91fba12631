"""The sheets of an .xlsx workbook as rows of text, so that they read like any other table."""

import re
import shutil
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO, Any

from gateway.errors import MotewatchError
from gateway.sources.files import CutShortError, InputFile, check_size
from gateway.sources.tables.grid import Grid, Row, filled_width, trimmed
from gateway.sources.tables.report import quote

MAX_SHEET_ROWS = 1_048_576
# Every part but the sheets is held in memory whole.
MAX_PART_BYTES = 128 * 1024**2

_ZIP_MAGIC = b"PK\x03\x04"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.')


def is_workbook(file: InputFile) -> bool:
    return file.head.startswith((_ZIP_MAGIC, _OLD_EXCEL_MAGIC))


class Worksheet:
    def __init__(self, file_name: str, sheet: Any, copy: "_Copy") -> None:
        self.title: str = sheet.title
        self.separator = ""
        self.cut_short: CutShortError | None = None
        self.progress = 0.0
        self._file_name = file_name
        self._sheet = sheet
        self._copy = copy
        # The workbook's other sheets, which may say how this one is to be read.
        self.others: list[Worksheet] = []
        self._height = sheet.max_row or MAX_SHEET_ROWS
        # Some programs state a size that is too small, and the library would stop there.
        sheet.reset_dimensions()

    def preview(self) -> list[Row]:
        return trimmed(self.rows())

    def rows(self) -> Iterator[Row]:
        rows = enumerate(self._sheet.iter_rows(), 1)
        while True:
            with _explained(self._file_name):
                batch = [(line, _texts(cells)) for line, cells in islice(rows, 100)]
            if not batch:
                return
            if batch[-1][0] > MAX_SHEET_ROWS:
                raise MotewatchError(
                    f"{self._file_name} has a sheet of more than {MAX_SHEET_ROWS:,} rows"
                )
            self.progress = min(1.0, batch[-1][0] / max(self._height, 1))
            yield from batch


class _Copy:
    """A seekable copy of the file, which lasts as long as any of its sheets."""

    def __init__(self, file: InputFile) -> None:
        self.stream = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.stream.close)
        with file.open() as source:
            shutil.copyfileobj(source, self.stream)


def workbook_grids(file: InputFile, wanted: str | None) -> list[Grid]:
    """The visible sheets, or the one that has the wanted name or number."""
    import openpyxl

    if file.head.startswith(_OLD_EXCEL_MAGIC):
        raise MotewatchError(
            f"{file.name} is an old or password-protected Excel file; save it as plain .xlsx or CSV"
        )
    copy = _Copy(file)
    with _explained(file.name):
        _check_archive(file.name, copy.stream)
        book = openpyxl.load_workbook(copy.stream, read_only=True, data_only=True, keep_links=False)
        sheets = [Worksheet(file.name, sheet, copy) for sheet in book.worksheets]
        visible = [sheet.sheet_state == "visible" for sheet in book.worksheets]
    for one in sheets:
        one.others = [other for other in sheets if other is not one]
    if wanted is None:
        return [sheet for sheet, shown in zip(sheets, visible, strict=True) if shown]
    choices = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    choices |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if sheet := choices.get(wanted.strip().casefold()):
        return [sheet]
    titles = ", ".join(quote(sheet.title) for sheet in sheets[:10])
    raise MotewatchError(f"{file.name} has no sheet {wanted!r}; --sheet may be {titles}")


def _check_archive(name: str, stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise MotewatchError(
            f"{name} is a zip archive but not an .xlsx workbook; unpack it, or save it as .xlsx"
        )
    check_size(name, sum(p.file_size for p in parts), sum(p.compress_size for p in parts))
    if any(p.file_size > MAX_PART_BYTES for p in parts if "worksheets/" not in p.filename):
        raise MotewatchError(
            f"{name} holds more than the limit of {MAX_PART_BYTES >> 20} MiB of text and styles; "
            "save it as CSV"
        )


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MotewatchError:
        raise
    # The library lets through whatever its zip, XML and schema layers raise.
    except Exception:
        raise MotewatchError(f"{name} is a damaged workbook; save it again, or as CSV") from None


def _texts(cells: Any) -> list[str]:
    texts = [_text(cell) for cell in cells]
    return texts[: filled_width(texts)]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, bool | str | timedelta) or not isinstance(value, int | float):
        return str(value)
    if "%" in _FORMAT_LITERALS.sub("", cell.number_format):
        return f"{round(value * 100, 10)}%"
    # A fourth decimal keeps 1.234 from being read as thousands beside text such as 21,5.
    text = str(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
