import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.config.alerts import AlertSettings, Limit
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.errors import MotewatchError
from gateway.notify.outbox import Outbox
from gateway.notify.targets import Target
from gateway.pipeline import Pipeline
from gateway.store.alerts import acknowledgements
from gateway.store.farm import requests, settings
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.messages import AM_TYPE
from gateway.wire.packet import Arrival, Dialect
from gateway.wire.probes import TEMPERATURE
from tests.monitors.farm import CHANNEL, COOL, HAND, HOT, OWNER, WARM, Farm
from tests.rig import START

FAULT, RECOVERY = "North, node 1: limit passed", "North, node 1: back to normal"
URGENT = f"Urgent. {FAULT}"
NIGHT = {"quiet_hours": "22:00-06:00", "digest": False}


def test_by_default_a_short_fault_is_one_message_and_one_recovery(database):
    farm = Farm(database, "2026-05-01T04:50Z", timezone="Europe/Paris")
    farm.read("1", WARM)
    farm.wait(HOUR)  # Past the digest's time.
    farm.read("1", COOL)
    fault, recovery = farm.messages()
    assert (fault.title, recovery.title) == (FAULT, RECOVERY)
    assert fault.body.endswith("above your limit of 70.0 °C. (1 May 06:50 CEST, incident 1)")


def test_info_and_dismissals_are_not_sent(database):
    farm = Farm(database)
    farm.pipeline.watches.book.report(farm.now, "t", Finding(Kind.STUCK, Severity.INFO, "Hm."))
    farm.read("1", WARM)
    farm.do(requests.submit, requests.RequestKind.MARK_NORMAL, "2")
    farm.wait(3 * HOUR)
    assert farm.titles() == [FAULT]


def test_routes_go_by_zone_and_severity_and_recoveries_only_to_those_told(database):
    route = {"notify": HAND, "zones": "North", "minimum_severity": "critical"}
    farm = Farm(database, alerts={"routes": [route]})
    for node, value in (("1", WARM), ("1", COOL), ("2", HOT), ("2", COOL)):
        farm.read(node, value)
    assert (len(farm.titles()), farm.titles(HAND)) == (4, [])
    farm.read("1", WARM)
    farm.read("1", HOT)
    farm.restart()
    farm.read("1", COOL)
    assert (farm.titles(), farm.titles(HAND)) == ([FAULT, URGENT, RECOVERY], [URGENT, RECOVERY])
    farm.pipeline.watches.silence.link_lost(farm.now, "unplugged")
    farm.pipeline.watches.advance(farm.now + 60)
    farm.wait(60)
    assert farm.titles(HAND) == ["Urgent. Gateway: needs attention"]


@pytest.mark.parametrize(
    ("evening", "morning"),
    [
        ("2026-03-28T21:00Z", "2026-03-29T04:00Z"),  # A night of 7 hours.
        ("2026-10-24T20:00Z", "2026-10-25T05:00Z"),  # And one of 9.
    ],
)
def test_quiet_hours_follow_the_farms_clock_across_a_restart(database, evening, morning):
    farm = Farm(database, evening, NIGHT, timezone="Europe/Paris")
    farm.read("1", WARM)
    farm.restart()
    farm.wait_until(morning.replace("Z", "+00:01"))
    assert farm.titles() == []
    farm.wait_until(morning)
    farm.wait(60)
    (message,) = farm.messages()
    assert (message.title, "22:00" in message.body) == (FAULT, True)


def test_critical_overrides_quiet_hours_and_a_route_may_have_none(database):
    routes = [{"notify": HAND, "quiet_hours": False}]
    farm = Farm(database, "2026-05-01T23:00Z", NIGHT | {"routes": routes})
    for value in (WARM, HOT, COOL, WARM, COOL):
        farm.read("1", value)
    assert farm.titles() == [URGENT, RECOVERY]
    assert farm.titles(HAND) == [FAULT, URGENT, RECOVERY, FAULT, RECOVERY]
    farm.wait(7 * HOUR)
    assert (farm.titles(), farm.titles(HAND)) == ([f"{FAULT}, now over"], [])


def test_reminders_last_until_acknowledged_and_return_with_an_escalation(database):
    farm = Farm(database, alerts={"digest": False})
    farm.read("1", WARM)
    farm.wait(DAY - 60)
    farm.restart()
    assert farm.titles() == [FAULT]
    farm.wait(60)
    farm.wait(60)
    assert farm.titles() == [f"Reminder. {FAULT}"]
    farm.do(acknowledgements.acknowledge, 1, farm.now)
    farm.wait(3 * DAY)
    assert farm.titles() == []
    farm.read("1", HOT)
    farm.wait(2 * HOUR)
    assert farm.titles() == [URGENT, f"Urgent. Reminder. {FAULT}"]


@pytest.mark.parametrize("subject", [{"node": "1"}, {"zone": "North"}])
def test_a_snooze_hides_what_passes_and_defers_what_stays(database, subject):
    farm = Farm(database)
    farm.do(acknowledgements.snooze, farm.config, farm.now, farm.now + HOUR, **subject)
    for value in (HOT, COOL, WARM):
        farm.read("1", value)
    farm.read("2", WARM)
    farm.restart()
    farm.wait(60)
    assert farm.titles() == ["South, node 2: limit passed"]
    farm.wait(HOUR)
    assert farm.titles() == [FAULT]
    farm.do(acknowledgements.snooze, farm.config, farm.now, farm.now + HOUR, **subject)
    farm.read("1", COOL)
    assert farm.titles() == []
    farm.do(acknowledgements.end_snooze, **subject)
    farm.wait(1)
    assert farm.titles() == [RECOVERY]


def test_one_digest_a_day_even_when_its_hour_comes_twice(database):
    routes = [{"notify": HAND, "zones": "South"}]
    alerts = {"digest": "02:30", "remind_warning": False, "routes": routes}
    farm = Farm(database, "2026-10-24T12:00Z", alerts, timezone="Europe/Paris")
    for node, value in (("1", HOT), ("1", COOL), ("1", WARM), ("2", COOL)):
        farm.read(node, value)
    assert len(farm.titles()) == 3
    for time in ("00:29", "00:31", "01:01", "01:31", "12:00"):
        farm.wait_until(f"2026-10-25T{time}Z")
        farm.restart()
    (digest,) = farm.messages()
    assert digest.title == "Daily digest: 1 open"
    assert "02:31 CEST). Nodes heard in the last day: 2 of 2." in digest.body
    assert "closed since the last digest: 1.\nOpen: North, node 1" in digest.body
    assert farm.titles(HAND) == ["Daily digest: all is well"]
    farm.wait(5 * DAY)
    farm.wait(60)
    assert farm.titles(HAND) == ["Daily digest: 0 of 1 nodes heard"]


def test_the_default_digest_comes_at_seven_or_when_quiet_hours_end(database):
    farm = Farm(database, alerts={"routes": [{"notify": HAND, "quiet_hours": "21:00-08:00"}]})
    farm.wait_until("2026-05-02T07:00Z")
    assert (len(farm.titles()), len(farm.titles(HAND))) == (1, 0)
    farm.wait(HOUR)
    assert (len(farm.titles()), len(farm.titles(HAND))) == (0, 1)


def test_a_replay_sends_no_reminders_and_the_daemon_tells_of_what_it_left_open(database):
    farm = Farm(database, "2026-05-01T23:00Z", NIGHT)
    outbox = Outbox([Target(HAND)])
    farm.pipeline = Pipeline(farm.config, database, outbox=outbox)
    for _ in range(3):
        farm.read("1", HOT)
        farm.wait(DAY)
    assert farm.titles(HAND) == [URGENT]
    farm.restart()
    farm.messages()
    farm.read("1", COOL)
    farm.wait(12 * HOUR)
    assert (farm.titles(), farm.titles(HAND)) == ([URGENT, RECOVERY], [])


def test_the_consoles_settings_apply_to_a_running_pipeline(database):
    farm = Farm(database, limits=[])
    farm.read("1", COOL)
    zones = farm.pipeline._farm.zones
    farm.do(settings.set_node, "1", name="Bay 55.0 °C", zone="East")
    farm.do(settings.set_limits, farm.config, [{"channel": CHANNEL, "zone": "East", "above": 70}])
    farm.do(settings.set_preferences, temperature_unit="F", timezone="America/Chicago")
    farm.read("1", WARM)
    assert farm.messages()[0].body == (
        "East, Bay 55.0 °C: compost temperature is 161.6 °F, above your limit of 158.0 °F. "
        "(node 1, 1 May 07:00 CDT, incident 1)"
    )
    assert zones == {"1": "East", "2": "South"}


def test_a_standing_limit_pages_until_it_is_removed(database):
    farm = Farm(database, limits=[])
    farm.read("1", WARM)
    ceiling = Limit(channel=CHANNEL, zone="North", above=70, severity="critical")
    farm.pipeline.standing_limits.add("batch/1", ceiling)
    farm.pipeline.reconfigure(farm.config)
    farm.read("1", WARM)
    farm.pipeline.standing_limits.remove("batch/1")
    farm.read("1", WARM)
    assert farm.titles() == [URGENT, "North, node 1: incident closed"]


def test_reconfiguring_changes_the_calibration_of_the_next_packet(database):
    pipeline, packets = Pipeline(Config(), database), iter(blocks())
    pipeline.receive(Arrival(START, next(packets)))
    pipeline.reconfigure(Config(inputs={TEMPERATURE.name: {"channel": CHANNEL}}))
    pipeline.receive(Arrival(START + DAY, next(packets)))
    first, *_, last = (reading for _, _, reading, _ in pipeline.changes.readings)
    assert (first.channel, last.channel) == ("air_temperature", CHANNEL)


def blocks():
    encoder = MoteEncoder(7, MoteSettings((TEMPERATURE,), period=60))
    while True:
        for block in encoder.add([6000]):
            yield build_packet(Dialect.TOS2, AM_TYPE, encode_message(block))


def test_reconfiguring_changes_targets_or_nothing(database):
    farm = Farm(database)

    def notify(url):
        farm.pipeline.reconfigure(
            farm.config.model_copy(update={"alerts": AlertSettings(notify=url)})
        )

    farm.read("1", WARM)
    with pytest.raises(MotewatchError, match="not valid"):
        notify("nosuch://s3cret")
    assert farm.pipeline.config.alerts.urls() == [OWNER]
    notify(HAND)
    farm.read("1", COOL)
    assert (farm.titles(), farm.titles(HAND)) == ([], [FAULT, RECOVERY])
