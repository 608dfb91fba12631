import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from gateway.detect.methods.cluster_network import (
    detect_centralised,
    detect_distributed,
    detect_local,
)
from gateway.detect.methods.clusters import Clustering, ClusterSummary, cluster, merge
from gateway.errors import MotewatchError


def test_clustering_by_hand():
    # 1.4 is too far from the first vector, but not from the centre once that has moved to 0.5.
    summary, members = cluster(np.array([[0.0], [1.0], [1.4], [5.0], [0.8]]), width=1)
    assert members.tolist() == [0, 0, 0, 1, 0]
    assert summary.centres[:, 0] == pytest.approx([0.8, 5])


def test_merging_goes_on_while_the_set_shrinks():
    summary, homes = merge(
        ClusterSummary(np.array([[0.0], [2.7], [1.5], [9.0]]), np.array([1, 3, 1, 1])), 1
    )
    assert homes.tolist() == [0, 0, 0, 1]
    assert summary.centres[:, 0] == pytest.approx([4.2 / 5, 9])


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0, 5)), min_size=1, max_size=40))
def test_merging_keeps_every_vector_and_leaves_no_close_pair(points):
    vectors = np.array(points)
    summary, homes = merge(ClusterSummary(vectors, np.ones(len(vectors))), 1)
    assert (pdist(summary.centres) >= 1 - 1e-9).all()
    for index, centre in enumerate(summary.centres):
        assert vectors[homes == index].mean(axis=0) == pytest.approx(centre)


@pytest.mark.parametrize("neighbours", [1, 4, 50])
def test_isolation_is_the_mean_distance_to_the_nearest_clusters(neighbours):
    centres = np.random.default_rng(0).normal(size=(20, 2))
    distances = np.sort(cdist(centres, centres))[:, 1 : neighbours + 1].mean(axis=1)
    clustering = Clustering.of(centres, 0.1, neighbours, 1)
    assert clustering.isolation == pytest.approx(distances)
    assert (clustering.anomalous == (distances > distances.mean() + distances.std())).all()


def network():
    nodes = {name: np.tile(np.arange(6.0), 5) for name in "abcd"}
    nodes["b"][7] = -30
    nodes["d"][:] = 40
    return nodes


def test_a_whole_node_is_anomalous_only_among_others():
    nodes = network()
    assert not detect_local(nodes["d"], 0.4).any()
    assert np.flatnonzero(detect_local(nodes["b"], 0.4)).tolist() == [7]
    tree = {"b": "a", "c": "a", "d": "c"}
    for found in (detect_centralised(nodes, 0.4), detect_distributed(nodes, tree, 0.4)):
        assert found.anomalous_nodes() == ["d"]
        assert found.anomalous_vectors() == {"b": [7]}


def test_traffic_is_counted_hop_by_hop_from_any_level():
    tree = {"b": "a", "c": "a", "d": "c"}
    whole = detect_distributed(network(), tree, 0.4, top="a")
    # Up: b sends 7 clusters, d 1, and c its 6 with d's. Down: 2 anomalies over 3 links.
    assert whole.traffic == (30 + 30 + 60, 7 + 1 + 7, 6)
    assert whole.traffic.saved == pytest.approx(1 - 21 / 120)
    branch = detect_distributed(network(), tree, 0.4, top="c")
    assert (set(branch.flags), branch.traffic) == ({"c", "d"}, (30, 1, 1))
    with pytest.raises(MotewatchError, match="below 'z'"):
        detect_distributed(network(), tree, 0.4, top="z")


@given(st.dictionaries(st.sampled_from("abcdr"), st.sampled_from("abcdr")))
def test_no_routing_table_loses_a_node_even_with_loops_and_relays(parents):
    found = detect_distributed(network(), parents, 0.4)
    assert (found.anomalous_nodes(), found.anomalous_vectors()) == (["d"], {"b": [7]})
