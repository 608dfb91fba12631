"""Sequences of ordinary mishaps that must neither hide a fire nor pass a bad batch."""

import pytest

from gateway.clock.times import HOUR
from gateway.compost import lifecycle, notices
from gateway.errors import MotewatchError
from gateway.sensors.samples import Reading, Sample
from gateway.store.farm import placing
from tests.compost.story import BURNING, Story
from tests.compost.yard import steady, through
from tests.rig import START


@pytest.fixture
def story(database):
    return lambda every=0.5, **zones: Story(database, {"1": "Pile", "2": "Pile"} | zones, every)


def test_a_move_dated_before_the_cool_readings_opens_the_fire_again(story):
    farm = story().run(14, {"1": BURNING}).run(18, {"1": steady(60)})
    assert farm.burning() == []
    farm.do(placing.move, "1", "South", farm.now, START + 14.1 * HOUR)
    assert farm.run(24, {"1": steady(60)}).burning() == [("Pile", "critical")]


@pytest.mark.parametrize(("silence", "then"), [(0, 37), (30, 20)])
def test_a_probe_out_of_the_pile_does_not_show_that_it_cooled(story, silence, then):
    farm = story().run(14, {"1": BURNING}).run(14 + silence, {"2": steady(60)})
    assert farm.run(60, {"1": steady(then)}).burning() == [("Pile", "critical")]


def test_a_fire_follows_its_pile_through_a_new_name_and_closes_when_it_cools(story):
    farm = story().run(14, {"1": BURNING})
    farm.do(placing.rename_zone, "Pile", "Top")
    assert farm.run(15, {"1": BURNING}).burning() == [("Top", "critical")]
    assert farm.run(30, {"1": through((15, 95), (25, 60))}).burning() == []


def test_a_move_that_is_undone_leaves_the_first_pile_able_to_cool(story):
    farm = story().run(14, {"1": BURNING})
    for zone in ("South", "Pile"):
        farm.do(placing.move, "1", zone, farm.now)
        farm.run(farm.hour + 1, {"1": BURNING})
    assert ("Pile", "critical") not in farm.run(40, {"1": through((16, 95), (26, 60))}).burning()


def test_one_hot_reading_is_enough_when_readings_are_hours_apart(story):
    assert story(6).run(18, {"1": lambda hour: 96 if hour > 12 else 68}).burning()


def test_one_wild_reading_is_not_unless_the_input_ends_with_it(story):
    farm = story().run(10, {"1": lambda hour: 96 if hour in (5, 10) else 60})
    assert farm.burning() == []
    farm.pipeline.watches.overheating.conclude(farm.now)
    assert farm.run(0, {}).burning() == [("Pile", "critical")]


def test_a_probe_that_burns_through_while_climbing_is_a_fire(story):
    heat = {5: 66, 5.25: 72, 5.5: 79}
    farm = story(0.25).run(7, {"1": lambda h: heat.get(h, 62 if h < 5 else float("nan"))})
    assert farm.burning() == [("Pile", "critical")]


def test_pulling_the_probe_after_the_early_warning_is_no_fire(story):
    farm = story().run(12, {"1": through((2, 58), (12, 73))})
    assert farm.run(14, {"1": steady(15)}).burning() == [("Pile", "warning")]


def test_a_probe_beside_another_cannot_replace_it(story):
    farm = story().run(20, {"1": steady(60), "2": steady(48)})
    with pytest.raises(MotewatchError, match="already stands in Pile"):
        farm.do(placing.replace_node, "2", "1", farm.now)


def test_a_jump_stays_with_its_probe_into_a_later_batch(story):
    farm = story(1).run(270, {"1": lambda hour: steady(45)(hour) + 18 * (hour > 20)})
    farm.batch(190)
    assert farm.record().probes[0].lifted_readings > 72


@pytest.mark.parametrize("hole", [False, True])
def test_a_jump_that_is_spread_out_or_falls_in_a_hole_does_not_pass(story, hole):
    probes = {"1": through((8, 45), (10, 63))}
    farm = story().run(7, probes).run(10.5, {} if hole else probes).run(100, probes)
    farm.batch()
    assert farm.record().hours_counted < 1


def test_a_probe_that_leaves_just_after_a_jump_is_not_excused(story):
    farm = story().run(11, {"1": steady(62), "2": lambda hour: 45 + 18 * (hour > 10)})
    farm.batch()
    farm.do(placing.move, "2", "South", farm.now)
    assert farm.run(100, {"1": steady(62)}).record().outcome == "running"


def test_renaming_a_pile_leaves_its_finished_report_alone(story):
    farm = story().run(80, {"1": steady(62)})
    batch = farm.batch()
    with farm.database.writing() as connection:
        lifecycle.finish_batch(connection, batch, farm.now, farm.now)
    before = farm.record()
    farm.do(placing.rename_zone, "Pile", "Top")
    assert farm.record() == before and (before.outcome, before.zone) == ("met", "Pile")


def test_a_pass_that_late_readings_undo_is_taken_back_and_told_again(story):
    farm = story().run(80, {"1": steady(62)})
    batch, told = farm.batch(), set()

    def news():
        keys = [key for key, _ in notices.news_of(batch, farm.record(), told.__contains__)]
        told.update(keys)
        return keys

    assert news() == ["met/0"]
    farm.pipeline.add(Sample(START + 60.2 * HOUR, "1", (Reading("compost_temperature", 50),)))
    farm.run(81, {"1": steady(62)})
    assert news() == ["unmet/0"]
    farm.run(140, {"1": steady(62)})
    assert news() == ["met/1"]


def test_a_pile_that_is_read_too_seldom_says_so(story):
    farm = story(3).run(24, {"1": steady(62)})
    batch = farm.batch()
    assert "a reading every 2 hours" in notices.trouble_of(batch, farm.record()).summary


@pytest.mark.parametrize("others", [{}, {"2": steady(62)}])
def test_a_probe_that_read_low_and_came_back_is_believed_only_beside_another(story, others):
    farm = story().run(40, {"1": lambda hour: 62 - 12 * (10 < hour < 20), **others})
    farm.batch()
    assert bool(farm.record().probes[0].lifted_readings) != bool(others)
