"""Headings that take more than one line."""

import re
from collections import Counter

from gateway.sensors.units import find_unit
from gateway.sources.tables.grid import Row, cell_at, filled_width, spaced_cells
from gateway.sources.tables.times.dates import spell

_Span = tuple[int, int]

_RULE = re.compile(r"[-=_+|\s]*")
_MEASURE_WORD = re.compile(
    r"\b(?:temp\w*|hum\w*|moist\w*|rh|soil|air|compost|dew|wind|rain|batt\w*|volt\w*|solar|leaf"
    r"|hi|high|low|max|min|in|out|inside|outside|indoor|outdoor|relative|luft|boden)\b",
    re.IGNORECASE,
)
# Campbell's row below the units, which says how each value was worked out.
_PROCESSING = re.compile(r"|smp|avg|tot|max|min|std|wvc|tm[xn]|smm|hst|etsz|rso", re.IGNORECASE)
_SOME_ROWS = 50


def aligned(rows: list[Row], lines: dict[int, str]) -> list[Row]:
    """In a table that is laid out with spaces, put each word above the column that it stands over.

    Titles become one cell, so that their words are not taken for any column's.
    """
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), 0)
    above = [at for at in range(start) if not _RULE.fullmatch(lines.get(rows[at][0], ""))]
    data = [_spans(lines.get(line, "")) for line, _ in rows[start : start + _SOME_ROWS]]
    if not above:
        return rows
    width = Counter(map(len, data)).most_common(1)[0][0]
    by_column = zip(*(spans for spans in data if len(spans) == width), strict=True)
    columns = [(min(a for a, _ in spans), max(b for _, b in spans)) for spans in by_column]
    result, stack = list(rows), True
    for count, at in enumerate(reversed(above)):
        line, cells = rows[at]
        text = lines.get(line, "")
        if len(cells) == width:
            columns = [_cover(*pair) for pair in zip(columns, _spans(text), strict=False)]
            continue
        placed = _placed(text, columns) if re.search(r"\s\s", text) and columns else []
        partial = bool(placed) and not placed[0]
        stack = stack and count < 3
        if stack and placed and (partial or (count < 2 and 2 * placed.count("") < width)):
            result[at] = line, placed
        elif count:
            result[at], stack = (line, [" ".join(cells)]), False
    return result


def joined_names(rows: list[Row], at: int, start: int, times: tuple[int, ...]) -> list[str] | None:
    """The names in row `at`, with the rest of each from the line above or below; else None."""
    names = rows[at][1]
    upper = rows[at - 1][1] if at and _is_upper_half(rows[at - 1][1], names, times) else []
    lower = rows[at + 1][1] if at + 1 < start and _is_lower_half(rows[at + 1][1], times) else []
    if not (upper or lower):
        return None
    width = max(map(filled_width, (upper, names, lower)))
    halves = [_spread(upper, names, times), _spread(names, lower, times), lower]
    return [" ".join(filter(None, (cell_at(half, n) for half in halves))) for n in range(width)]


def _is_upper_half(cells: list[str], names: list[str], times: tuple[int, ...]) -> bool:
    if filled_width(cells) > len(names) or not _is_wordy(cells, times):
        return False
    return any(_MEASURE_WORD.search(cell) or (cell[1:] and find_unit(cell)) for cell in cells)


def _is_lower_half(cells: list[str], times: tuple[int, ...]) -> bool:
    if any(map(find_unit, cells)) or _RULE.fullmatch("".join(cells)):
        return False
    return _is_wordy(cells, times) and not all(map(_PROCESSING.fullmatch, cells))


def _is_wordy(cells: list[str], times: tuple[int, ...]) -> bool:
    """Nothing stands at the times, nor before them, where a title would begin."""
    return not any(cells[: max(times) + 1]) and any(re.search(r"[^\W\d]", cell) for cell in cells)


def _spread(upper: list[str], lower: list[str], times: tuple[int, ...]) -> list[str]:
    """Merged cells reach over the empty ones to their right. Among many words, a gap is a gap."""
    over = [cell_at(upper, at) for at in range(max(times) + 1, filled_width(lower))]
    if not over or not over[0] or 2 * over.count("") < len(over):
        return upper
    spread = [cell_at(upper, at) for at in range(max(times) + 1)]
    for cell in over:
        spread.append(cell or spread[-1])
    return spread


def _is_data(cells: list[str]) -> bool:
    dated = any((spelling := spell(cell)) and spelling.day for cell in cells[:2])
    return dated and 2 * sum(cell[-1:].isdigit() or cell[-1:] == "-" for cell in cells) > len(cells)


def _spans(text: str) -> list[_Span]:
    return [match.span() for match in spaced_cells(text.expandtabs())]


def _cover(one: _Span, other: _Span) -> _Span:
    """A column is as wide as its name, if that does stand over it."""
    apart = _distance(one, other) > 1
    return one if apart else (min(one[0], other[0]), max(one[1], other[1]))


def _distance(one: _Span, other: _Span) -> int:
    """Below zero by as much as they overlap."""
    return max(one[0], other[0]) - min(one[1], other[1])


def _placed(text: str, columns: list[_Span]) -> list[str]:
    words: list[list[str]] = [[] for _ in columns]
    for match in spaced_cells(text.expandtabs()):
        distances = [_distance(column, match.span()) for column in columns]
        words[distances.index(min(distances))].append(match[0].strip('"'))
    return [" ".join(cell) for cell in words]
