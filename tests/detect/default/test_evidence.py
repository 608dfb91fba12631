"""Each measure on a series whose answer is known."""

import math
from random import Random

import pytest

from gateway.detect.default.classifier import (
    MEASURES,
    FaultClassifier,
    FaultQuestion,
    Likelihood,
    Weight,
    shipped_forests,
)
from gateway.detect.default.detector import DefaultDetector
from gateway.detect.default.evidence.figures import likeness, middle, stir
from gateway.detect.default.forest import Forest, read_forests, write_forests
from gateway.detect.detector import Farm
from tests.detect.default.run import at_node_2
from tests.rig import farm_samples


class Listener(FaultClassifier):
    def __init__(self):
        super().__init__({})
        self.asked = {}

    def weigh(self, question, channel, measures):
        named = dict(zip(MEASURES[question], measures, strict=True))
        self.asked.setdefault((channel.node, question), []).append(named)
        return Weight(Likelihood.UNLIKELY)


def measures(question, fault, days=4.4):
    listener = Listener()
    detector = DefaultDetector(Farm(), scales=listener)
    for sample in farm_samples(days, period=900, fault=fault):
        detector.observe(sample)
        detector.train_now()
    return listener.asked["2", question]


def test_a_leap_is_measured_in_accuracies_and_against_the_neighbours():
    *_, alone = measures(FaultQuestion.LEAP, at_node_2(102, 999, lambda value, _: value + 8))
    *_, shared = measures(FaultQuestion.LEAP, lambda node, hours, value: value + 8 * (hours >= 102))
    assert alone["accuracies"] == pytest.approx(16, abs=0.6)
    assert (alone["witnesses"], alone["age"]) == (2, 9)
    assert (alone["shared"], shared["shared"]) == pytest.approx((0, 1), abs=0.15)


def test_the_som_finds_a_leap_less_strange_where_the_neighbours_make_it_too():
    def lively(spared):
        def fault(node, hours, value):
            shaking = (hours % 24 > 18 and hours < 96) or (hours > 102 and node not in spared)
            return value + shaking * 2 * (-1) ** round(hours * 4)

        return measures(FaultQuestion.NOISE, fault)[-1]["novelty"]

    assert lively(spared="13") > 2 * lively(spared="")


def test_noise_undoes_each_step_with_the_next():
    random = Random(1)
    *_, last = measures(
        FaultQuestion.NOISE, at_node_2(96, 999, lambda v, _: v + random.gauss(0, 2))
    )
    assert last["long_persistence"] == pytest.approx(-0.5, abs=0.25)
    assert min(last["long_to_usual"], last["to_neighbours"]) > 10


def test_a_run_is_measured_with_what_moved_meanwhile():
    *_, last = measures(FaultQuestion.STUCK, at_node_2(96, 999, lambda value, _: 16.0))
    assert last["hours"] == last["repeats"] / 4 > 6
    assert last["neighbours_moved"] == pytest.approx(10, abs=2)


def test_a_departure_is_measured_against_the_neighbours_hour_by_hour():
    *_, last = measures(
        FaultQuestion.DRIFT, at_node_2(96, 999, lambda value, since: value - since / 2)
    )
    assert (last["rising"], last["witnesses"]) == (False, 2)
    assert last["accuracies"] == pytest.approx(8.4, abs=1)
    assert last["three_hours_ago"] == pytest.approx(5.4 / 8.4, abs=0.1)


def test_a_late_copy_of_the_day_is_furthest_behind_when_it_moves_fastest():
    def late(node, hours, value):
        day = math.tau * hours / 24
        return value + (node == "2" and hours > 120) * (2.5 * math.sin(day - 1) - 5 * math.sin(day))

    assert (
        max(each["long_behind"] for each in measures(FaultQuestion.LAG, late, days=6.2)[-3:]) > 0.5
    )


def test_figures_of_nothing_are_unknown():
    assert (middle([3, 1, 10, 2]), stir([0, 1, 2, 4]), likeness([1, -2], [-2, 4])) == pytest.approx(
        (2.5, 0.5, -1)
    )
    assert all(map(math.isnan, (middle([]), stir([1, 2]), likeness([0], [1]))))


def test_a_forest_adds_its_trees_and_knows_where_the_unknown_goes():
    trees = ([0, 1.0, -1.0, [1, 5.0, 2.0, 3.0, 1], 0], 0.25)
    (forest,) = read_forests(write_forests({"leap": Forest(("a", "b"), trees)})).values()
    rows = [(1, 9), (2, 9), (2, 5), (math.nan, math.nan)]
    assert [forest.log_odds(row) for row in rows] == [-0.75, 3.25, 2.25, 2.25]


def test_the_shipped_weights_answer_every_question_and_stale_ones_are_refused():
    assert {name: forest.measures for name, forest in shipped_forests().items()} == MEASURES
    with pytest.raises(ValueError, match="fitted to other measures"):
        FaultClassifier({"leap": Forest(("size",), ())})
