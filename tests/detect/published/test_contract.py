"""What every live method promises."""

import math
from functools import cache

import numpy as np
import pytest

from gateway.clock.times import DAY, HOUR
from gateway.detect.detector import Farm
from gateway.detect.methods.esn import Esn
from gateway.detect.published.live import MOST_STREAMS
from gateway.detect.published.settings import METHODS
from gateway.detect.serialise import load
from gateway.detect.verdict import GOOD, Flag, Severity
from gateway.sensors.samples import Reading, Sample

AIR, HUMIDITY = "air_temperature", "relative_humidity"
VARIANTS = {name: kind() for name, kind in METHODS.items()} | {
    "som-db2": METHODS["som"](wavelet="db2", level=2, side=4),
    "clusters-local": METHODS["clusters"](scope="local", retrain_hours=4),
    "sphere-instant": METHODS["quarter-sphere"](update="instant", kernel="polynomial", window=40),
}
every_method = pytest.mark.parametrize("name", VARIANTS)
pytestmark = pytest.mark.filterwarnings("error")


class Run:
    """Drives a detector as the pipeline does, keeping the models as a store would."""

    def __init__(self, name, farm=None):
        self.name = name
        self.detector = VARIANTS[name].build(farm or Farm())
        self.models = {}

    def feed(self, samples):
        verdicts = []
        for sample in samples:
            verdicts.append(self.detector.observe(sample))
            self.train()
        return verdicts

    def train(self):
        for training in self.detector.due:
            self.models[training.key] = training.run()
            self.detector.adopt(training.key, self.models[training.key])
        self.detector.due.clear()

    def restarted(self):
        run = Run(self.name, self.detector.farm)
        run.detector.restore(dict(reversed(self.detector.checkpoint().items())))
        run.models = dict(self.models)
        for key, model in run.models.items():
            run.detector.adopt(key, model)
        return run


def weather(start, end, period=1800.0, nodes="abc", channels=(AIR, HUMIDITY)):
    rng = np.random.default_rng(round(start))
    for time in np.arange(start, end, period).tolist():
        swing = math.sin(2 * math.pi * time / DAY)
        for node in nodes:
            values = {AIR: 20 + 2 * swing, HUMIDITY: 60 - 5 * swing, "light": 500.0}
            readings = [Reading(name, values[name] + rng.normal(0, 0.1)) for name in channels]
            yield Sample(time, node, (*readings, Reading("battery_voltage", rng.uniform(0, 9))))


def shifted(samples, node, shift):
    """Add `shift(n)` to the first channel of the node's n-th sample."""
    count = 0
    for sample in samples:
        if sample.node == node:
            first, *rest = sample.readings
            sample = sample._replace(readings=(Reading(AIR, first.value + shift(count)), *rest))
            count += 1
        yield sample


def wild(count):
    return (-1) ** count * (15 + 3 * count)


@cache
def warm_original(name):
    run = Run(name, Farm(parents={"b": "a", "c": "a", "a": "0"}))
    return run, run.feed(weather(0, 3 * DAY))


def warm(name):
    return warm_original(name)[0].restarted()


def flags(verdicts, column=0):
    return [row[column].flag for row in verdicts]


@every_method
def test_it_is_unknown_at_first_then_mostly_good_and_leaves_the_battery_alone(name):
    verdicts = warm_original(name)[1]
    assert set(flags(verdicts[:100])) == {Flag.UNKNOWN}
    assert Flag.UNKNOWN not in flags(verdicts[-100:])
    assert flags(verdicts[-100:]).count(Flag.GOOD) > 65
    assert {row[2] for row in verdicts} == {GOOD}


@every_method
def test_a_wild_probe_gets_a_warning_while_three_of_ten_readings_are_flagged(name):
    run = warm(name)
    run.detector.accept("b")
    faulty = shifted(weather(3 * DAY, 4 * DAY), "b", lambda n: wild(n) if n < 12 else 0)
    verdicts = [row[0] for row in run.feed(faulty)[1::3]]
    flagged = [verdict.flag == Flag.SUSPECT for verdict in verdicts]
    assert flagged[0]
    assert sum(flagged[:12]) >= 3
    for index, verdict in enumerate(verdicts):
        assert (verdict.finding is not None) == (sum(flagged[max(index - 9, 0) : index + 1]) >= 3)
        if verdict.finding:
            assert verdict.finding.severity == Severity.WARNING
            assert "°C" in verdict.finding.evidence


@every_method
def test_a_restart_changes_no_verdict(name):
    """Node c lags by hours, b is faulty, a loses and gains channels, and all fall silent once."""
    samples = [
        *weather(0, 2.2 * DAY, nodes="ab"),
        *weather(0, 2 * DAY, nodes="c"),
        *shifted(weather(2.2 * DAY, 2.4 * DAY, nodes="ab"), "b", wild),
        *weather(2 * DAY, 2.4 * DAY, nodes="c"),
        *weather(2.8 * DAY, 3 * DAY, nodes="ac", channels=[AIR]),
        *weather(3 * DAY, 3.4 * DAY, channels=[AIR, HUMIDITY, "light"]),
    ]
    farm = Farm(zones=dict.fromkeys("abc", "north"))
    expected = Run(name, farm).feed(samples)
    run, verdicts = Run(name, farm), []
    for start in range(0, len(samples), 53):
        verdicts += run.feed(samples[start : start + 53])
        run = run.restarted()
    assert verdicts == expected
    assert any(row[0].finding for row in verdicts)


@every_method
def test_a_new_channel_warms_up_while_the_others_are_still_judged(name):
    verdicts = warm(name).feed(weather(3 * DAY, 3.1 * DAY, channels=[AIR, HUMIDITY, "light"]))
    assert Flag.UNKNOWN not in flags(verdicts)
    assert set(flags(verdicts, 2)) == {Flag.UNKNOWN}


@pytest.mark.parametrize("name", ["som", "mahalanobis", "clusters", "esn", "pca"])
def test_losing_a_channel_costs_the_others_no_new_warm_up(name):
    verdicts = warm(name).feed(weather(3 * DAY, 3.1 * DAY, channels=[HUMIDITY]))
    assert Flag.UNKNOWN not in flags(verdicts[3:])


@every_method
def test_a_reset_node_warms_up_again_and_the_others_carry_on(name):
    run = warm(name)
    dropped = run.detector.reset("b")
    assert set(dropped) <= set(run.models)
    for key in dropped:
        # A training that was still running must not bring the old probe back.
        run.detector.adopt(key, run.models[key])
    verdicts = run.feed(weather(3 * DAY, 3.1 * DAY))
    assert set(flags(verdicts[1::3])) == {Flag.UNKNOWN}
    assert Flag.UNKNOWN not in flags(verdicts[3::3])


@pytest.mark.parametrize("name", ["som", "plain-som", "univariate", "mahalanobis", "pca"])
def test_a_lasting_offset_stays_out_of_training_until_it_is_accepted(name):
    run = warm(name)
    before = run.feed(shifted(weather(3 * DAY, 5 * DAY), "b", lambda _: 15))
    assert set(flags(before[1::3])) == {Flag.SUSPECT}
    run.detector.accept("b")
    run.train()
    after = run.feed(shifted(weather(5 * DAY, 5.5 * DAY), "b", lambda _: 15))
    assert flags(after[1::3]).count(Flag.SUSPECT) <= 2


@every_method
def test_still_huge_and_tiny_values_are_judged_without_a_warning(name):
    values = [0.0] * 105 + [1e300, -1e300, 5e-324] * 3 + [0.0] * 40
    run = Run(name)
    verdicts = run.feed(Sample(n * 1800.0, "a", (Reading("x", v),)) for n, v in enumerate(values))
    assert flags(verdicts[104:106]) == [Flag.GOOD, Flag.SUSPECT]
    assert len(run.restarted().feed([Sample(9 * DAY, "a", (Reading("x", 0.0),))])) == 1


@pytest.mark.parametrize("name", [name for name in METHODS if name != "segmented-pca"])
def test_one_fast_node_is_judged_within_two_hours(name):
    samples = shifted(weather(0, 1.5 * HOUR, 5.0, "a", [AIR]), "a", lambda n: 9 * (n == 1070))
    assert Run(name).feed(samples)[1070][0].flag == Flag.SUSPECT


@pytest.mark.parametrize("name", ["som", "pca", "quarter-sphere"])
def test_channels_that_never_return_are_forgotten(name):
    run = Run(name)
    run.feed(Sample(float(n), "a", (Reading(f"x{n}", 1.0),)) for n in range(200))
    assert len(run.detector.checkpoint()) == MOST_STREAMS + 1


def test_what_was_stored_under_other_settings_is_ignored():
    old, new = warm("som"), Run("som-db2")
    new.detector.restore(old.detector.checkpoint())
    for key, model in old.models.items():
        new.detector.adopt(key, model)
    assert set(flags(new.feed(weather(3 * DAY, 3.1 * DAY)))) == {Flag.UNKNOWN}


@pytest.mark.parametrize("name", ["som", "esn", "pca", "clusters", "rules"])
def test_a_training_works_on_its_own_copy_and_a_lost_one_is_asked_for_again(name):
    prompt, late = Run(name), Run(name)
    for sample in weather(0, 2.1 * DAY):
        late.detector.observe(sample)
        if not prompt.models:
            prompt.feed([sample])
    first, *later = late.detector.due
    assert first.run() == prompt.models[first.key]
    assert first.key in {training.key for training in later}


@pytest.mark.parametrize(("name", "models"), [("pca", 3 + 1), ("clusters", 1 + 1)])
def test_zones_split_a_network_and_large_ones_are_split_again(name, models):
    nodes = [str(number) for number in range(40)]
    run = Run(name, Farm(zones={"0": "north", "1": "north"}))
    run.feed(weather(0, 1.02 * DAY, nodes=nodes, channels=[AIR]))
    assert len(run.models) == models


def test_pca_judges_a_lagging_node_by_what_the_others_read_at_its_time():
    run = warm("pca")
    run.feed(weather(3 * DAY, 3.5 * DAY, nodes="ab"))
    late = run.feed(
        shifted(weather(3 * DAY, 3.5 * DAY, nodes="c"), "c", lambda n: -1.0 * (n == 12))
    )
    assert flags(late).count(Flag.SUSPECT) <= 2
    assert late[12][0].flag == Flag.SUSPECT
    assert late[12][0].expected == pytest.approx(22, abs=0.3)


def test_nodes_that_warm_up_together_share_one_training():
    detector = VARIANTS["clusters"].build(Farm())
    for sample in weather(0, 1.02 * DAY, nodes="abcdefgh"):
        detector.observe(sample)
    assert len(detector.due) == 1


def test_the_live_network_predicts_as_the_library_does():
    run = Run("esn")
    samples = list(weather(0, 2.9 * DAY, nodes="a", channels=[AIR]))
    verdicts = run.feed(samples)
    (model,) = run.models.values()
    predicted = load(Esn, model).predict([sample.readings[0].value for sample in samples])
    assert [row[0].expected for row in verdicts[-30:]] == pytest.approx(predicted[-30:], abs=0.01)
