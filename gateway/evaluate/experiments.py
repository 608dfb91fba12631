"""The experiments of each paper, by the name that the command takes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from gateway.errors import MotewatchError
from gateway.evaluate import components, echo_state, hyperspheres, spheres, thesis
from gateway.evaluate.results import ExperimentResult, ResultColumn
from gateway.evaluate.setup import AbsentDataError, Setup

PAPERS: dict[str, dict[str, Callable[[Setup], ExperimentResult]]] = {
    "som": {
        "som-faults": thesis.fault_series,
        "som-reasons": thesis.fault_series_reasons,
        "som-intel": thesis.intel,
    },
    "esn": {
        "esn-mackey-glass": echo_state.mackey_glass,
        "esn-soil": echo_state.soil_prediction,
        "esn-beta": echo_state.beta_sweep,
    },
    "pca": {"pca-noise": components.noise_in_one_mote},
    "clusters": {
        "clusters-intel": hyperspheres.intel,
        "clusters-mixture": hyperspheres.mixture,
        "clusters-traffic": hyperspheres.traffic,
    },
    "svm": {"svm-mixture": spheres.mixture, "svm-st-bernard": spheres.st_bernard},
}
EXPERIMENTS = {name: run for paper in PAPERS.values() for name, run in paper.items()}


def choose(names: Sequence[str]) -> list[str]:
    """Turn names of papers and of experiments into experiments; none means all."""
    for name in names:
        if name not in PAPERS and name not in EXPERIMENTS:
            raise MotewatchError(
                f"{name!r} is no experiment; choose from {', '.join([*PAPERS, *EXPERIMENTS])}, "
                "or score a file with --table"
            )
    chosen = [each for name in names or PAPERS for each in PAPERS.get(name, [name])]
    return list(dict.fromkeys(chosen))


def run_experiments(
    names: Sequence[str], setup: Setup, progress: Callable[[str, float], None]
) -> Iterator[ExperimentResult]:
    for name in names:
        progress(name, 0.0)
        try:
            yield EXPERIMENTS[name](replace(setup, progress=partial(progress, name)))
        except AbsentDataError as error:
            yield ExperimentResult(name, name, [ResultColumn("Not run")], [(str(error),)])
