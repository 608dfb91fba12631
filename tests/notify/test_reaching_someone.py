"""Through the real daemon: a fire, and targets that are broken, mistyped or waiting."""

from email import message_from_bytes, policy

import pytest

from gateway.notify.sms import fits_one_sms
from tests.actions.farm import COMPOST, LiveFarm
from tests.notify.services import MAIL, SMS, mail_server
from tests.rig import wait_until


@pytest.fixture
def farm(shed):
    return LiveFarm(shed).start({"1": "North pile", "2": "South pile"}, {"notify": ()})


def catch_fire(farm):
    farm.do("POST /api/readings", zone="North pile", channel=COMPOST, value=95)


@pytest.mark.parametrize("status", [404, 301])
def test_a_fire_whose_only_target_does_not_take_it_reaches_another(farm, web, phone, status):
    web.redirect(status)
    farm.do("POST /api/targets", name="Yard", url=web.url, zones=["North pile"])
    farm.do("POST /api/targets", name="Ann", url=phone.url, zones=["South pile"], after=3600)
    catch_fire(farm)
    wait_until(lambda: farm.console.send("GET", "/healthz").status == 503)
    assert (phone.messages, {call.method for call in web.calls}) == ([], {"POST"})
    farm.shed.now += 60
    passed_on = farm.told("Urgent. North pile: overheating")["message"]
    assert f"has not reached Yard: the server answered {status}" in passed_on
    assert "s3cret" not in passed_on + farm.told("Messages are not reaching Yard")["message"]
    farm.do("PATCH /api/targets/1", url=f"json://{web.host}/moved")
    wait_until(lambda: farm.console.send("GET", "/healthz").status == 200)
    wait_until(lambda: any("95.0" in c.body["message"] for c in web.calls if c.path == "/moved"))


def test_a_waiting_target_is_told_after_a_restart_and_all_hear_who_took_it(farm, web, phone):
    farm.do("POST /api/targets", name="Yard", url=web.url)
    assert farm.do("POST /api/targets", name="Ann", url=phone.url, after=600)["after"] == 600
    catch_fire(farm)
    wait_until(lambda: web.calls)
    farm.shed.now += 599
    farm.restart({"1": "North pile"}, {"notify": (), "base_lost_after": "1d"})
    farm.do("PATCH /api/targets/2", name="Anne")
    assert farm.shed.posted() == ["Urgent. North pile: overheating"]
    farm.shed.now += 1
    farm.told("Urgent. North pile: overheating")
    farm.do("POST /api/incidents/1/acknowledge")
    farm.told("Acknowledged by console at 127.0.0.1")
    wait_until(lambda: any("Acknowledged by" in call.body["message"] for call in web.calls))


def test_an_sms_reaches_the_number_that_was_meant_with_its_advice(farm, web):
    fields = SMS | {"to": "+44 (0)7700 900123"}
    farm.do("POST /api/targets", name="Ann", service="sms", fields=fields)
    catch_fire(farm)
    sms = wait_until(lambda: web.calls)[0].body
    assert (sms["To"], fits_one_sms(sms["Body"])) == ("+447700900123", True)
    assert sms["Body"].startswith("Urgent. North pile: overheating, reached 95.0C.")
    assert "call the fire service before opening it" in sms["Body"]


def test_an_email_reaches_a_mailbox_with_an_apostrophe(farm, tls):
    with mail_server("starttls", tls) as inbox:
        fields = MAIL | {"to": "o'neil@example.org", "port": inbox.port}
        farm.do("POST /api/targets", name="Pat", service="email", fields=fields)
        catch_fire(farm)
        letter = wait_until(lambda: inbox.letters)[0]
    headers = message_from_bytes(letter.content, policy=policy.default)
    assert (letter.rcpt_tos, headers["To"]) == (["o'neil@example.org"], "o'neil@example.org")
    assert headers["Subject"] == "Urgent. North pile: overheating"
