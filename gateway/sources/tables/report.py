"""What a reading of a table skipped, converted and assumed."""

from collections import Counter
from dataclasses import dataclass, field

MAX_NOTES = 60
_LINES_NAMED = 3
_QUOTED_CHARACTERS = 60


@dataclass(slots=True)
class _Finding:
    example: str
    count: int = 0
    lines: list[int] = field(default_factory=list)


class ReadingNotes:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._notes: dict[str, None] = {}
        self._findings: dict[tuple[str, str], _Finding] = {}

    def note(self, text: str) -> None:
        self._notes[text] = None

    def skip_column(self, heading: str, reason: str) -> None:
        self.counts["columns skipped"] += 1
        self.note(f"column {quote(heading)} skipped: {reason}")

    def skip_row(self, line: int, reason: str, example: str = "") -> None:
        self.count("rows skipped", reason, line, example)

    def count(self, what: str, reason: str, line: int, example: str = "") -> None:
        """`what` is a plural and a participle, as in "rows skipped"."""
        self.counts[what] += 1
        finding = self._findings.setdefault((what, reason), _Finding(example))
        finding.count += 1
        if len(finding.lines) < _LINES_NAMED:
            finding.lines.append(line)

    def retract(self, what: str, reason: str) -> None:
        if finding := self._findings.pop((what, reason), None):
            self.counts -= Counter({what: finding.count})

    def findings(self) -> list[str]:
        """The commonest first."""
        ranked = sorted(self._findings.items(), key=lambda item: -item[1].count)
        return [_describe(what, reason, finding) for (what, reason), finding in ranked]

    def notes(self) -> list[str]:
        notes = [*self.findings(), *self._notes]
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES - 1 :] = [f"and {len(notes) - MAX_NOTES + 1} more notes"]
        return notes


def quote(text: str) -> str:
    """Text from a file, made short and safe for one line of a terminal."""
    text = " ".join(text.split())
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "…")


def _describe(what: str, reason: str, finding: _Finding) -> str:
    lines = ", ".join(map(str, sorted(finding.lines)))
    if finding.count == 1:
        what, place = what.replace("s ", " ", 1), f"line {lines}"
    else:
        place = f"lines {lines}" + (", …" if finding.count > len(finding.lines) else "")
    example = f", such as {quote(finding.example)}" if finding.example.strip() else ""
    return f"{finding.count:,} {what}: {reason}{example} ({place})"
