"""What the methods that run on the motes have found lately.

The gateway is the top of the tree: it merges the clusters that reach it, and judges them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from gateway.clock.times import DAY, MINUTE, format_time
from gateway.config import Config
from gateway.detect.methods.clusters import Clustering, ClusterSummary, merge
from gateway.motes.notes import ReceivedNote, notes_since
from gateway.motes.roster import active_motes
from gateway.motes.self_test import readings_of
from gateway.sensors.quantities import quantity_of
from gateway.wire.notes import CLUSTER_WINDOW, SPHERE_WINDOW, Clusters, Outliers, full_count

# The paper's K and ψ.
NEIGHBOURS, DEVIATIONS = 4, 1.0


class FoundCluster(NamedTuple):
    # None if it holds several nodes' samples.
    node: str | None
    samples: int
    centre: dict[str, float | None]
    anomalous: bool

    def describe(self) -> str:
        values = ", ".join(
            f"{channel.replace('_', ' ')} {quantity_of(channel).format(value)}"
            for channel, value in self.centre.items()
            if value is not None
        )
        owner = "several nodes" if self.node is None else f"node {self.node}"
        start = "Anomalous cluster" if self.anomalous else "Cluster"
        return f"{start} of {self.samples} from {owner}: {values}"


class FoundOutliers(NamedTuple):
    node: str
    time: float
    # In counts of 12 bits.
    radius: float
    neighbours_radius: float | None
    neighbours: int
    # Among the window's samples.
    outliers: int
    samples: int

    def describe(self) -> str:
        others = "no neighbour heard"
        if self.neighbours_radius is not None:
            others = f"the median of {self.neighbours} nearby {self.neighbours_radius:g}"
        return (
            f"Node {self.node}: {self.outliers} of {self.samples} samples up to "
            f"{format_time(int(self.time))} are outliers; radius {self.radius:g} counts, {others}"
        )


class InNetwork(NamedTuple):
    clusters: list[FoundCluster]
    spheres: list[FoundOutliers]

    def as_json(self) -> dict[str, list[dict[str, object]]]:
        return {
            "clusters": [cluster._asdict() for cluster in self.clusters],
            "spheres": [s._asdict() | {"time": format_time(s.time)} for s in self.spheres],
        }


def latest_findings(connection: Connection, config: Config) -> InNetwork:
    """The last window of clusters from the whole network, and each sphere's last window."""
    records = [mote.record for mote in active_motes(connection, config)]
    running = [r for r in records if r.details.get("method") in ("clusters", "sphere")]
    if not running:
        return InNetwork([], [])
    window = CLUSTER_WINDOW * max(int(record.details["period"]) for record in running)
    since = max(record.last_heard for record in running) - max(DAY, 2 * window)
    heard = list(notes_since(connection, [record.id for record in running], since))
    spheres = {h.node: _sphere(h, h.note) for h in heard if isinstance(h.note, Outliers)}
    sent = [(h, h.note) for h in heard if isinstance(h.note, Clusters)]
    groups: dict[object, list[tuple[str, Clusters]]] = defaultdict(list)
    for each, note in sent:
        # A window's notes take some seconds, and those of the window before must stay out.
        if each.time > sent[-1][0].time - window + min(2 * MINUTE, window / 4):
            groups[note.width, *(probe.kind for probe in note.probes)].append((each.node, note))
    clusters = [found for notes in groups.values() for found in _judge(notes, config)]
    clusters.sort(key=lambda found: (not found.anomalous, -found.samples))
    return InNetwork(clusters, list(spheres.values()))


def _sphere(heard: ReceivedNote, note: Outliers) -> FoundOutliers:
    median = note.median_radius if note.neighbours else None
    counts = note.neighbours, len(note.outliers), SPHERE_WINDOW
    return FoundOutliers(heard.node, heard.time, note.radius, median, *counts)


def _judge(notes: list[tuple[str, Clusters]], config: Config) -> list[FoundCluster]:
    sender, first = notes[0]
    parts = [cluster for _, note in notes for cluster in note.clusters]
    sizes = np.array([part.size for part in parts], dtype=float)
    sums = np.array([part.centre for part in parts]) * sizes[:, None]
    summary, homes = merge(ClusterSummary(sums, sizes), first.width)
    anomalous = Clustering.of(summary.centres, first.width, NEIGHBOURS, DEVIATIONS).anomalous
    found = []
    for number, centre in enumerate(summary.centres):
        owners = {part.node for part, home in zip(parts, homes, strict=True) if home == number}
        owner = owners.pop() if len(owners) == 1 else None
        node = None if owner is None else str(owner)
        counts = {p: full_count(p, x) for p, x in zip(first.probes, centre, strict=True)}
        readings = readings_of(counts, config.inputs_of(node or sender)).values()
        values = {r.channel: None if np.isnan(r.value) else r.value for r in readings}
        size = int(summary.counts[number])
        found.append(FoundCluster(node, size, values, bool(anomalous[number])))
    return found
