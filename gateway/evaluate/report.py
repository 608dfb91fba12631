"""Results as tables for people, as JSON, and as pictures."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.errors import MotewatchError
from gateway.evaluate.results import Cell, Chart, ExperimentResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STYLES: dict[str, dict[str, object]] = {
    "marked": {"marker": "o", "markersize": 4},
    "line": {"linewidth": 1},
    "points": {"marker": ".", "markersize": 3, "linestyle": ""},
}


def show(result: ExperimentResult, console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in result.columns:
        table.add_column(column.name, justify="right" if column.format else "left", overflow="fold")
    for row in result.rows:
        table.add_row(*(_text(cell, c.format) for cell, c in zip(row, result.columns, strict=True)))
    console.print(Text(result.title, style="bold"), table, *map(Text, result.notes), "", sep="\n")


def _text(cell: Cell, style: str) -> Text:
    return Text("" if cell is None else cell if isinstance(cell, str) else format(cell, style))


def as_json(result: ExperimentResult) -> dict[str, object]:
    names = [column.name for column in result.columns]
    rows = [dict(zip(names, row, strict=True)) for row in result.rows]
    return {"name": result.name, "title": result.title, "rows": rows, "notes": result.notes}


def prepare_plots(folder: Path) -> None:
    """Fail before the experiments, not after them."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        command = f"{sys.executable} -m pip install matplotlib"
        raise MotewatchError(f"--plots needs matplotlib; install it with: {command}") from None
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MotewatchError(f"cannot make the folder {folder}: {error.strerror}") from None


def plot(result: ExperimentResult, folder: Path) -> None:
    from matplotlib.figure import Figure

    if not result.charts:
        return
    down = math.isqrt(len(result.charts))
    across = math.ceil(len(result.charts) / down)
    figure = Figure(figsize=(max(5.5 * across, 7), 4.2 * down), layout="constrained")
    figure.suptitle(result.title)
    for number, chart in enumerate(result.charts, 1):
        _draw(chart, figure.add_subplot(down, across, number))
    path = folder / f"{result.name}.png"
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise MotewatchError(f"cannot write {path}: {error.strerror}") from None


def _draw(chart: Chart, axes: "Axes") -> None:
    for curve in chart.curves:
        axes.plot(curve.x, curve.y, label=curve.label)[0].set(**STYLES[curve.style])
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_yscale("log" if chart.log_y else "linear")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
