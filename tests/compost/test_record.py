from dataclasses import replace
from datetime import UTC
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.clock.times import DAY, HOUR, parse_time
from gateway.compost.heat import Trace
from gateway.compost.record import assess
from gateway.config.compost import PRESETS, Rule
from gateway.detect.verdict import Flag
from gateway.simulate.weather import Pile
from gateway.store.farm.batches import Batch, ProbeChannel
from tests.rig import START

VESSEL, WINDROW = PRESETS["vessel"], PRESETS["windrow"]


def probe(days, value=60.0, flag=Flag.GOOD, missing=(0, 0), step=0.25, tolerance=0.0, start=START):
    """`value` and `flag` may be functions of the hour. No reading lies inside `missing`."""
    hours = [h for h in np.arange(0, days * 24 + step / 2, step) if not missing[0] < h < missing[1]]

    def column(given):
        return np.array([given(hour) if callable(given) else given for hour in hours], dtype=float)

    return Trace(start + np.array(hours) * HOUR, column(value), column(tolerance), column(flag))


def between(first, last, inside, outside):
    return lambda hour: inside if first <= hour <= last else outside


def record(days, *traces, rule=VESSEL, corrections=(), start=START, zone=UTC):
    probes = tuple(
        ProbeChannel(str(number), "compost_temperature") for number in range(len(traces))
    )
    batch = Batch(1, "Test", "Pile", rule, probes, start, start + days * DAY)
    return assess(batch, list(traces), dict(corrections), batch.ended, zone)


def turned_at(*hours):
    """A pile at 62 °C that falls to 42 °C at each turning, and regains 2 °C an hour."""
    return lambda hour: min([62, *(42 + 2 * (hour - at) for at in hours if hour > at)])


def test_the_rule_is_met_after_exactly_its_days_at_exactly_its_temperature():
    assert record(4, probe(4, 55.0)).met == START + 3 * DAY
    assert record(3, probe(3, 55.0)).outcome == "met"
    assert record(2.99, probe(3, 55.0)).outcome == "not met"
    assert record(4, probe(4, 54.99)).hours_counted == 0


def test_the_coldest_probe_decides():
    found = record(5, probe(5, 70), probe(5, between(0, 23.9, 50, 56)))
    assert (found.met, found.hours_counted) == (START + 4 * DAY, 96)


def test_the_radio_codings_error_counts_against_the_batch():
    assert record(4, probe(4, 55.2, tolerance=0.3)).hours_counted == 0


def test_cooling_restarts_a_consecutive_count_and_pauses_another():
    dipping = probe(5, between(60, 60, 54, 60))
    found = record(5, dipping)
    assert (found.outcome, found.hours_counted, found.total.hours_below) == ("not met", 59.75, 0.5)
    assert record(5, dipping, rule=Rule(consecutive=False)).met == START + 72.5 * HOUR


@pytest.mark.parametrize(
    "trace",
    [
        probe(4, missing=(10, 11)),
        probe(4, flag=between(10.25, 10.75, Flag.SUSPECT, Flag.GOOD)),
        probe(4, flag=between(10.25, 10.75, Flag.BAD, Flag.GOOD)),
        probe(4, between(10.25, 10.75, np.nan, 60)),
    ],
)
def test_gaps_and_flagged_readings_never_count(trace):
    found = record(4, trace)
    assert (found.met, found.total.hours_without_data) == (START + 73 * HOUR, 1)


def test_one_missing_reading_is_a_gap_and_a_long_gap_restarts_the_count():
    assert record(4, probe(4, missing=(10, 10.5))).hours_counted == 95.5
    assert record(4, probe(4, missing=(40, 43))).hours_counted == 53


def lossy(trace, loss):
    kept = np.random.default_rng(0).random(len(trace.times)) > loss
    return Trace(*(column[kept] for column in vars(trace).values()))


def test_a_lossy_link_does_not_pass_for_slower_sampling():
    trace = lossy(probe(10), 0.3)
    whole_hours = (np.diff(trace.times) == HOUR / 4).sum() / 4
    assert record(10, trace, rule=Rule(consecutive=False)).hours_counted == whole_hours


@pytest.mark.parametrize(
    "cold",
    [lossy(probe(10, 45), 0.3), probe(10, 45, lambda hour: Flag.SUSPECT * (hour % 2 == 1))],
)
def test_a_cold_spot_does_not_count_while_its_readings_are_lost_or_flagged(cold):
    assert record(10, probe(10), cold, rule=Rule(consecutive=False)).hours_counted == 0


@pytest.mark.parametrize(("last", "hours"), [(45, 0), (60, 24)])
def test_a_probe_that_dies_stops_the_count(last, hours):
    found = record(4, probe(4), probe(1, last))
    assert (found.outcome, found.hours_counted) == ("not met", hours)


def test_a_short_hole_counts_only_between_hot_readings_and_beside_another_probe():
    holed = probe(3, missing=(10, 12))
    assert record(3, probe(3), holed).outcome == "met"
    assert record(3, holed, holed).hours_counted == 70
    assert record(3, probe(3), probe(3, missing=(10, 12.25))).hours_counted == 59.75


def test_one_cold_reading_between_two_holes_restarts_the_count():
    trace = probe(4, between(30, 30, 50, 60))
    kept = ~np.isin(trace.times, [START + 29.75 * HOUR, START + 30.25 * HOUR])
    assert (
        record(4, Trace(*(column[kept] for column in vars(trace).values()))).hours_counted == 65.5
    )


def test_a_change_of_sampling_period_is_no_gap():
    fast, slow = probe(1, step=0.1), probe(2, step=1, start=START + 25 * HOUR)
    joined = Trace(*map(np.append, vars(fast).values(), vars(slow).values()))
    assert record(3, joined).outcome == "met"


def test_a_cold_spot_fails_the_batch_even_though_it_is_flagged():
    faulty = probe(3, between(10, 20, 30, 60), between(10, 20, Flag.BAD, Flag.GOOD))
    found = record(3, probe(3), faulty)
    assert (found.outcome, found.hours_doubted, found.probes[1].lowest) == ("not met", 10.5, 30)


def test_the_organic_ceiling_is_170_fahrenheit():
    rule = PRESETS["organic-vessel"]
    assert [record(3, probe(3, t), rule=rule).outcome for t in (76.6, 76.8)] == ["met", "not met"]


def test_a_probe_that_is_pulled_out_and_put_back_is_no_turning():
    assert record(3, probe(3, between(30, 32, 15, 62))).turnings == []


def test_readings_from_the_warm_up_count_and_are_reported():
    found = record(3, probe(3, flag=between(0, 23.9, Flag.UNKNOWN, Flag.GOOD)))
    assert (found.outcome, found.hours_unjudged) == ("met", 24)


def test_time_over_the_ceiling_does_not_count_even_on_a_flagged_probe():
    hot, rule = between(30, 35, 80, 60), Rule(ceiling=77)
    assert record(4, probe(4), probe(4, hot)).outcome == "met"
    found = record(4, probe(4), probe(4, hot), rule=rule)
    assert (found.outcome, found.total.hours_over_ceiling) == ("not met", 5.5)
    flagged = probe(4, hot, between(30, 35, Flag.SUSPECT, Flag.GOOD))
    assert record(4, probe(4), flagged, rule=rule).outcome == "not met"


def test_a_windrow_needs_its_days_and_five_turnings():
    hours = [72, 144, 216, 288, 420]
    found = record(20, probe(20, turned_at(*hours)), probe(20, turned_at(*hours)), rule=WINDROW)
    assert [(turning.time - START) / HOUR for turning in found.turnings] == hours
    assert (found.turnings_counted, found.met) == (5, START + 426.5 * HOUR)
    assert record(20, probe(20, turned_at(*hours[:4])), rule=WINDROW).outcome == "not met"


def test_taking_the_pile_down_is_not_its_fifth_turning():
    turned = turned_at(72, 144, 216, 288)
    trace = probe(18, lambda hour: turned(hour) if hour < 420 else max(62 - 6 * (hour - 420), 20))
    for corrections in ({}, {START + 419 * HOUR: True}):
        found = record(18, trace, rule=WINDROW, corrections=corrections)
        assert (found.outcome, len(found.turnings), found.turnings_counted) == ("not met", 5, 4)


def test_corrections_add_and_strike_out_turnings():
    trace = probe(20, turned_at(72, 144, 216, 288))
    added, again = {START + 350 * HOUR: True}, {START + 73 * HOUR: True}
    assert record(20, trace, rule=WINDROW, corrections=added).outcome == "met"
    assert record(20, trace, rule=WINDROW, corrections=again).turnings_counted == 4
    found = record(20, trace, rule=WINDROW, corrections=added | {START + 72 * HOUR: False})
    assert (found.outcome, found.turnings[0].origin) == ("not met", "struck out")


def test_a_turning_counts_only_between_times_at_temperature():
    turnings = {START + hour * HOUR: True for hour in (5, 40, 90)}
    found = record(4, probe(4, between(20, 80, 60, 54)), rule=WINDROW, corrections=turnings)
    assert [turning.counts for turning in found.turnings] == [False, True, False]


def test_a_turning_in_a_count_that_was_restarted_is_lost_with_it():
    trace, rule = probe(6, between(80, 80, 54, 60)), Rule(days=2, turnings=1)
    found = record(6, trace, rule=rule, corrections={START + 100 * HOUR: True})
    assert (found.met, found.turnings_counted) == (START + 128.25 * HOUR, 1)
    found = record(
        5, probe(5, between(30, 30, 54, 60)), rule=rule, corrections={START + HOUR: True}
    )
    assert (found.outcome, found.turnings_counted) == ("not met", 0)


@pytest.mark.parametrize(
    "traces",
    [
        [probe(3, turned_at(30)), probe(3), probe(3)],
        [probe(3, turned_at(30)), probe(3)],
        [probe(3, between(30, 30, 20, 60))],
        [probe(3, between(30, 30, 90, 60))],
        [probe(3, lambda hour: 70 - hour / 2)],
        [probe(3, turned_at(30), between(30, 45, Flag.BAD, Flag.GOOD))],
    ],
)
def test_faults_and_slow_cooling_are_no_turnings(traces):
    assert record(3, *traces).turnings == []


@pytest.mark.parametrize("seed", range(4))
def test_a_simulated_piles_turnings_are_found(seed):
    pile = Pile(Random(seed), START, START + 20 * DAY)
    trace = probe(20.5, lambda hour: pile.at(START + hour * HOUR))
    found = [turning.time for turning in record(20.5, trace).turnings]
    assert found == pytest.approx([turning.start for turning in pile.turnings], abs=HOUR / 2)


def test_days_follow_the_farms_clock_through_a_change_to_summer_time():
    start = parse_time("2026-03-27T23:00Z")
    found = record(3, probe(3, start=start), start=start, zone=ZoneInfo("Europe/Paris"))
    assert [day.hours_at_temperature for day in found.days] == [24, 23, 24, 1]


@pytest.mark.parametrize("readings", [0, 1])
def test_a_probe_with_next_to_no_readings(readings):
    found = record(1, Trace(*(column[:readings] for column in vars(probe(1)).values())))
    assert (found.total.hours_without_data, found.total.coldest) == (24, None)


@given(st.lists(st.tuples(st.sampled_from([50, 56, 80]), st.sampled_from(Flag)), min_size=2))
def test_the_count_agrees_with_a_reading_by_reading_tally(readings):
    values, flags = np.array(readings, dtype=float).T
    days = (len(readings) - 1) / 24
    trace = replace(probe(days, step=1), values=values, flags=flags)
    found = record(days, trace, rule=Rule(consecutive=False, ceiling=77))
    sound = [value == 56 and flag < Flag.SUSPECT for value, flag in readings]
    assert found.hours_counted == sum(map(all, pairwise(sound)))
    assert sum(hour.hours_at_temperature for hour in found.hours) == found.hours_counted


def test_a_fall_of_just_eight_degrees_that_rounds_badly_is_no_crash():
    assert record(3, probe(3, between(30, 31, 2.1, 10.1))).turnings == []


def test_coming_down_from_a_fire_is_no_fifth_turning():
    turned = turned_at(72, 144, 216, 288)
    trace = probe(20, lambda hour: turned(hour) + max(16 - 4 * abs(hour - 350), 0))
    found = record(20, trace, rule=WINDROW)
    assert (found.outcome, len(found.turnings), found.turnings_counted) == ("not met", 5, 4)
