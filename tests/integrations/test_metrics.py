from prometheus_client.parser import text_string_to_metric_families

from gateway.integrations.metrics import render_metrics
from gateway.store.alerts import acknowledgements
from gateway.store.farm import settings
from tests.monitors.farm import CHANNEL, COOL, WARM, Farm


def test_prometheus_reads_the_farm_and_names_stay_text(database):
    farm, name = Farm(database), 'a"} 1 \\ é'
    farm.read("2", COOL)
    farm.read("1", WARM)
    farm.do(settings.set_node, "1", name=name)
    farm.do(acknowledgements.acknowledge, 1, farm.now)
    body, content_type = farm.do(render_metrics, farm.config, farm.now + 60)
    values = {
        (sample.name.removeprefix("motewatch_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(body.decode())
        for sample in family.samples
    }
    assert content_type.startswith("text/plain; version=0.0.4")
    expected = {
        ("nodes",): 2,
        ("node_info", name, "1", "North"): 1,
        ("node_silence_seconds", "1"): 60,
        ("node_received_total", "1"): 3,
        ("reading", CHANNEL, "1", "°C"): WARM,
        ("incidents_open", "warning"): 1,
        ("incidents_unacknowledged", "warning"): 0,
        ("messages_waiting",): 1,
        ("message_wait_seconds",): 62,
    }
    assert {key: values[key] for key in expected} == expected
