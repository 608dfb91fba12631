"""Why no table was found in a file, and what would help."""

import re
from collections import Counter

from gateway.errors import MotewatchError
from gateway.sources.questions import Choice, QuestionError
from gateway.sources.tables.grid import PREVIEW_ROWS, Row, filled_width
from gateway.sources.tables.header import names_a_time
from gateway.sources.tables.headings import Role, parse_heading
from gateway.sources.tables.options import TableOptions
from gateway.sources.tables.report import quote
from gateway.sources.tables.times.dates import spell

_EXAMPLE = "time,node,air_temperature"


def why_no_table(previews: list[list[Row]], options: TableOptions) -> MotewatchError:
    """Say why no table was found, going by the separator that shows the most times."""

    def dated(rows: list[Row]) -> list[Row]:
        return [row for row in rows if len(row[1]) > 1 and any(map(spell, row[1][:8]))]

    def naming(problem: str, example: str = _EXAMPLE) -> QuestionError:
        choice = Choice("Name the columns in order", "columns", example, editable=True)
        message = f"{problem}; name the columns in order, as in --columns {example}"
        return QuestionError(f"{problem}.", choice, message=message)

    given = options.column_names
    if given and not any(parse_heading(name).role is Role.TIME for name in given):
        return naming("none of the names given is a time")
    data = max(map(dated, previews), key=len, default=[])
    if data and given:
        width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
        if width != len(given):
            return naming(f"{len(given)} columns are named, but the rows have {width}")
        return naming(f"line {data[0][0]} has no date in the column that is named as the time")
    for rows in previews:
        for at, (line, cells) in enumerate(rows):
            if not names_a_time(cells):
                continue
            if at + 1 == len(rows):
                if len(rows) < PREVIEW_ROWS:
                    return MotewatchError(f"there are no rows below the header on line {line}")
                continue
            line, below = rows[at + 1]
            pairs = zip(cells, below, strict=False)
            time = " ".join(cell for name, cell in pairs if parse_heading(name).role is Role.TIME)
            if len(below) == len(cells) and re.search(r"\d", time):
                return MotewatchError(
                    f"line {line}: {quote(time)} is not a date and time; "
                    "write it as 2026-05-01T06:00:00Z"
                )
    if example := next(filter(None, map(_with_day_of_year, previews)), None):
        return naming(
            "it has no header, and its times seem to be a year, a day and a time", example
        )
    if data:
        cells = data[0][1][: filled_width(data[0][1])]
        times = [at for at, cell in enumerate(cells) if spell(cell)]
        # A reading may pass for a spreadsheet's day number.
        times = [at for at in times if not cells[at].isdigit()] or times[:1]
        names = ("time" if at in times else f"value{at + 1}" for at in range(len(cells)))
        return naming("no header names a time column", ",".join(names))
    return MotewatchError(
        f"not a table of readings: its first {PREVIEW_ROWS} rows have no column of times"
    )


def _with_day_of_year(rows: list[Row]) -> str | None:
    """Names for the columns of a file like those of Campbell's older loggers."""
    cells = rows[len(rows) // 2][1] if rows else []
    for at in range(min(3, len(cells) - 3)):
        if re.fullmatch(r"(?:19|20)\d\d [0-3]?\d?\d \d{1,4}", " ".join(cells[at : at + 3])):
            others = (f"value{number}" for number in range(1, len(cells) - at - 2))
            return ",".join([*["skip"] * at, "year,day,time", *others])
    return None
