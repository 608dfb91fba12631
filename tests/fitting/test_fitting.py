"""The way from series to weights, on a small made-up farm."""

import numpy as np
import pytest

from fitting import examples
from fitting.faults import spoil
from fitting.radio import through_the_radio
from fitting.series import network_of
from gateway.detect.default.classifier import MEASURES, FaultQuestion
from gateway.detect.default.forest import read_forests, write_forests
from tests.benchmarks.injection import FAULTS, inject
from tests.rig import START, farm_samples

trees = pytest.importorskip("fitting.trees", reason="needs the `fitting` extra")


@pytest.mark.parametrize("channel", ["air_temperature", "soil_temperature", "compost_temperature"])
def test_the_radio_gives_every_reading_in_blocks_and_within_its_tolerance(channel):
    sent = list(farm_samples(0.3, channel=channel))
    blocks = through_the_radio(network_of(sent))
    heard = sorted(sample for block in blocks for sample in block)
    assert [s[:2] for s in heard] == [s[:2] for s in sent]
    assert max(map(len, blocks)) > 4
    values = [[s.readings[0].value for s in each] for each in (heard, sent)]
    assert values[0] == pytest.approx(values[1], abs=0.25)


def test_both_generators_change_only_what_they_label():
    healthy = list(farm_samples(30, period=900))
    network = network_of(healthy)
    spoiled, faults = spoil(network, np.random.default_rng(0))
    for name, node in spoiled.nodes.items():
        changed = (
            node.channels["air_temperature"] != network.nodes[name].channels["air_temperature"]
        )
        for fault in (fault for fault in faults if fault.node == name):
            assert changed[fault.first : fault.end].any()
            changed[fault.first : fault.end] = False
        assert not changed.any()
    samples, truth = inject(healthy, {}, START, 8, seed=0)
    assert {kind for kind, _ in truth.values()} == set(FAULTS)
    assert {(a.node, a.time) for a, b in zip(samples, healthy, strict=True) if a != b} <= set(truth)


def test_a_stored_forest_gives_what_lightgbm_does_with_unknown_measures_too():
    random = np.random.default_rng(0)
    rows = random.integers(-9, 9, (2000, len(MEASURES[FaultQuestion.STUCK]))).astype(np.float32)
    faulty = (rows[:, 0] + rows[:, 1] > 3).astype(int)
    rows[faulty.astype(bool) & (random.random(2000) < 0.3), 1] = np.nan
    booster = trees.fit(FaultQuestion.STUCK, [examples.Examples(rows, faulty)], seed=1)
    stored = write_forests({"stuck": trees.to_forest(FaultQuestion.STUCK, booster)})
    rows[::7, 0] = np.nan
    ours = [read_forests(stored)["stuck"].log_odds(row) for row in rows[:60].tolist()]
    assert ours == pytest.approx(booster.predict(rows[:60], raw_score=True), abs=0.02)
    assert min(ours) < -2 < 2 < max(ours)


@pytest.mark.long
def test_one_seed_gives_the_same_weights(monkeypatch):
    network = network_of(farm_samples(12, period=900))
    monkeypatch.setattr(examples, "networks_at", lambda site: [network])

    def weights(seed):
        leaps = examples.examples_at("farm", seed)[FaultQuestion.LEAP]
        return trees.to_forest(FaultQuestion.LEAP, trees.fit(FaultQuestion.LEAP, [leaps], seed))

    assert weights(1) == weights(1) != weights(2)
