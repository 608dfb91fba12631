"""Doubts that must outlast retention, replacements and renaming, and those about slow drift."""

from datetime import UTC

import pytest

from gateway.clock.times import HOUR
from gateway.compost import lifecycle, notices, report
from gateway.compost.record import record_of
from gateway.config import Config
from gateway.config.compost import PRESETS
from gateway.config.retention import RetentionSettings
from gateway.errors import MotewatchError
from gateway.store.farm import batches, observations, placing
from gateway.store.farm.batches import Act, Event
from gateway.store.farm.observations import Observation
from gateway.store.retention import prune
from gateway.views.display import Display
from tests.compost.story import Story
from tests.compost.yard import steady, through, turned
from tests.rig import START

ZONES = {"1": "Pile", "2": "Pile", "7": None, "8": None}


@pytest.fixture
def farm(database):
    return Story(database, ZONES, 1)


def by_hand(farm, hour, celsius, node="1"):
    taken = Observation(
        0, START + hour * HOUR, node, None, "compost_temperature", celsius, "", farm.now
    )
    with farm.database.writing() as connection:
        return observations.add(connection, taken).id


def check(farm, batch):
    with farm.database.writing() as connection:
        event = Event(farm.now, Act.CHECKED, "1", reason="Agrees")
        lifecycle.rule_on_probe(connection, farm.config, batch, event)


def text(farm, config=None):
    with farm.database.reading() as connection:
        batch, config = batches.with_id(connection, 1), config or farm.config
        record = record_of(connection, batch, farm.now, UTC, config)
    return "\n".join(report.text_lines(batch, record, Display(config, farm.now)))


def finish(farm):
    batch = farm.batch()
    with farm.database.writing() as connection:
        lifecycle.finish_batch(connection, batch, farm.now, farm.now, farm.config)


def creeping(hour):
    return steady(52)(hour) + max(hour - 24, 0) / 12


def test_a_probe_that_creeps_up_on_a_steady_one_is_doubted_until_it_is_checked(farm):
    batch = farm.run(150, {"1": creeping, "2": steady(62)}).batch()
    assert farm.record().outcome == "running"
    assert "hand-held" in notices.trouble_of(batch, farm.record()).summary
    assert "crept up" in text(farm)
    check(farm, batch)
    assert not farm.record().probes[0].contradicted_readings


@pytest.mark.parametrize(
    "probes",
    [
        {"1": creeping, "2": lambda hour: creeping(hour) + 3},
        {"1": through((0, 50), (120, 61)), "2": steady(62)},
        {"1": lambda hour: 62 - 25 * 0.5 ** (hour / 20), "2": steady(62)},
        {"1": steady(58), "2": through((0, 72), (200, 57))},
    ],
    ids=["together", "catches up", "heats late", "the other cools"],
)
def test_a_pile_that_heats_unevenly_is_not_taken_for_a_drift(farm, probes):
    farm.run(200, probes).batch()
    assert [probe.contradicted_readings for probe in farm.record().probes] == [0, 0]


def test_a_cold_hand_held_reading_beside_a_hot_probe_counts_against_it(farm):
    farm.run(80, {"1": steady(60)}).batch()
    number = by_hand(farm, 79, 48)
    assert farm.record().hours_counted == 0
    by_hand(farm, 80, 59.5)
    assert farm.run(160, {"1": steady(60)}).record().met >= START + 152 * HOUR
    with farm.database.writing() as connection:
        observations.withdraw(connection, number, farm.now)
    assert farm.record().met < START + 80 * HOUR


def test_the_report_says_when_nothing_checked_a_lone_probe(farm):
    batch = farm.run(80, {"1": steady(60)}).batch()
    assert "Node 1 went unchecked" in text(farm) and "The rule was met" in text(farm)
    check(farm, batch)
    assert "unchecked" not in text(farm)
    farm.run(130, {"1": steady(60)})
    assert "Node 1 went unchecked" in text(farm)
    by_hand(farm, 130, 60)
    assert "unchecked" not in text(farm)


def test_a_check_long_after_a_batch_does_not_vouch_for_it(farm):
    finish(farm.run(80, {"1": steady(60)}))
    with farm.database.reading() as connection:
        batch = batches.with_id(connection, 1)
    check(farm.run(130, {}), batch)
    assert "Node 1 went unchecked" in text(farm)


def test_a_mistyped_replacement_is_put_right_from_the_same_moment(farm):
    replaced_cold(farm)
    farm.do(placing.replace_node, "7", "8", farm.now)
    assert farm.run(90, {"1": steady(62), "8": steady(61)}).record().outcome == "met"


def test_probes_that_share_a_pile_need_no_such_caution(farm):
    farm.run(80, {"1": steady(60), "2": steady(62)}).batch()
    assert "unchecked" not in text(farm)


@pytest.mark.parametrize(
    ("heat", "outcome"),
    [
        (lambda hour: steady(45)(hour) + 18 * (hour > 20.2), "running"),
        (lambda hour: steady(45)(hour) + 18 * (hour > 100.2), "running"),
        (lambda hour: steady(60)(hour) + 18 * (80 < hour < 110), "met"),
        (turned(50, 100), "met"),
    ],
)
def test_retention_forgets_no_jump_and_makes_none_up(database, heat, outcome):
    farm = Story(database, ZONES, 0.5).run(320, {"1": heat})
    assert list(prune(database, RetentionSettings(readings="7d"), farm.now))
    farm.batch(240)
    assert farm.record().outcome == outcome


def test_a_jump_at_the_very_edge_of_the_lead_in_is_not_missed(farm):
    farm.run(180, {"1": lambda hour: steady(45)(hour) + 18 * (hour > 20)}).batch(92.5)
    assert farm.record().outcome == "running"


def replaced_cold(farm):
    farm.run(10, {"1": steady(62), "2": steady(40)}).batch()
    farm.do(placing.replace_node, "2", "7", farm.now)


def test_a_spot_stays_unproven_through_two_motes_that_never_report(farm):
    replaced_cold(farm)
    farm.do(placing.replace_node, "7", "8", farm.run(12, {"1": steady(62)}).now)
    assert farm.run(100, {"1": steady(62)}).record().outcome == "running"
    assert farm.run(180, {"1": steady(62), "8": steady(61)}).record().outcome == "met"


@pytest.mark.parametrize(("zone", "hour"), [("Pile", 95), ("South", 10)])
def test_a_cold_spot_is_excused_only_while_its_new_mote_is_there(farm, zone, hour):
    replaced_cold(farm)
    farm.run(100, {"1": steady(62), "7": steady(61)})
    farm.do(placing.move, "7", zone, farm.now, START + hour * HOUR)
    assert farm.record().outcome == "running"


def test_renaming_cannot_give_a_batch_the_heat_of_another_batchs_pile(farm):
    farm.run(80, {"1": steady(62), "2": steady(62)}).batch()
    for node in "12":
        farm.do(placing.move, node, "Cool", farm.now)
    with farm.database.writing() as connection:
        config = farm.pipeline.config
        draft = lifecycle.draft_batch(connection, config, "C", "Cool", PRESETS["vessel"], START)
        lifecycle.start_batch(connection, draft, farm.now)
    with pytest.raises(MotewatchError, match="another pile"):
        farm.do(placing.rename_zone, "Cool", "Pile")


def test_what_is_entered_or_withdrawn_after_a_batch_is_listed_apart(farm):
    farm.run(80, {"1": steady(62), "2": steady(62)})
    number = by_hand(farm, 10, 61)
    finish(farm)
    before, kept = text(farm).splitlines(), farm.record().observations
    farm.run(90, {})
    by_hand(farm, 50, 40, "2")
    with farm.database.writing() as connection:
        observations.withdraw(connection, number, farm.now)
    assert farm.record().observations == kept
    outcome, withdrawn, entered = (line for line in text(farm).splitlines() if line not in before)
    assert "the outcome would be: not met" in outcome
    assert "Withdrawn since the batch was finished" in withdrawn and "61.0 °C" in withdrawn
    assert "Added since the batch was finished" in entered and "40.0 °C" in entered


def test_later_names_and_settings_leave_a_finished_report_alone(farm):
    farm.run(80, {"1": steady(72), "2": steady(62)})
    by_hand(farm, 10, 73)
    finish(farm)
    later = Config(
        nodes={"1": {"zone": "Pile", "name": "Other"}, "2": {"zone": "Pile"}},
        compost={"overheating": 70},
        console={"farm_name": "New owners"},
    )
    assert text(farm, later) == text(farm)


def test_keeping_one_batch_does_not_read_them_all(farm, monkeypatch):
    batch = farm.run(2, {"1": steady(62)}).batch()
    with farm.database.writing() as connection:
        batches.set_end(connection, batch.id, farm.now)
        other = batches.add(connection, batches.with_id(connection, batch.id))
        monkeypatch.delattr(batches, "every")
        lifecycle.keep_finished(connection, farm.config, only=other)
        assert [each.id for each in batches.unkept(connection)] == [batch.id]
