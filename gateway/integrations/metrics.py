"""The gateway's state for Prometheus. No query here grows with the number of readings."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import Connection

from gateway.clock.times import DAY
from gateway.config import Config
from gateway.detect.verdict import Severity
from gateway.sensors.quantities import quantity_of
from gateway.store.alerts import acknowledgements, incident_history
from gateway.store.farm import settings
from gateway.store.readings import queries

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_COUNTERS = {
    "packets": ("format", "Packets stored."),
    "frames": ("kind", "What the decoder saw on the link."),
    "dropped": ("kind", "Rows lost because a queue was full."),
    "errors": ("kind", "Internal errors that were contained."),
}
_LINK_COUNTS = {
    "received": "Samples received.",
    "duplicates": "Samples received again.",
    "reboots": "Reboots seen.",
}


def render_metrics(connection: Connection, config: Config, now: float) -> tuple[bytes, str]:
    """The body and its content type."""
    config = settings.effective_config(connection, config)

    class FarmCollector(Collector):
        def collect(self) -> Iterator[Metric]:
            yield from _counters(connection)
            yield from _nodes(connection, config, now)
            yield from _readings(connection)
            yield from _alerts(connection, now)

    registry = CollectorRegistry()
    registry.register(FarmCollector())
    return generate_latest(registry), CONTENT_TYPE


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"motewatch_{name}", meaning, labels=labels)


def _counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(f"motewatch_{name}", meaning, labels=labels)


def _counters(connection: Connection) -> Iterator[Metric]:
    families = {name: _counter(name, text, label) for name, (label, text) in _COUNTERS.items()}
    for name, value in queries.counters(connection).items():
        group, _, kind = name.partition(".")
        if group in families:
            families[group].add_metric([kind], value)
    yield from families.values()


def _nodes(connection: Connection, config: Config, now: float) -> Iterator[Metric]:
    places, nodes = config.places(), queries.nodes(connection)
    info = _gauge("node_info", "What the operator calls the node.", "node", "name", "zone")
    silence = _gauge("node_silence_seconds", "Time since the node was heard.", "node")
    battery = _gauge("node_battery_left_seconds", "The battery's forecast life.", "node")
    # Not a counter: it falls when a late packet comes.
    lost = _gauge("node_lost", "Samples lost on the way.", "node")
    counts = {name: _counter(f"node_{name}", text, "node") for name, text in _LINK_COUNTS.items()}
    for node in nodes:
        info.add_metric([node.id, places.names.get(node.id, ""), places.zones.get(node.id, "")], 1)
        silence.add_metric([node.id], max(now - node.last_heard, 0))
        if node.battery_days is not None:
            battery.add_metric([node.id], node.battery_days * DAY)
        if node.lost is not None:
            lost.add_metric([node.id], node.lost)
        for name, family in counts.items():
            family.add_metric([node.id], getattr(node, name))
    yield GaugeMetricFamily("motewatch_nodes", "Nodes ever heard.", len(nodes))
    yield from (info, silence, battery, lost, *counts.values())


def _readings(connection: Connection) -> Iterator[Metric]:
    values = _gauge("reading", "The channel's newest value.", "node", "channel", "unit")
    flags = _gauge("reading_flag", "0 good, 1 unknown, 2 suspect, 3 bad.", "node", "channel")
    times = _gauge("reading_timestamp_seconds", "When it was sampled.", "node", "channel")
    for reading in queries.latest_readings(connection):
        labels = [reading.node, reading.channel]
        if reading.value is not None:
            values.add_metric([*labels, quantity_of(reading.channel).unit], reading.value)
        flags.add_metric(labels, reading.flag)
        times.add_metric(labels, reading.time)
    yield from (values, flags, times)


def _alerts(connection: Connection, now: float) -> Iterator[Metric]:
    still_open = incident_history.oldest_first(connection, closed=None)
    seen = acknowledgements.acknowledgements(connection, open_only=True)
    for name, meaning, incidents in (
        ("incidents_open", "Open incidents.", still_open),
        ("incidents_unacknowledged", "Of those.", [i for i in still_open if i.id not in seen]),
    ):
        family, counts = _gauge(name, meaning, "severity"), Counter(i.severity for i in incidents)
        for severity in Severity:
            family.add_metric([severity.value], counts[severity])
        yield family
    count, oldest = queries.waiting_messages(connection)
    yield GaugeMetricFamily("motewatch_messages_waiting", "Messages not yet delivered.", count)
    age = 0 if oldest is None else max(now - oldest, 0)
    yield GaugeMetricFamily("motewatch_message_wait_seconds", "The age of the oldest.", age)
