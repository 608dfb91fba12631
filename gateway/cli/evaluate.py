"""`motewatch evaluate`."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli import options
from gateway.errors import MotewatchError

if TYPE_CHECKING:
    from gateway.evaluate.results import ExperimentResult
    from gateway.sources.tables import TableOptions

# Without a terminal, progress is a line this often, and tables are not wrapped.
PROGRESS_SECONDS = 5.0
PIPED_WIDTH = 140

Progress = Callable[[str, float], None]


def _own(*names: str, metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="Your own table"
    )
    return option


def evaluate(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(help="som, esn, pca, clusters, svm, or one experiment. Default: all."),
    ] = None,
    data: Annotated[
        Path, typer.Option(envvar="MOTEWATCH_DATA", metavar="DIR", help="The reference data.")
    ] = Path("../shared"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer runs and settings.")] = False,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write PNG charts here.")
    ] = None,
    as_json: options.Json = False,
    table: Annotated[Path | None, _own(metavar="FILE", text="Score methods on this table.")] = None,
    label: Annotated[
        str, _own("--label", metavar="COLUMN", text="The column that marks anomalous rows.")
    ] = "anomalous",
    method: Annotated[
        list[str] | None, _own(metavar="NAME", text="A method, or all. May be repeated.")
    ] = None,
    columns: Annotated[str | None, _own(metavar="NAMES", text="As for replay.")] = None,
    node: Annotated[str | None, _own(metavar="ID", text="As for replay.")] = None,
    timezone: Annotated[str | None, _own(metavar="ZONE", text="As for replay.")] = None,
    date_order: Annotated[str | None, _own(metavar="ORDER", text="As for replay.")] = None,
    decimal: Annotated[str | None, _own(metavar="MARK", text="As for replay.")] = None,
    encoding: Annotated[str | None, _own(metavar="NAME", text="As for replay.")] = None,
    sheet: Annotated[str | None, _own(metavar="NAME", text="As for replay.")] = None,
) -> None:
    """Rerun the papers' experiments, or score methods on a table."""
    from rich.console import Console

    from gateway.evaluate import report
    from gateway.evaluate.experiments import choose, run_experiments
    from gateway.evaluate.setup import Setup
    from gateway.sources.tables import TableOptions

    layout = TableOptions(columns, node, timezone, date_order, decimal, encoding, sheet)
    if table is None and (method or layout != TableOptions()):
        raise MotewatchError("--method and the table options need a file; name it with --table")
    if table is not None and (experiments or quick):
        raise MotewatchError("--table scores a whole file; leave out --quick and the experiments")
    names = choose(experiments or ())
    if plots:
        report.prepare_plots(plots)
    with _progress() as progress:
        if table is None:
            results = list(run_experiments(names, Setup(data, quick), progress))
        else:
            results = [_score(table, layout, label, method or ["default"], progress)]
    if as_json:
        typer.echo(json.dumps({"quick": quick, "results": list(map(report.as_json, results))}))
    else:
        console = Console() if Console().is_terminal else Console(width=PIPED_WIDTH)
        for result in results:
            report.show(result, console)
    if plots:
        for result in results:
            report.plot(result, plots)


def _score(
    path: Path, layout: "TableOptions", label: str, methods: list[str], progress: Progress
) -> "ExperimentResult":
    from gateway.detect.detector import Farm
    from gateway.detect.settings import METHODS, settings_for
    from gateway.evaluate.labelled import score_table
    from gateway.sources.files import InputFile
    from gateway.sources.tables import open_table

    names = [each for name in methods for each in (METHODS if name == "all" else [name])]
    detectors = {name: settings_for(name).build(Farm()) for name in names}
    table = open_table(InputFile(path), layout)
    return score_table(table, label, detectors, lambda share: progress("scoring", share))


@contextmanager
def _progress() -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    if console.is_terminal:
        with Bar(console=console, transient=True) as bar:
            task = bar.add_task("", total=1.0)
            yield lambda name, share: bar.update(task, description=name, completed=share)
        return
    shown, current = time.monotonic(), ""

    def print_line(name: str, share: float) -> None:
        nonlocal shown, current
        if name != current or time.monotonic() - shown >= PROGRESS_SECONDS:
            shown, current = time.monotonic(), name
            options.note(f"{name}: {share:.0%}")

    yield print_line
