"""What the monitors and the dispatcher remember outlives the names of zones and probes."""

import pytest

from gateway.clock.times import HOUR, MINUTE
from gateway.config import Config
from gateway.config.farm_history import Entry, EntrySource, History, Subject
from gateway.config.labels import Labels
from gateway.config.places import Places
from gateway.detect.serialise import dump, load
from gateway.detect.verdict import GOOD, Finding, Kind, Severity
from gateway.incidents.book import IncidentBook, Transition
from gateway.incidents.shown import shown
from gateway.monitors.farm import FarmMonitors, MonitorState
from gateway.notify.dispatch import WITH_OVERHEATING, Dispatcher, DispatchState
from gateway.notify.messages import MessageRenderer
from gateway.notify.outbox import Outbox
from gateway.notify.summaries import combine
from gateway.notify.targets import Target
from gateway.sensors.samples import Reading, Sample
from tests.monitors.farm import HAND, OWNER
from tests.rig import START

HEAT, DEEP = "compost_temperature", "compost_temperature_30cm"


class NamedFarm:
    """The monitors and the dispatcher, with names that the test sets as the pipeline would."""

    def __init__(self, zones, **settings):
        self.config, self.now, self.places = Config(**settings), START, Places()
        self.outbox = Outbox([Target(url) for url in self.config.alerts.urls()])
        self.book, self.steps = IncidentBook(), []
        self._start(MonitorState(), DispatchState())
        self.name(zones)

    def _start(self, monitored, dispatched):
        own = self.config.alerts, self.config.battery, self.config.limits
        self.monitors = FarmMonitors(self.book, self.places, *own, monitored)
        self.dispatcher = Dispatcher(self.outbox, dispatched, self.book, list, lambda: self.now)

    def restart(self):
        states = self.monitors.state, self.dispatcher.state
        self.book = IncidentBook(self.book.open.values(), 100)
        self._start(*(load(type(state), dump(state)) for state in states))
        self.name(self.places.zones, self.places.labels.zones)

    def name(self, zones, by_id=(), probes=()):
        self.places.zones = zones
        self.places.labels = Labels(dict(by_id), dict(probes)).with_zones(zones.values())
        self.monitors.reconfigure(self.config.alerts, self.config.battery, self.config.limits)
        self.monitors.overheating.reconfigure(self.config.compost)
        self.dispatcher.reconfigure(self.config.alerts, MessageRenderer(self.places))

    def read(self, values, key=HEAT, times=3):
        for _ in range(times):
            self.now += 5 * MINUTE
            for node, value in values.items():
                self.monitors.review(
                    self.now, Sample(self.now, node, (Reading(key, value),)), [GOOD]
                )
            self.monitors.overheating.advance(self.now)
            changes, self.book.changes = self.book.changes, []
            for change in changes:
                self.steps.append(change.step)
                self.dispatcher.note(change)
            self.dispatcher.do_round()

    def open(self):
        return [(i.id, shown(i, self.places).zone) for i in self.book.open.values()]

    def summary(self):
        (incident,) = self.book.open.values()
        return shown(incident, self.places).summary

    def sent(self):
        return [(m.target, m.title) for m in self.outbox.take_changes().values()]


@pytest.mark.parametrize("restarts", [False, True])
def test_an_acknowledged_fire_is_untouched_by_renaming(restarts):
    farm = NamedFarm({"1": "North", "2": "South"}, alerts={"notify": OWNER, "digest": False})
    farm.read({"1": 90, "2": 50})
    assert len(farm.sent()) == 1
    farm.steps.clear()
    for north, south in ("Bay 1", "South"), ("South", "Bay 1"), ("Bay 2", "Bay 1"):
        # A new zone has taken the first name.
        farm.name({"1": north, "2": south, "3": "North"}, {"North": north, "South": south})
        if restarts:
            farm.restart()
        farm.dispatcher.set_snoozed_and_acknowledged([], [1])
        farm.read({"1": 90, "2": 50, "3": 50}, times=30)
        assert (farm.open(), farm.steps, farm.sent()) == ([(1, north)], [], [])
        assert farm.summary().startswith(f"{north}: overheating.")
    farm.read({"1": 70}, times=9)
    assert [title for _, title in farm.sent()] == ["Bay 2: back to normal"]


def test_overheating_leads_a_summary_of_urgent_messages():
    limit = {"channel": "air_temperature", "above": 30, "severity": "critical"}
    farm = NamedFarm({}, alerts={"notify": OWNER}, limits=[limit])
    farm.read({"1": 40}, "air_temperature")
    farm.read({"2": 90})
    farm.outbox.overheating.clear()
    farm.restart()
    notices = [message.notice() for message in farm.outbox.take_changes().values()]
    assert combine(notices, farm.outbox.overheating).body.startswith("Open: Node 2: overheating")


def test_routes_snoozes_and_ceilings_go_by_todays_name():
    routes = [{"notify": HAND, "zones": ["Bay 1"]}, {"notify": OWNER, "zones": ["North"]}]
    farm = NamedFarm({}, alerts={"routes": routes, "digest": False})
    farm.name({"1": "Bay 1", "2": "North"}, {"North": "Bay 1"})
    farm.monitors.overheating.ceilings = {"Bay 1": 65}
    farm.read({"1": 68, "2": 68})
    assert farm.sent() == [(Target(HAND).name, "Urgent. Bay 1: overheating")]
    snooze = "zone" + WITH_OVERHEATING, "Bay 1", farm.now + 9 * HOUR
    farm.dispatcher.set_snoozed_and_acknowledged([snooze], [])
    farm.read({"1": 68}, times=30)
    assert farm.sent() == []


@pytest.mark.parametrize(("other", "left"), [(50, 1), (90, 2)])
def test_a_fire_goes_on_when_its_zone_is_joined_to_another(other, left):
    farm = NamedFarm({"1": "north", "2": "Spare"})
    farm.read({"1": 90, "2": other})
    farm.name({"1": "North", "2": "North"}, {"Spare": "North", "north": "North"})
    farm.restart()
    farm.read({"1": 90, "2": other})
    assert farm.open() == [(left, "North")]
    farm.read({"1": 70, "2": 50}, times=9)
    assert farm.open() == []


def test_a_probe_can_return_to_a_hot_pile_that_was_joined_meanwhile():
    def stand(*zones):
        farm.places.history = History(
            Entry("1", Subject.ZONE, START + hour * HOUR, {"zone": zone}, EntrySource.OPERATOR)
            for hour, zone in enumerate(zones)
        )

    farm = NamedFarm({"1": "north"})
    stand("north", "South")
    farm.read({"1": 90}, times=12)
    farm.read({"1": 50}, times=12)
    stand("North", "South", "North")
    farm.name({"1": "North"}, {"North": "North", "north": "North", "South": "South"})
    assert farm.open() == [(1, "North")]
    farm.read({"1": 60}, times=9)
    assert farm.open() == []


def test_rain_is_one_incident_in_a_zone_that_was_joined():
    farm, rain = NamedFarm({"1": "north"}), Finding(Kind.WETTING, Severity.INFO, "rose")
    farm.monitors.events.found(farm.now, "1", "soil_moisture", rain)
    farm.name({"1": "North"}, {"North": "North", "north": "North"})
    farm.monitors.events.found(farm.now, "1", "soil_moisture", rain)
    assert farm.open() == [(1, "North")]


@pytest.mark.parametrize("before", [{}, {"1": "South", "2": "South"}])
def test_a_fire_that_changes_pile_is_carried_over_and_told_to_that_piles_people(before):
    alerts = {"notify": OWNER, "routes": [{"notify": HAND, "zones": ["North"]}]}
    farm, hot = NamedFarm(before, alerts=alerts), dict.fromkeys(before or "1", 90)
    farm.read(hot)
    farm.sent()
    farm.name(dict.fromkeys(hot, "North"), farm.places.labels.zones)
    farm.read(hot)
    assert farm.open() == [(1, "North")]
    assert set(farm.steps[1:]) == {Transition.REVISED}
    assert farm.summary().startswith("North: overheating.")
    assert farm.sent() == [(Target(HAND).name, "Urgent. North: overheating")]


@pytest.mark.parametrize("named", [HEAT + "_core", DEEP])
def test_a_limit_applies_by_a_probes_first_name_or_todays(named):
    key = HEAT + "_core"
    farm = NamedFarm({}, limits=[{"channel": named, "above": 60}])
    farm.name({}, probes={"1": {key: DEEP}})
    farm.read({"1": 65}, key)
    assert farm.summary().startswith("Node 1: compost temperature 30cm is 65.0 °C, above")


def test_a_probe_is_watched_if_its_new_name_is_the_one_that_batches_follow():
    farm = NamedFarm({}, compost={"channel": "soil_temperature_pile"})
    farm.name({}, probes={"1": {"soil_temperature": "soil_temperature_pile"}})
    farm.read({"1": 90, "2": 90}, "soil_temperature")
    named, unnamed = (shown(incident, farm.places).summary for incident in farm.book.open.values())
    assert named.startswith("Node 1: overheating. Node 1, soil temperature pile, is 90")
    assert ("may be a pile" in named, "may be a pile" in unnamed) == (False, True)


def test_calibrating_a_renamed_probe_down_does_not_cool_its_pile():
    farm = NamedFarm({"1": "North"})
    farm.read({"1": 90})
    value = {"inputs": {}, "shifts": {DEEP: -25.0}}
    entry = Entry("1", Subject.CALIBRATION, farm.now, value, EntrySource.OPERATOR)
    farm.places.history = History([entry])
    farm.name({"1": "North"}, probes={"1": {HEAT: DEEP}})
    farm.read({"1": 65}, times=12)
    assert "30cm, reached 90.0 °C and reads cool only by its new calibration" in farm.summary()
