"""An urgent incident fits one SMS, with its advice."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.config.places import Places
from gateway.detect.statements import Duration, Measured
from gateway.detect.verdict import Kind, Severity
from gateway.incidents import gateway_statements as gateway
from gateway.incidents import heat_statements as heat
from gateway.incidents import monitor_statements as monitor
from gateway.incidents.book import Incident
from gateway.notify.messages import FailoverReason, MessageRenderer, Notice
from gateway.notify.outbox import Outbox
from gateway.notify.sms import fits_one_sms, short_wording
from gateway.notify.targets import Target
from gateway.web.target_forms import url_from
from tests.notify.services import SMS
from tests.rig import START

HOT, LIMIT = Measured("compost_temperature", 95), Measured("compost_temperature", 70)
BURNING = heat.NOW(probe="Node 7", value=HOT, trend="")
LOST = heat.LOST["silent"](probe="Node 7", peak=HOT)
REASON = FailoverReason("Yard", "the server answered 404 (Not Found); check the address")


def short(summary, topic="t", kind=Kind.LIMIT, zone="North pile", unit="C", reason=None):
    incident = Incident(12, topic, "7", zone, (), kind, Severity.CRITICAL, START, START, summary)
    return short_wording(incident, START, MessageRenderer(Places(), unit=unit), reason)


def fire(state=BURNING, **options):
    return short(heat.OVERHEATING(pile="", parts=(state, heat.DANGER())), "overheating/", **options)


def test_one_character_outside_the_gsm_alphabet_leaves_room_for_seventy():
    assert all(map(fits_one_sms, ["é" * 160, "€" * 80, "°" * 70, "🔥" * 35]))
    assert not any(map(fits_one_sms, ["é" * 161, "€" * 81, "°" + "a" * 70, "🔥" * 36]))


def test_a_fire_has_its_place_heat_advice_and_time():
    assert fire() == (
        "Urgent. North pile: overheating, at 95.0C. Keep off it. If it smokes or will not cool, "
        "call the fire service before opening it. (1 May 00:00, incident 12)"
    )
    assert "reached 203.0F" in fire(LOST, unit="F")
    passed_on = fire(reason=REASON)
    assert "before opening it. Yard not reached: the server answered 404." in passed_on


def test_an_old_reading_and_a_doubtful_pile_are_told_as_such():
    assert "reached 95.0C 2 days ago." in fire(heat.BY_HAND_EARLIER(peak=HOT, ago=Duration(172800)))
    assert "may be a pile, at 95.0C." in fire(monitor.SENTENCES(parts=(BURNING, heat.PRESUMED())))


@pytest.mark.parametrize(
    ("zone", "shown"),
    [
        ("Łąka “Süd” 🔥", 'Laka "Süd":'),
        ("The long windrow behind the old dairy, by the lane to the river, bay 14", "bay 14:"),
        ("北の山", "北の山: 95.0C."),
    ],
)
def test_a_name_stays_recognisable(zone, shown):
    assert shown in fire(zone=zone)


@given(
    st.text(min_size=1, max_size=80), st.none() | st.builds(FailoverReason, st.text(), st.text())
)
def test_no_name_or_reason_crowds_out_the_advice(zone, reason):
    text = fire(zone=zone, reason=reason)
    assert fits_one_sms(text) and "fire service" in text and "95.0C" in text


@pytest.mark.parametrize(
    ("kind", "summary", "words"),
    [
        (Kind.GATEWAY, gateway.BASE_LOST(cause="x" * 200), "Check its power and cable."),
        (Kind.GATEWAY, gateway.BASE_SILENT(quiet=Duration(600)), "base station silent"),
        (Kind.GATEWAY, gateway.CANNOT_STORE(error="x" * 200), "Check the disk"),
        (Kind.GATEWAY, "Text of an earlier release. " * 9, "needs attention. See the console."),
        (Kind.BATTERY, monitor.BATTERY_EMPTY(node="", volts=2.3), "battery empty. Replace it now."),
        (Kind.RANGE, monitor.PROBE_FAULT(node="", probe="", evidence="", mend=""), "plugged in"),
        (
            Kind.LIMIT,
            monitor.LIMIT_PASSED(node="", probe="", value=HOT, side="above", limit=LIMIT),
            "95.0C, above your limit of 70.0C.",
        ),
    ],
)
def test_every_other_urgent_incident_has_a_short_wording(kind, summary, words):
    text = short(summary, kind=kind)
    assert fits_one_sms(text) and words in text


def test_a_fire_is_not_folded_into_a_summary_by_sms(web):
    outbox = Outbox([Target(url_from("sms", SMS | {"to": "+44 7700 900123"}))])
    for number in range(1, 7):
        outbox.post(Notice(number, START, "warning", "Stuck", "It is stuck."), backlog=True)
    outbox.post(Notice(12, START, "critical", "Fire", "Long. " * 50), short=lambda room: fire())
    outbox.release()
    outbox.send_waiting()
    first, second = (call.body["Body"] for call in web.calls)
    assert (first, second.startswith("6 messages in one")) == (fire(), True)
