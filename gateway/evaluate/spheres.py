"""The quarter-sphere paper's experiments: ROC curves of the four update policies."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from gateway.detect.methods.arrays import Flags, Floats
from gateway.detect.methods.quarter_sphere import Kernel, SphereOptions, Update, detect_outliers
from gateway.evaluate.mixture import gaussian_mixture, scaled
from gateway.evaluate.results import Chart, Curve, ExperimentResult, ResultColumn, area_under, rates
from gateway.evaluate.setup import AIR, HUMIDITY, Setup

NUS = np.arange(0.01, 0.26, 0.03).round(2).tolist()
# The paper gives neither the window nor the step of the fixed-window policy.
WINDOW = 55
UPDATES: tuple[Update, ...] = get_args(Update)
COLUMNS = [
    ResultColumn("Data"),
    ResultColumn("Kernel"),
    *(ResultColumn(f"AUC, {name}", ".3f") for name in UPDATES),
]
THEIRS = "Theirs is drawn, not tabulated: with the RBF kernel, all three updates beat none."

Case = tuple[Mapping[str, Floats], Sequence[Flags]]


def _compare(setup: Setup, result: ExperimentResult, cases: Mapping[str, Case]) -> ExperimentResult:
    kernels: tuple[Kernel, ...] = ("rbf",) if setup.quick else get_args(Kernel)
    nus = NUS[::4] if setup.quick else NUS
    for name, (vectors, labels) in cases.items():
        nodes = scaled(vectors, "range")
        faulty = np.concatenate([marks[WINDOW:] for marks in labels])
        for kernel in kernels:
            setup.progress(len(result.rows) / (len(cases) * len(kernels)))
            areas, curves = [], []
            for update in UPDATES:
                points = []
                for nu in nus:
                    flags = detect_outliers(nodes, SphereOptions(WINDOW, nu, kernel, update=update))
                    points.append(
                        rates(np.concatenate([f[WINDOW:] for f in flags.values()]), faulty)
                    )
                true, false = 100 * np.array(points).T
                areas.append(area_under(points))
                curves.append(Curve(update, false, true))
            result.add(name, kernel, *areas)
            if kernel == "rbf":
                result.charts.append(
                    Chart(f"{name}, RBF", "False alarms (%)", "Detected (%)", curves)
                )
    grid = "Quick: the RBF kernel only, and 3" if setup.quick else str(len(nus))
    result.notes += [f"{grid} values of ν from 0.01 to 0.25; a window of {WINDOW}.", THEIRS]
    return result


def mixture(setup: Setup) -> ExperimentResult:
    rng = np.random.default_rng(0)
    nodes, labels = {}, []
    for node in range(7):
        training, test = gaussian_mixture(rng, 50, 5), gaussian_mixture(rng, 200, 20)
        nodes[str(node)] = np.vstack([training[0], test[0]])
        labels.append(np.concatenate([training[1], test[1]]))
    drift = np.linspace(0, -0.3, len(labels[0]))[:, None]
    drifting = {node: vectors + drift for node, vectors in nodes.items()}
    note = "The published data never changes, so updating gains next to nothing until it drifts."
    result = ExperimentResult(
        "svm-mixture", "Quarter-sphere SVM: Gaussian mixture", COLUMNS, notes=[note]
    )
    return _compare(
        setup, result, {"As published": (nodes, labels), "Drifting": (drifting, labels)}
    )


def st_bernard(setup: Setup) -> ExperimentResult:
    from scipy.spatial import KDTree

    rows = setup.read("data/st-bernard-20-september.csv", [AIR, HUMIDITY], at_least=2 * WINDOW)
    nodes = scaled({node: table[:, 1:] for node, table in rows.items()}, "range")
    tree = KDTree(np.vstack(list(nodes.values())))
    distances = [np.mean(tree.query(vectors, 11)[0], axis=1) for vectors in nodes.values()]
    limit = np.quantile(np.concatenate(distances), 10 / 11)
    rng = np.random.default_rng(0)
    marks = [rng.random(len(vectors)) < 1 / 11 for vectors in nodes.values()]
    spoiled = {
        node: np.where(marked[:, None], rng.random(vectors.shape), vectors)
        for (node, vectors), marked in zip(nodes.items(), marks, strict=True)
    }
    cases: dict[str, Case] = {
        "Most dissimilar": (nodes, [far > limit for far in distances]),
        "Injected": (spoiled, marks),
    }
    note = (
        "The paper's labels are not at hand. Substitutes, one reading in eleven each: those "
        "furthest from their ten nearest, and injected uniform outliers."
    )
    result = ExperimentResult(
        "svm-st-bernard", "Quarter-sphere SVM: Grand-St-Bernard", COLUMNS, notes=[note]
    )
    return _compare(setup, result, cases)
