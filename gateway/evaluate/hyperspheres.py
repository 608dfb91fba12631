"""The cluster paper's experiments: the Intel lab, the Gaussian mixture, and traffic."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Literal

import numpy as np

from gateway.detect.methods.arrays import Flags, Floats
from gateway.detect.methods.cluster_network import Anomalies, detect_centralised, detect_distributed
from gateway.evaluate.mixture import gaussian_mixture, scaled
from gateway.evaluate.results import (
    Cell,
    Chart,
    Curve,
    ExperimentResult,
    Rates,
    ResultColumn,
    area_under,
    rates,
)
from gateway.evaluate.setup import AIR, HUMIDITY, Setup

WIDTH, NEIGHBOURS = 0.027, 4
# The paper's search.
WIDTHS = np.arange(0.001, 0.202, 0.002).round(3).tolist()
NEIGHBOUR_COUNTS = range(1, 26)
SCHEMES = ("Centralised", "Distributed")
SCALINGS: dict[str, Literal["range", "deviation"]] = {"[0, 1]": "range", "z-score": "deviation"}


def _detect(scheme: str, nodes: Mapping[str, Floats], width: float) -> Anomalies:
    """The distributed scheme's tree has one level, under the first node."""
    if scheme == "Centralised":
        return detect_centralised(nodes, width, NEIGHBOURS)
    top, *leaves = nodes
    return detect_distributed(nodes, dict.fromkeys(leaves, top), width, NEIGHBOURS, top=top)


def _rates(found: Anomalies, labels: Flags) -> Rates:
    return rates(np.concatenate(list(found.flags.values())), labels)


def _split(rows: Mapping[str, Floats], scaling: str) -> tuple[dict[str, Floats], Flags]:
    nodes = scaled({node: table[:, 1:3] for node, table in rows.items()}, SCALINGS[scaling])
    return nodes, np.concatenate([table[:, 3] > 0.5 for table in rows.values()])


def _every_30_seconds(table: Floats) -> Floats:
    times = np.arange(table[0, 0], table[-1, 0] + 1, 30)
    return np.column_stack([np.interp(times, table[:, 0], column) for column in table.T])


def _best(
    scheme: str, nodes: Mapping[str, Floats], labels: Flags, widths: list[float]
) -> Anomalies:
    tried = (_detect(scheme, nodes, width) for width in widths)
    return max(
        (found.with_neighbours(count) for found in tried for count in NEIGHBOUR_COUNTS),
        key=lambda found: np.subtract(*_rates(found, labels)),
    )


def _cells(found: Anomalies, labels: Flags) -> list[Cell]:
    saved = found.traffic.saved if found.traffic.vectors else None
    rule = found.clustering.width, found.clustering.neighbours
    return [*rule, *_rates(found, labels), saved, " ".join(found.anomalous_nodes())]


def intel(setup: Setup) -> ExperimentResult:
    rows = setup.read("data/intel-lab-1-march.csv", [AIR, HUMIDITY], label="anomalous")
    columns = [ResultColumn("Case"), ResultColumn("Scheme"), ResultColumn("w"), ResultColumn("K")]
    columns += [
        ResultColumn("Detected", ".1%"),
        ResultColumn("False", ".2%"),
        ResultColumn("Traffic saved", ".1%"),
    ]
    columns += [ResultColumn("Whole motes"), ResultColumn("Theirs")]
    result = ExperimentResult(
        "clusters-intel", "Hyperspherical clusters: Intel lab, 1 March", columns
    )
    dense = {node: _every_30_seconds(table) for node, table in rows.items()}
    cases = {scaling: _split(rows, scaling) for scaling in SCALINGS}
    cases["[0, 1], interpolated to 30 s"] = _split(dense, "[0, 1]")
    theirs = {"Centralised": "100% at 1.05%"}
    for case, (nodes, labels) in cases.items():
        for scheme in SCHEMES:
            found = _detect(scheme, nodes, WIDTH)
            result.add(case, scheme, *_cells(found, labels), theirs.get(scheme))
    (nodes, labels), widths = cases["[0, 1]"], WIDTHS[4::20] if setup.quick else WIDTHS
    for done, scheme in enumerate(SCHEMES):
        setup.progress(done / len(SCHEMES))
        found = _best(scheme, nodes, labels, widths)
        result.add("[0, 1], best w and K", scheme, *_cells(found, labels), theirs.get(scheme))
    points = np.vstack([table[:, 1:3] for table in rows.values()])
    flags = np.concatenate(list(_detect(SCHEMES[0], nodes, WIDTH).flags.values()))
    kinds = {"passed": ~flags & ~labels, "false alarm": flags & ~labels}
    kinds |= {"found": flags & labels, "missed": ~flags & labels}
    curves = [Curve(name, points[k, 0], points[k, 1], "points") for name, k in kinds.items()]
    result.charts = [Chart(f"Centralised, w = {WIDTH}, K = {NEIGHBOURS}", "°C", "%RH", curves)]
    result.notes = [
        "Substitute: ten-minute means in place of the paper's 31-second readings, with labels "
        "that follow the paper's description.",
        "Not reproduced at the paper's w and K: mote 37 forms a chain of clusters that are each "
        "other's nearest neighbours. Denser data does not mend that; another w and K do.",
        f"{'Quick. ' * setup.quick}Like the paper's own setting, the best of {len(widths)} widths "
        "and 25 K is chosen with the labels in view.",
    ]
    return result


def mixture(setup: Setup) -> ExperimentResult:
    full, widths = 10, (0.005, 0.011, 0.027, 0.051, 0.101, 0.201)
    runs: dict[float, list[list[float]]] = defaultdict(list)
    for rng in setup.runs(full):
        drawn = [gaussian_mixture(rng, 100, 5) for _ in range(15)]
        nodes = scaled({str(node): pair[0] for node, pair in enumerate(drawn)}, "range")
        labels = np.concatenate([pair[1] for pair in drawn])
        for width in widths:
            central, merged = (_detect(scheme, nodes, width) for scheme in SCHEMES)
            areas = [
                area_under([_rates(found.with_neighbours(k), labels) for k in NEIGHBOUR_COUNTS])
                for found in (central, merged)
            ]
            runs[width].append([*areas, merged.traffic.saved])
    columns = [
        ResultColumn("w"),
        *(ResultColumn(f"AUC, {scheme.lower()}", ".3f") for scheme in SCHEMES),
    ]
    columns += [ResultColumn("Traffic saved", ".1%")]
    result = ExperimentResult(
        "clusters-mixture", "Hyperspherical clusters: Gaussian mixture", columns
    )
    means = np.array([np.mean(runs[width], axis=0) for width in widths])
    for width, row in zip(widths, means.tolist(), strict=True):
        result.add(width, *row)
    curves = [Curve(column.name, widths, y) for column, y in zip(columns[1:], means.T, strict=True)]
    result.charts = [Chart("15 nodes of 105 vectors", "Width w", "AUC, and share saved", curves)]
    result.notes = [
        f"{setup.describe_runs(full)} Each ROC curve runs over K = 1 to 25.",
        "Theirs is drawn, not tabulated: the two schemes are about as accurate, and narrow "
        "clusters cost more traffic than they save. The first holds only for narrow clusters: "
        "wide ones merge the normal data into so few that these look the isolated ones.",
    ]
    return result


def traffic(setup: Setup) -> ExperimentResult:
    rows = setup.read("data/st-bernard-20-september.csv", [AIR, HUMIDITY])
    readings = {node: table[:, 1:] for node, table in rows.items()}
    names = list(readings)
    parents = {node: names[index // 2] for index, node in enumerate(names[1:])}
    columns = [
        ResultColumn("w"),
        *(ResultColumn(f"Saved, {scaling}", ".1%") for scaling in SCALINGS),
    ]
    columns += [ResultColumn("Theirs", ".1%")]
    result = ExperimentResult(
        "clusters-traffic", "Hyperspherical clusters: traffic in a three-level tree", columns
    )
    for width, theirs in {0.06: 0.8604, 0.14: None, 0.22: 0.9795}.items():
        found = [
            detect_distributed(scaled(readings, to), parents, width, 3, top=names[0])
            for to in SCALINGS.values()
        ]
        result.add(width, *(each.traffic.saved for each in found), theirs)
    result.notes = [
        "Great Duck Island is not at hand. Substitute: seven Grand-St-Bernard stations."
    ]
    return result
