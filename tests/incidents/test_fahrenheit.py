"""A farm that reads in °F, through the real daemon."""

import json
import socket
import time
from urllib.request import Request, urlopen

from gateway.clock.times import format_time
from gateway.incidents.shown import limit_passed
from gateway.store.alerts import incident_history
from tests.rig import wait_until


def celsius(fahrenheit):
    return (fahrenheit - 32) / 1.8


SETTINGS = f"""
temperature_unit = "F"
[nodes.vessel]
name = "Vessel 55.0°C"
[[limits]]
channel = "air_temperature"
below = {celsius(33):.6f}
above = {celsius(85):.6f}
readings = 1
"""


def test_messages_keep_names_and_round_nothing_past_a_limit(
    start_gateway, port, phone, database, tmp_path
):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    (settings := tmp_path / "farm.toml").write_text(SETTINGS)
    port.plug()
    gateway = start_gateway("--config", settings, "--listen", address, "--notify", phone.url)
    gateway.wait_for_log(address)

    def post(node, channel, fahrenheit, ago=0):
        reading = {"node": node, "channel": channel, "value": celsius(fahrenheit)}
        body = json.dumps(reading | {"time": format_time(time.time() - ago)}).encode()
        headers = {"Content-Type": "application/json"}
        urlopen(Request(f"http://{address}/api/readings", body, headers), timeout=30).close()

    def hears(words):
        return wait_until(lambda: any(words in each["message"] for each in phone.messages))

    post("house", "air_temperature", 87)
    assert hears("Node house: air temperature is 87.0 °F, above your limit of 85.0 °F.")
    post("field", "air_temperature", 32.98)
    assert hears("Node field: air temperature is 32.98 °F, below your limit of 33.0 °F.")
    for ago in 2, 1:
        post("vessel", "compost_temperature", 190, ago)
    assert hears("Vessel 55.0°C: overheating. Vessel 55.0°C (node vessel) is 190.0 °F")
    gateway.stop()
    with database.reading() as connection:
        house = incident_history.oldest_first(connection, node="house")[0]
    assert house.summary.endswith("is 30.6 °C, above your limit of 29.4 °C.")
    assert limit_passed(house) == ("above", round(celsius(85), 6))
