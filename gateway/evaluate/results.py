"""What an experiment hands back: tables of figures, with notes and charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Cell = str | float | None


class ResultColumn(NamedTuple):
    name: str
    # How a number in it is shown. Shares stay fractions in JSON.
    format: str = ""


class Curve(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["marked", "line", "points"] = "marked"


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_y: bool = False


@dataclass
class ExperimentResult:
    # Names the result in JSON, and its plot's file.
    name: str
    title: str
    columns: Sequence[ResultColumn]
    rows: list[tuple[Cell, ...]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def add(self, *cells: Cell) -> None:
        """Append a row. Cells left off its end, and undefined numbers, are empty."""
        row = [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]
        self.rows.append((*row, *[None] * (len(self.columns) - len(row))))


class Rates(NamedTuple):
    """The shares of faulty and of healthy readings that were flagged; NaN where there are none."""

    true: float
    false: float


def rates(flags: ArrayLike, faulty: ArrayLike) -> Rates:
    flagged, truth = np.asarray(flags, bool).ravel(), np.asarray(faulty, bool).ravel()
    return Rates(*(float(flagged[k].mean()) if k.any() else math.nan for k in (truth, ~truth)))


def mean_rates(runs: Sequence[Rates]) -> Rates:
    return Rates(*np.mean(runs, axis=0).tolist())


def area_under(points: Sequence[Rates]) -> float:
    """The area under a ROC curve through these points and the two corners."""
    false, true = zip(
        (0.0, 0.0), *sorted((p.false, p.true) for p in points), (1.0, 1.0), strict=True
    )
    return float(np.trapezoid(true, false))
