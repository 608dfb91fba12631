"""What an empty battery is depends on what is attached."""

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.store.alerts import incident_history
from gateway.store.readings import queries
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.packet import Arrival
from gateway.wire.probes import TEMPERATURE
from tests.motes.farm import EC5, packet_of, status_of
from tests.rig import START


def run(database, volts, days):
    """Node 7 has a soil probe and node 8 none. Returns battery incidents and doubted readings."""
    pipeline = Pipeline(Config(), database)
    probes = {7: (TEMPERATURE, EC5), 8: (TEMPERATURE,)}
    encoders = {n: MoteEncoder(n, MoteSettings(each, 3600, 0), 1) for n, each in probes.items()}
    for hour in range(days * 24):
        for node, encoder in encoders.items():
            status = status_of(node, uptime=hour * 3600, period=3600)
            status = status._replace(battery_mv=round(1000 * volts(hour / 24)))
            blocks = encoder.add([6000 + hour % 5 * 30, 900 + hour % 3 * 20][: len(probes[node])])
            for number, message in enumerate((status, *blocks)):
                pipeline.receive(
                    Arrival(START + hour * HOUR + node + number / 9, packet_of(message))
                )
    pipeline.commit()
    with database.reading() as connection:
        incidents = [i for i in incident_history.oldest_first(connection) if i.kind == "battery"]
        return incidents, [r for r in queries.readings(connection) if r.kind == "battery"]


def test_analogue_probes_bring_the_warning_forward_and_are_doubted_until_the_mend(database):
    (incident,), doubted = run(database, lambda day: 2.9 - day / 50 if day < 12 else 3.1, 14)
    assert incident.node == "7" and "analogue probes need 2.7 V" in incident.summary
    assert START + 3 * DAY <= incident.opened < START + 4 * DAY < incident.closed
    assert {(r.node, r.channel, r.flag.name) for r in doubted} == {
        ("7", "soil_moisture", "SUSPECT")
    }
    hours = [round((reading.time - START) / HOUR) for reading in doubted]
    assert hours == list(range(241, 288))
