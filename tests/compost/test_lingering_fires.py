"""Overheating incidents that outlast a change of clock, calibration, place or mote."""

import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config.farm_history import Entry, EntrySource, Subject
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.alerts import acknowledgements, incident_history
from gateway.store.farm import history, placing, settings
from tests.compost.story import BURNING, Story
from tests.compost.yard import steady, through
from tests.rig import START

COMPOST = "compost_temperature"
ZONES = {"1": "Pile", "2": "Pile", "7": None}


@pytest.fixture
def farm(database):
    return Story(database, ZONES, 0.5)


def add(farm, hour, celsius, node="1"):
    farm.pipeline.add(Sample(START + hour * HOUR, node, (Reading(COMPOST, celsius),)))


def incident(farm):
    with farm.database.reading() as connection:
        return [i for i in incident_history.oldest_first(connection) if i.is_overheating][-1]


def dismiss(farm):
    farm.pipeline.watches.overheating.dismiss(farm.now, incident(farm).topic)
    farm.pipeline.commit()


def go_live_after(farm, *future):
    farm.run(4, {"1": steady(60), "2": steady(60)})
    for step, celsius in enumerate(future):
        add(farm, 9000 + step / 2, celsius)
    farm.pipeline.commit(detector_checkpoint=True)
    farm.pipeline = Pipeline(farm.config, farm.database, clock=lambda: farm.now)


@pytest.mark.parametrize("future", [(90, 91), (90, 91, 60), (90, 91, 60, 60)])
def test_cool_readings_close_a_fire_that_was_dated_in_the_future(farm, future):
    go_live_after(farm, *future)
    assert farm.run(4.5, {"1": steady(60)}).burning()
    assert farm.run(8, {"1": through((5, 60), (8, 55))}).burning() == []


def test_a_fire_from_the_future_can_be_closed_by_hand_if_its_probe_is_gone(farm):
    go_live_after(farm, 90, 91)
    dismiss(farm)
    assert farm.burning() == []


def test_a_future_reading_does_not_blind_the_early_warning_or_hide_a_silence(farm):
    go_live_after(farm, 60)
    assert farm.run(14, {"1": through((4, 58), (14, 75))}).burning() == [("Pile", "warning")]
    assert farm.run(20, {"2": steady(60)}).burning() == [("Pile", "critical")]


@pytest.mark.parametrize("by_hand", [False, True])
def test_new_heat_is_told_though_an_old_incident_was_acknowledged_and_left_open(farm, by_hand):
    farm.run(14, {"1": BURNING}).run(60, {"2": steady(60)})
    with farm.database.writing() as connection:
        acknowledgements.acknowledge(connection, incident(farm).id, farm.now)
    if by_hand:
        farm.pipeline.watches.overheating.check_by_hand(
            farm.now, "Pile", None, COMPOST, farm.now, 88
        )
    farm.run(70, {"2": steady(60) if by_hand else through((60, 60), (68, 88))})
    with farm.database.reading() as connection:
        assert not acknowledgements.acknowledgements(connection, open_only=True)
    assert ("hand-held thermometer read 88" if by_hand else "Node 2 is 8") in incident(farm).summary


@pytest.mark.parametrize("every", [0.5, 12])
def test_a_fire_that_only_goes_on_stays_acknowledged(database, every):
    farm = Story(database, ZONES, every).run(48, {"1": steady(90)})
    with database.writing() as connection:
        acknowledgements.acknowledge(connection, incident(farm).id, farm.now)
    farm.run(96, {"1": steady(90)})
    with database.reading() as connection:
        assert acknowledgements.acknowledgements(connection, open_only=True)


def test_replacing_a_probe_in_its_next_pile_says_nothing_of_the_one_it_left_hot(farm):
    farm.run(14, {"1": BURNING})
    farm.do(placing.move, "1", "South", farm.now)
    farm.run(18, {"1": steady(60)})
    farm.do(placing.replace_node, "1", "7", farm.now)
    assert farm.run(24, {"7": steady(60)}).burning() == [("Pile", "critical")]


def test_a_replacement_in_the_same_pile_shows_that_it_cooled(farm):
    farm.run(14, {"1": BURNING})
    farm.do(placing.replace_node, "1", "7", farm.now)
    assert farm.run(24, {"7": steady(60)}).burning() == []


@pytest.mark.parametrize(("then", "zone"), [(60, None), (95, "South")])
def test_a_pile_with_no_zone_is_not_cooled_by_moving_its_probe(farm, then, zone):
    farm.run(14, {"7": BURNING})
    farm.do(placing.move, "7", "South", farm.now, farm.now)
    assert farm.run(20, {"7": steady(then)}).burning() == [(zone, "critical")]


def test_a_clock_step_does_not_send_a_fire_after_the_probe_that_left_it(farm):
    farm.run(14, {"1": BURNING})
    farm.do(placing.move, "1", "South", farm.now)
    farm.run(16, {"1": steady(60)})
    farm.pipeline.time.clock_set(farm.now, farm.now + DAY)
    farm.hour += 24
    farm.pipeline.reconfigure(farm.config)
    assert farm.run(42, {"1": steady(60)}).burning() == [("Pile", "critical")]


@pytest.mark.parametrize("cools", [False, True])
def test_calibrating_a_hot_probe_down_does_not_cool_its_pile(farm, cools):
    farm.run(14, {"1": BURNING})
    value = {"inputs": {}, "shifts": {COMPOST: -25.0}}
    with farm.database.writing() as connection:
        history.add(
            connection, [Entry("1", Subject.CALIBRATION, farm.now, value, EntrySource.OPERATOR)]
        )
        settings.store_node(connection, "1", {})
    farm.pipeline.serve_requests(farm.now)
    assert farm.run(20, {"1": steady(70)}).burning() == [("Pile", "critical")]
    assert "new calibration" in incident(farm).summary
    if cools:
        farm.run(40, {"1": through((20, 70), (30, 40))})
    else:
        dismiss(farm)
    assert farm.burning() == []


def test_late_heat_is_announced_when_readings_are_half_a_day_apart(farm):
    for hour, celsius in ((48, 60), (12, 92), (24, 95)):
        add(farm, hour, celsius)
    assert farm.run(0, {}).burning() == [("Pile", "critical")]
