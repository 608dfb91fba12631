"""Scores of live methods on a table whose rows are labelled normal or anomalous."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from gateway.detect.detector import Detector
from gateway.detect.screening import Screening
from gateway.detect.verdict import EVENTS, Flag, Kind, Severity, Verdict
from gateway.evaluate.results import Chart, Curve, ExperimentResult, ResultColumn
from gateway.sensors.quantities import BATTERY
from gateway.sensors.samples import Sample
from gateway.sources.tables import Table

# A method may need this many rows to notice a fault that has ended, or to settle after it.
GRACE = 15
COLUMNS = [
    ResultColumn("Method"),
    ResultColumn("Rows", ","),
    ResultColumn("Warming up", ","),
    ResultColumn("True alarms", ".1%"),
    ResultColumn("False alarms", ".2%"),
    ResultColumn("Precision", ".1%"),
    ResultColumn("Faults", ","),
    ResultColumn("Warned of", ","),
    ResultColumn("False warnings", ","),
]


@dataclass
class _NodeScore:
    # Rows since the last anomalous one, and since the last warning.
    since_fault: int = GRACE + 1
    since_warning: int = GRACE + 1
    warned: bool = False


@dataclass
class Score:
    """A fault is a run of a node's anomalous rows, and a warning a run of its findings."""

    counts: Counter[str] = field(default_factory=Counter)
    _nodes: dict[str, _NodeScore] = field(default_factory=lambda: defaultdict(_NodeScore))

    def add(self, name: str, anomalous: bool, verdicts: list[Verdict]) -> None:
        flags = {verdict.flag for verdict in verdicts}
        flagged = max(flags) >= Flag.SUSPECT
        self.counts["rows"] += 1
        self.counts["unknown"] += flags == {Flag.UNKNOWN}
        self.counts["anomalous" if anomalous else "normal"] += 1
        self.counts["true" if anomalous else "false"] += flagged
        node = self._nodes[name]
        if anomalous and node.since_fault:
            self.counts["faults"] += 1
            node.warned = False
        node.since_fault = 0 if anomalous else node.since_fault + 1
        if not any(map(_warns, verdicts)):
            node.since_warning += 1
            return
        if node.since_fault <= GRACE:
            self.counts["warned"] += not node.warned
            node.warned = True
        else:
            self.counts["false warnings"] += node.since_warning > GRACE
        node.since_warning = 0

    def cells(self) -> list[float | None]:
        count = self.counts
        shares = [
            count[part] / whole if whole else None
            for part, whole in [
                ("true", count["anomalous"]),
                ("false", count["normal"]),
                ("true", count["true"] + count["false"]),
            ]
        ]
        faults = count["faults"], count["warned"], count["false warnings"]
        return [count["rows"], count["unknown"], *shares, *faults]


def _warns(verdict: Verdict) -> bool:
    finding = verdict.finding
    if finding is None or finding.severity == Severity.INFO:
        return False
    return finding.kind != Kind.BATTERY and finding.kind not in EVENTS


def score(
    detectors: Mapping[str, Detector], rows: Iterable[tuple[Sample, bool]]
) -> dict[str, Score]:
    """Run each detector cold over the rows as a replay would. None of them sees a label."""
    screenings = {name: Screening(detector) for name, detector in detectors.items()}
    scores = {name: Score() for name in detectors}
    for sample, anomalous in rows:
        for name, screening in screenings.items():
            judged = zip(sample.readings, screening.judge(sample), strict=True)
            verdicts = [v for reading, v in judged if v is not None and reading.channel != BATTERY]
            if verdicts:
                scores[name].add(sample.node, anomalous, verdicts)
            screening.detector.train_now()
    return scores


def score_table(
    table: Table, label: str, detectors: Mapping[str, Detector], progress: Callable[[float], None]
) -> ExperimentResult:
    def rows() -> Iterable[tuple[Sample, bool]]:
        for number, row in enumerate(table.labelled_samples(label)):
            if number % 1000 == 0:
                progress(table.progress)
            yield row

    scores = score(detectors, rows())
    result = ExperimentResult(
        "table", f"Scores against the column {label!r}", COLUMNS, notes=[*table.notes]
    )
    curves = []
    for name, found in scores.items():
        cells = found.cells()
        result.add(name, *cells)
        true, false = cells[2:4]
        if true is not None and false is not None:
            curves.append(Curve(name, [100 * false], [100 * true]))
        if found.counts["unknown"] > found.counts["rows"] / 2:
            result.notes.append(
                f"{name} was warming up for most of the table; give it a longer one."
            )
    if curves:
        result.charts = [Chart("Rows flagged", "False alarms (%)", "True alarms (%)", curves)]
    else:
        result.notes.append("The table needs both normal and anomalous rows for a full score.")
    result.notes.append("Rows that were met while warming up count as not flagged.")
    return result
