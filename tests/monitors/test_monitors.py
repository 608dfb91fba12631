import math

import pytest

from gateway.clock.times import DAY, HOUR, MINUTE
from gateway.config.alerts import AlertSettings, BatterySettings, Limit
from gateway.config.places import Places
from gateway.detect.verdict import GOOD, Finding, Flag, Kind, Severity, Verdict
from gateway.incidents.book import IncidentBook, Transition
from gateway.monitors.farm import FarmMonitors, MonitorState
from gateway.sensors.samples import Reading, Sample

PLACES = Places({"1": "probe 1"}, {"1": "North pile", "2": "North pile"})


def fault(kind, severity=Severity.WARNING):
    return Verdict(Flag.BAD, kind, Finding(kind, severity, "misbehaves"))


class Scene:
    def __init__(self, limits=(), book=None, **alerts):
        self.book = book or IncidentBook()
        settings = AlertSettings(**alerts), BatterySettings(), [Limit(**limit) for limit in limits]
        self.watches = FarmMonitors(self.book, PLACES, *settings, MonitorState())
        self.now = 0.0

    def read(self, count, verdict=GOOD, value=20.0, channel="compost_temperature", node="1"):
        for _ in range(count):
            self.now += 5 * MINUTE
            self.watches.advance(self.now)
            sample = Sample(self.now, node, (Reading(channel, value),))
            self.watches.review(self.now, sample, [verdict])

    def hear(self, minutes, nodes, every=1, heartbeat=False):
        for _ in range(minutes // every):
            self.now += every * MINUTE
            self.watches.advance(self.now)
            if heartbeat:
                self.watches.silence.heard_base(self.now, heartbeat=True)
            for node in nodes:
                self.watches.silence.heard_base(self.now)
                self.watches.silence.heard_node(self.now, node)

    @property
    def story(self):
        changes = self.book.changes
        return [f"{c.step} {c.incident.kind}" for c in changes if c.step is not Transition.REVISED]

    @property
    def last(self):
        return self.book.changes[-1].incident


def test_one_fault_is_one_incident_that_escalates_and_closes():
    scene = Scene()
    scene.read(3, fault(Kind.OFFSET, Severity.INFO))
    scene.read(50, fault(Kind.OFFSET))
    scene.read(4)
    scene.read(50, fault(Kind.RANGE, Severity.CRITICAL))
    scene.read(6)
    assert scene.story == ["opened offset", "escalated offset", "escalated range", "closed range"]
    assert (scene.last.raised, scene.last.opened) == (5 * MINUTE, 20 * MINUTE)
    assert scene.last.ending == (
        "North pile, probe 1: compost temperature reads normally again after 9 hours."
    )


def test_a_flag_alone_opens_nothing():
    scene = Scene()
    scene.read(20, Verdict(Flag.SUSPECT, Kind.SPIKE))
    assert scene.story == []


def test_a_more_specific_diagnosis_replaces_the_first_without_a_message():
    scene = Scene()
    for kind in (Kind.OFFSET, Kind.STUCK, Kind.NOISE):
        scene.read(2, fault(kind))
    assert scene.story == ["opened offset"]
    assert scene.last.summary.endswith("misbehaves. Check the probe's cable.")


def test_channels_that_fail_together_share_an_incident():
    scene = Scene()
    scene.read(1, fault(Kind.NOISE), channel="air_temperature")
    scene.read(1, fault(Kind.NOISE), channel="soil_moisture")
    scene.read(30, fault(Kind.NOISE), channel="air_temperature")
    scene.read(1, fault(Kind.NOISE), channel="relative_humidity")
    assert scene.last.channels == ("air_temperature", "soil_moisture", "relative_humidity")


def test_an_intermittent_fault_stops_flapping():
    scene = Scene()
    for _ in range(20):
        scene.read(3, fault(Kind.NOISE))
        scene.read(12)
    assert scene.story == ["opened noise", "closed noise", "opened noise"]


def test_a_change_that_was_accepted_is_not_called_a_recovery():
    scene = Scene()
    scene.read(576, fault(Kind.OFFSET))
    scene.read(1, Verdict(Flag.UNKNOWN, accepted=True))
    scene.read(6)
    assert "has lasted 2 days, and now counts as normal" in scene.last.ending


def test_an_open_incident_is_taken_up_without_its_checkpoint():
    before = Scene()
    before.read(1, fault(Kind.STUCK))
    scene = Scene(book=IncidentBook(before.book.open.values(), 2))
    scene.read(3, fault(Kind.STUCK))
    scene.read(6)
    assert scene.story == ["closed stuck"]


def test_an_event_is_one_info_for_the_zone():
    scene = Scene()
    turned = Verdict(Flag.GOOD, finding=Finding(Kind.TURNING, Severity.INFO, "fell 20 °C"))
    for node in "121":
        scene.read(1, turned, node=node)
    scene.read(40)
    assert scene.story == ["opened turning", "closed turning"]
    assert scene.last.summary == "North pile: compost temperature fell 20 °C."


def test_limits_need_two_readings_escalate_and_do_not_flap():
    warm = {"channel": "compost_temperature", "above": 70, "zone": "North pile"}
    scene = Scene([warm, {**warm, "above": 77, "severity": "critical"}])
    scene.read(9, value=79, node="3")
    for value in (71, 60, *[70.2, 70.2, 69.9, 69.9, 69.9] * 4):
        scene.read(1, value=value)
    assert scene.story == ["opened limit"]
    assert scene.last.summary.endswith("is 70.2 °C, above your limit of 70.0 °C.")
    scene.read(2, Verdict(Flag.SUSPECT, Kind.DRIFT), value=78)
    scene.read(3, value=69)
    assert scene.story == ["opened limit", "escalated limit", "closed limit"]


def test_a_lower_limit_covers_suffixed_channels_but_not_impossible_values():
    scene = Scene([{"channel": "soil_moisture", "below": 12}])
    scene.read(5, Verdict(Flag.BAD, Kind.RANGE), value=-40, channel="soil_moisture_30cm")
    assert scene.story == []
    scene.read(2, value=11, channel="soil_moisture_30cm")
    assert "soil moisture 30cm is 11.0 %, below your limit" in scene.last.summary


def test_a_battery_is_forecast_through_its_daily_swing_and_blamed_when_flat():
    scene = Scene()
    while scene.now < 24 * DAY:
        volts = 2.8 - 0.02 * scene.now / DAY + 0.06 * math.sin(math.tau * scene.now / DAY)
        scene.read(1, value=volts, channel="battery_voltage")
    warning, critical = scene.book.changes
    assert warning.time / DAY == pytest.approx(13, abs=0.3)
    assert "enough for about 7 days" in warning.incident.summary
    assert critical.time / DAY == pytest.approx(20, abs=0.3)
    scene.read(1, fault(Kind.DRIFT))
    assert "Its battery is down to 2.3" in scene.last.summary
    scene.read(3, value=3.1, channel="battery_voltage")
    assert scene.story[-1] == "closed battery"
    assert scene.watches.batteries.days_left("1") is None


def test_one_wild_battery_reading_is_ignored():
    scene = Scene()
    for volts in [2.9] * 30 + [1.2] + [2.9] * 30:
        scene.read(1, value=volts, channel="battery_voltage")
    assert scene.story == []


@pytest.mark.parametrize(("every", "noticed"), [(1, 30), (30, 150)])
def test_a_silent_node_is_judged_by_its_own_rhythm(every, noticed):
    scene = Scene()
    scene.hear(600, "12", every)
    scene.hear(600, "2", every)
    assert scene.last.opened == (600 + noticed) * MINUTE
    scene.hear(60, "12", every)
    assert scene.story == ["opened silent", "closed silent"]


@pytest.mark.parametrize(("heartbeat", "noticed"), [(True, 5), (False, 30)])
def test_a_lost_base_is_one_incident_not_one_per_node(heartbeat, noticed):
    scene = Scene()
    scene.hear(60, "1234", heartbeat=heartbeat)
    scene.hear(600, "")
    assert scene.last.opened == (60 + noticed) * MINUTE
    scene.hear(5, "1", heartbeat=heartbeat)
    scene.hear(60, "1234", heartbeat=heartbeat)
    assert scene.story == ["opened gateway", "closed gateway"]


def test_a_heartbeat_shows_that_it_is_the_nodes_that_are_silent():
    scene = Scene(silent_after="1h")
    scene.hear(60, "12", heartbeat=True)
    scene.hear(120, "", heartbeat=True)
    assert scene.story == ["opened silent"] * 2
    assert scene.last.opened == 2 * HOUR


def test_time_without_a_gateway_counts_against_nobody():
    scene = Scene()
    scene.hear(60, "12")
    scene.now += DAY
    scene.watches.silence.start_listening(scene.now)
    scene.hear(5, "1")
    scene.hear(60, "12")
    assert scene.story == []


def test_a_usb_glitch_pages_nobody():
    scene = Scene()
    scene.watches.silence.link_lost(0, "unplugged")
    scene.watches.advance(5)
    scene.watches.silence.link_restored(5)
    scene.hear(60, "1")
    assert scene.story == []


def test_steady_loss_is_a_poor_link_but_one_outage_is_not():
    scene, received, lost = Scene(), 0, 0
    for gaps, story in (
        ([0] * 50 + [5000] + [0] * 50, []),
        ([2] * 40, ["opened link"]),
        ([0] * 60, ["opened link", "closed link"]),
    ):
        for gap in gaps:
            received, lost = received + 1, lost + gap
            scene.watches.links.check(received, "1", received, lost)
        assert scene.story == story
