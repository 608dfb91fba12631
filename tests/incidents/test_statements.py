import copy
import json
import math
import pickle
import zlib
from dataclasses import replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from sqlalchemy import insert, select, update

from gateway.config.labels import Labels
from gateway.config.places import Places
from gateway.detect import finding_statements
from gateway.detect.default.case import ChannelFault
from gateway.detect.serialise import dump, load
from gateway.detect.statements import Difference, Measured, Template, from_data, reworded, to_data
from gateway.detect.verdict import Kind, Severity
from gateway.incidents import monitor_statements
from gateway.incidents.book import Incident
from gateway.incidents.names import NodeName, ProbeName
from gateway.incidents.shown import limit_passed, shown
from gateway.store import schema
from gateway.store.alerts import incident_history

HEAT = "compost_temperature"
THEN = Places({"7": "Vessel 55.0°C"}, {"7": "North"}, labels=Labels({"North": "North"}))
FELL = finding_statements.OUT_OF_PILE(amount=Difference(HEAT, 40), value=Measured(HEAT, 20))
SUMMARY = monitor_statements.PROBE_FAULT(
    node=NodeName.of(THEN, "7"), probe=ProbeName.of(THEN, "7", HEAT), evidence=FELL, mend="Look."
)
INCIDENT = Incident(
    1, "probe/7", "7", "North", (HEAT,), Kind.DISLODGED, Severity.WARNING, 0, 0, SUMMARY
)


def test_temperatures_and_differences_convert_and_names_do_not():
    start = "North, Vessel 55.0°C: compost temperature fell "
    assert SUMMARY.startswith(start + "40.0 °C to 20.0 °C,")
    assert shown(INCIDENT, THEN, "F").summary.startswith(start + "72.0 °F to 68.0 °F,")


def test_an_incident_is_shown_in_todays_names():
    labels = Labels({"North": "Bay 1"}, {"7": {HEAT: f"{HEAT}_30cm"}})
    today = shown(INCIDENT, Places({"7": "Core"}, {"7": "Bay 1"}, labels=labels))
    assert (today.zone, today.channels) == ("Bay 1", (f"{HEAT}_30cm",))
    assert today.summary.startswith("Bay 1, Core: compost temperature 30cm fell")


def test_an_incident_stays_in_the_zone_where_it_happened():
    moved = Places({"7": "South, probe 2"}, {"7": "South"}, labels=THEN.labels)
    assert shown(INCIDENT, moved).summary.startswith("North, probe 2: ")


def test_names_are_kept_where_none_are_known():
    assert shown(INCIDENT, Places()) == INCIDENT


def test_plain_text_is_left_alone():
    old = replace(INCIDENT, summary="Node 7: is 20.0 °C, above your limit of 10.0 °C.")
    assert shown(old, THEN, "F").summary == old.summary
    assert limit_passed(old) is None


@pytest.mark.parametrize("channel", [HEAT, "battery_voltage", "light"])
@given(st.floats(-40, 150), st.floats(-1, 1), st.sampled_from("CF"))
def test_a_value_is_never_rounded_onto_or_across_its_limit(channel, bound, excess, unit):
    assume(abs(excess) > 1e-5)
    value = bound + excess
    pair = Measured(channel, value, bound), Measured(channel, bound, value)
    read, limit = (float(each.words(unit, "").split()[0]) for each in pair)
    assert read > limit if excess > 0 else read < limit


@pytest.mark.parametrize(
    "copied",
    [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), lambda x: load(Incident, dump(x))],
)
def test_a_copy_keeps_the_values(copied):
    assert copied(INCIDENT) == INCIDENT
    assert shown(copied(INCIDENT), THEN, "F") == shown(INCIDENT, THEN, "F")


def test_outside_a_checkpoint_a_statement_is_text():
    assert json.loads(TypeAdapter(Incident).dump_json(INCIDENT))["summary"] == SUMMARY


def test_the_detectors_checkpoint_takes_statements_and_the_text_of_earlier_releases():
    fault = load(ChannelFault, dump(ChannelFault(Kind.DISLODGED, FELL, 0)))
    assert reworded(fault.evidence, "F").startswith("fell 72.0 °F")
    old = zlib.compress(b'[{"kind": "stuck", "evidence": "has not changed", "since": 0}]')
    assert load(ChannelFault, old).evidence == "has not changed"


def test_a_value_that_is_no_number_is_stored_as_valid_json():
    said = finding_statements.DEAD(value=Measured(HEAT, -math.inf))
    data = json.loads(json.dumps(to_data(said), allow_nan=False))
    assert from_data(said, data).values == said.values


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data | {"code": "of.a.later.release"},
        lambda data: data | {"values": {}},
        lambda data: data | {"values": data["values"] | {"evidence": {"code": "?", "values": {}}}},
        lambda data: data | {"values": data["values"] | {"node": {"type": "node"}}},
        lambda data: None,
        lambda data: [1],
    ],
)
def test_a_row_that_cannot_be_worded_keeps_its_text(database, damage):
    with database.writing() as connection:
        connection.execute(insert(schema.incidents), incident_history.row_of(INCIDENT))
        assert connection.scalar(select(schema.incidents.c.summary)) == SUMMARY
        assert "°F" in shown(incident_history.oldest_first(connection)[0], THEN, "F").summary
        connection.execute(update(schema.incidents).values(summary_data=damage(to_data(SUMMARY))))
        assert shown(incident_history.oldest_first(connection)[0], THEN, "F").summary == SUMMARY


def test_a_code_has_one_wording():
    with pytest.raises(ValueError, match="taken"):
        Template(SUMMARY.code, "something else")
