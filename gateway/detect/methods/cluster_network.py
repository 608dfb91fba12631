"""Hyperspherical clusters over a network: local, centralised, or merged up the routing tree.

>>> rng = np.random.default_rng(0)
>>> nodes = {name: rng.uniform(size=(100, 2)) for name in "abc"}
>>> nodes["d"] = rng.normal(5, 0.01, size=(100, 2))
>>> found = detect_distributed(nodes, {"b": "a", "c": "a", "d": "c"}, width=0.25)
>>> found.anomalous_nodes(), found.traffic.saved > 0.8
(['d'], True)
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gateway.detect.methods.arrays import Flags, Floats, as_vectors
from gateway.detect.methods.clusters import Clustering, ClusterSummary, Indices, cluster, merge
from gateway.errors import MotewatchError


class Traffic(NamedTuple):
    """Records sent over one hop each."""

    # What sending every vector to the top would take.
    vectors: int
    clusters_up: int
    # The anomalous clusters, sent back to every node.
    clusters_down: int

    @property
    def saved(self) -> float:
        """Negative when the clusters are so narrow that they outnumber the vectors."""
        return 1 - (self.clusters_up + self.clusters_down) / self.vectors if self.vectors else 0.0


class Anomalies(NamedTuple):
    # For each node, the cluster that holds each of its vectors.
    members: dict[str, Indices]
    clustering: Clustering
    # The traffic on the way up, and the number of links that carried it.
    vectors: int = 0
    clusters_up: int = 0
    links: int = 0

    @property
    def flags(self) -> dict[str, Flags]:
        """For each node, which of its vectors lie in an anomalous cluster."""
        anomalous = self.clustering.anomalous
        return {node: anomalous[clusters] for node, clusters in self.members.items()}

    @property
    def traffic(self) -> Traffic:
        down = int(self.clustering.anomalous.sum()) * self.links
        return Traffic(self.vectors, self.clusters_up, down)

    def with_neighbours(self, neighbours: int, deviations: float = 1.0) -> "Anomalies":
        """Judge the same clusters with another K and ψ."""
        centres, width = self.clustering.centres, self.clustering.width
        return self._replace(clustering=Clustering.of(centres, width, neighbours, deviations))

    def anomalous_nodes(self) -> list[str]:
        """Second-order anomalies: nodes with most of their vectors anomalous."""
        return [node for node, flags in self.flags.items() if flags.mean() > 0.5]

    def anomalous_vectors(self) -> dict[str, list[int]]:
        """First-order anomalies: the anomalous rows of otherwise normal nodes."""
        return {
            node: np.flatnonzero(flags).tolist()
            for node, flags in self.flags.items()
            if 0 < flags.mean() <= 0.5
        }


def detect_local(
    vectors: ArrayLike, width: float, neighbours: int = 4, deviations: float = 1.0
) -> Flags:
    """Which of one node's vectors are anomalous among its own."""
    return detect_centralised({"": vectors}, width, neighbours, deviations).flags[""]


def detect_centralised(
    nodes: Mapping[str, ArrayLike], width: float, neighbours: int = 4, deviations: float = 1.0
) -> Anomalies:
    """Cluster all the vectors in one place."""
    tables = _tables(nodes)
    summary, members = cluster(np.vstack(list(tables.values())), width)
    clustering = Clustering.of(summary.centres, width, neighbours, deviations)
    ends = np.cumsum([len(table) for table in tables.values()])
    return Anomalies(dict(zip(tables, np.split(members, ends[:-1]), strict=True)), clustering)


def detect_distributed(
    nodes: Mapping[str, ArrayLike],
    parents: Mapping[str, str],
    width: float,
    neighbours: int = 4,
    deviations: float = 1.0,
    *,
    threshold: float | None = None,
    top: str | None = None,
) -> Anomalies:
    """Cluster at each node, merge at each parent, and judge at `top`, for the nodes below it.

    Without `top` the whole network is judged at a gateway, to which every node without a parent
    reports. `threshold` is the merging distance τ, by default the width.
    """
    tables = _tables(nodes)
    routes = {node: route for node in tables if (route := _route(node, parents, top))}
    if not routes:
        raise MotewatchError(f"no node with data lies at or below {top!r}")
    above = {hop: (len(r) - i, r[i + 1]) for r in routes.values() for i, hop in enumerate(r[:-1])}
    waiting: dict[str | None, list[_MergedClusters]] = defaultdict(list)
    for node in routes:
        summary, members = cluster(tables[node], width)
        waiting[node].append(_MergedClusters(summary, {node: members}))
    reach = width if threshold is None else threshold
    sent = 0
    for hop in sorted(above, key=lambda hop: -above[hop][0]):
        # A leaf has nothing to merge its own clusters with.
        is_leaf = hop in routes and len(waiting[hop]) == 1
        parcel = waiting[hop][0] if is_leaf else _combine(waiting[hop], reach)
        sent += len(parcel.summary.counts)
        waiting[above[hop][1]].append(parcel)
    parcel = _combine(waiting[top], reach)
    clustering = Clustering.of(parcel.summary.centres, width, neighbours, deviations)
    raw = sum(len(tables[node]) * (len(route) - 1) for node, route in routes.items())
    return Anomalies(
        {node: parcel.members[node] for node in routes}, clustering, raw, sent, len(above)
    )


class _MergedClusters(NamedTuple):
    summary: ClusterSummary
    # The paper's "merged cluster IDs": the cluster that now holds each vector of each node.
    members: dict[str, Indices]


def _combine(parcels: list[_MergedClusters], threshold: float) -> _MergedClusters:
    sums = np.vstack([parcel.summary.sums for parcel in parcels])
    counts = np.concatenate([parcel.summary.counts for parcel in parcels])
    summary, homes = merge(ClusterSummary(sums, counts), threshold)
    members: dict[str, Indices] = {}
    first = 0
    for parcel in parcels:
        members |= {node: homes[first + rows] for node, rows in parcel.members.items()}
        first += len(parcel.summary.counts)
    return _MergedClusters(summary, members)


def _route(node: str, parents: Mapping[str, str], top: str | None) -> list[str | None]:
    """The hops from a node to `top`, where None is the gateway; empty if it does not pass there."""
    hops = [node]
    while hops[-1] != top and hops[-1] in parents:
        parent = parents[hops[-1]]
        if parent in hops:
            # Stale reports can form a loop. Every node cuts it at the same place.
            del hops[hops.index(min(hops[hops.index(parent) :])) + 1 :]
            break
        hops.append(parent)
    if top is None:
        return [*hops, None]
    return [*hops] if hops[-1] == top else []


def _tables(nodes: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    if not nodes:
        raise MotewatchError("there are no nodes; give at least one")
    width = as_vectors(next(iter(nodes.values()))).shape[1]
    return {node: as_vectors(vectors, width=width) for node, vectors in nodes.items()}
