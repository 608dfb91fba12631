import math

import pytest
import typer
from typer.testing import CliRunner

from gateway.cli import feedback
from gateway.clock.times import DAY
from gateway.errors import MotewatchError
from gateway.store.alerts import acknowledgements
from gateway.store.farm import settings
from tests.monitors.farm import CHANNEL, HOT, WARM, Farm
from tests.rig import motewatch


@pytest.fixture
def farm(database):
    farm = Farm(database)
    farm.read("1", WARM)
    return farm


def test_the_first_acknowledgement_stands_until_an_escalation(farm):
    farm.do(acknowledgements.acknowledge, 1, 10)
    farm.do(acknowledgements.acknowledge, 1, 20)
    assert farm.do(acknowledgements.acknowledgements) == {1: 10}
    farm.read("1", HOT)
    assert farm.do(acknowledgements.acknowledgements) == {}


def test_notes_stay_as_typed(farm):
    farm.do(acknowledgements.add_note, 1, " <b>wet</b>\r\n=1+1 ", 10)
    assert farm.do(acknowledgements.notes_of, 1) == [(1, 10, "<b>wet</b>\n=1+1")]


def test_the_console_overlays_the_file(farm):
    farm.do(settings.set_node, "1", name="Pré  2")
    assert farm.do(settings.effective_config, farm.config).places().of_node("1") == "North, Pré 2"
    farm.do(settings.set_limits, farm.config, [{"channel": CHANNEL, "zone": "North", "below": 5}])
    farm.do(settings.set_node, "1", zone="")
    # The limit's zone is empty now, which does not make the list invalid.
    farm.do(settings.set_limits, farm.config, farm.do(settings.console_limits))
    config = farm.do(settings.effective_config, farm.config)
    assert (config.places().of_node("1"), len(config.limits)) == ("Pré 2", 3)
    assert farm.do(settings.effective_config, config) == config


def test_zones_that_look_the_same_are_one(farm):
    pasted = "Pré\N{NO-BREAK SPACE}2\N{NARROW NO-BREAK SPACE}"
    farm.do(settings.set_node, "1", name=pasted, zone=pasted)
    farm.do(settings.set_limits, farm.config, [{"channel": CHANNEL, "zone": pasted, "below": 5}])
    snooze = farm.do(acknowledgements.snooze, farm.config, 0, 60, zone=pasted)
    config = farm.do(settings.effective_config, farm.config)
    node = config.nodes["1"]
    assert {node.name, node.zone, config.limits[-1].zone, snooze.subject} == {"Pré 2"}


def limit(**fields):
    return lambda c, config: settings.set_limits(c, config, [{"channel": CHANNEL, **fields}])


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda c, _: acknowledgements.acknowledge(c, 2, 0), "no incident 2"),
        (lambda c, _: acknowledgements.notes_of(c, 10**30), "no incident"),
        (lambda c, _: acknowledgements.add_note(c, 1, " ", 0), "empty"),
        (lambda c, _: acknowledgements.add_note(c, 1, "x" * 2001, 0), "2000 characters"),
        (lambda c, _: acknowledgements.add_note(c, 1, "a\0b", 0), "U.0000"),
        (lambda c, _: settings.set_node(c, "1", name="a\nb"), "U.000A"),
        (lambda c, _: settings.set_node(c, "1", zone="a\ud800"), "U.D800"),
        (lambda c, _: settings.set_node(c, "9", name="a"), "no node 9"),
        (lambda c, f: acknowledgements.snooze(c, f, 0, 9), "either a node or a zone"),
        (lambda c, f: acknowledgements.snooze(c, f, 0, 9, zone="Nort"), "one of 'North', 'South'"),
        (lambda c, f: acknowledgements.snooze(c, f, 0, 31 * DAY, node="1"), "30 days"),
        (lambda c, f: acknowledgements.snooze(c, f, 0, math.nan, node="1"), "30 days"),
        (lambda c, _: acknowledgements.end_snooze(c, node="1"), "not snoozed"),
        (lambda c, _: settings.set_preferences(c, temperature_unit="K"), "C or F"),
        (lambda c, _: settings.set_preferences(c, timezone="../Paris"), "not a time zone"),
        (lambda c, _: settings.set_preferences(c, timezone="Europe"), "not a time zone"),
        (lambda c, _: settings.set_preferences(c, timezone="Factory"), "not a time zone"),
        (limit(), "give `above`, `below` or both"),
        (limit(above=math.inf), "finite"),
        (limit(above=1, channel="compost"), "no node has a channel 'compost'"),
        (limit(above=1, zone="East"), "no node is in 'East'"),
    ],
)
def test_bad_input_is_refused(farm, action, words):
    with pytest.raises(MotewatchError, match=words):
        farm.do(action, farm.config)


def test_the_commands(farm, location):
    app = typer.Typer()
    app.command()(feedback.ack)
    app.command()(feedback.snooze)

    def run(*words):
        return (
            CliRunner().invoke(app, [*words, "--db", str(location)], catch_exceptions=False).stdout
        )

    assert run("ack", "1", "--note", "On my way") == "Incident 1 is acknowledged.\n"
    assert list(farm.do(acknowledgements.acknowledgements)) == [1]
    assert farm.do(acknowledgements.notes_of, 1)[0].text == "On my way"
    assert run("snooze", "1", "--duration", "2h").startswith("Node 1 is snoozed until")
    assert run("snooze", "1", "--end") == "Nothing is snoozed.\n"


@pytest.mark.parametrize("location", ["postgresql"], indirect=True)
def test_status_follows_the_console(farm, location):
    farm.do(settings.set_node, "1", name="Gate")
    farm.do(settings.set_preferences, temperature_unit="°f")
    shown = motewatch("status", "--db", location).stdout
    assert "Gate" in shown
    assert shown.count("161.6 °F") == 2
