import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from gateway.detect.methods.arrays import quantile
from gateway.detect.methods.mahalanobis import Mahalanobis
from gateway.detect.methods.noise_rule import NoiseRule
from gateway.detect.methods.short_rule import ShortRule
from gateway.detect.methods.univariate import Univariate
from gateway.detect.methods.wavelet_threshold import WaveletThreshold
from gateway.detect.methods.wavelets import Transform


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize(("confidence", "k"), [(0.95, 1.96), (0.99, 2.576)])
def test_the_univariate_limit_is_k_standard_deviations(confidence, k):
    assert Univariate.fit([8, 12], confidence).margin == pytest.approx(2 * k, abs=0.002)


def test_mahalanobis_distances_are_scipys_squared_and_flag_the_stated_share():
    vectors = normal(20_000, 3) @ normal(3, 3, seed=1)
    test = Mahalanobis.fit(vectors)
    inverse = np.linalg.inv(np.cov(vectors.T, bias=True))
    theirs = [mahalanobis(vector, vectors.mean(axis=0), inverse) ** 2 for vector in vectors[:9]]
    assert test.squared_distances(vectors[:9]) == pytest.approx(theirs, rel=1e-4)
    assert test.flags(vectors).mean() == pytest.approx(0.01, abs=0.002)


def test_mahalanobis_copes_with_twin_and_constant_columns():
    test = Mahalanobis.fit([[1, 1, 7], [2, 2, 7], [3, 3, 7]])
    assert test.flags([[2.5, 2.5, 7], [2, 2.1, 7], [2, 2, 7.1]]).tolist() == [False, True, True]


def test_the_wavelet_threshold_by_hand():
    # The details are 1, 2, 3 and 10 over √2: their median is 2.5 and their deviation 1.
    series = [1, 0, 2, 0, 3, 0, 10, 0]
    printed = WaveletThreshold.fit(series, as_printed=True)
    assert printed.threshold == pytest.approx(np.sqrt(2 * np.log(8)) / np.sqrt(2))
    assert WaveletThreshold.fit(series).threshold == pytest.approx(printed.threshold / 0.6745)
    assert np.flatnonzero(printed.flags(series)).tolist() == [6, 7]


def test_the_wavelet_threshold_names_the_channel():
    test = WaveletThreshold.fit(normal(1000, 2) + 20, Transform("db2", 2, "both"))
    assert test.flags(np.full((16, 2), [20, 40])).mean(axis=0).tolist() == [0, 1]


@pytest.mark.parametrize("rule", [ShortRule, NoiseRule])
def test_a_rule_takes_the_lowest_threshold_that_spares_normal_data(rule):
    series = normal(200)
    assert not rule.fit(series).flags(series).any()
    assert rule.fit(series).flags(series * 1.001).any()


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (340, 3)])
def test_the_quick_quantile_is_numpys(shape):
    values = np.random.default_rng(0).normal(size=shape)
    for share in (0, 0.005, 0.5, 0.99, 1):
        assert quantile(values, share) == pytest.approx(np.quantile(values, share, axis=0))
