"""An incident as a person reads it: in today's names, and in a unit."""

from dataclasses import replace

from gateway.config.places import Places
from gateway.incidents.book import Incident
from gateway.sensors.shown_units import show_sentence
from gateway.sensors.units import TemperatureUnit


def shown(incident: Incident, places: Places, unit: TemperatureUnit = "C") -> Incident:
    """With names in place of the ids of its zone and probes, and its summary and ending worded."""
    labels, node = places.labels, incident.node or ""
    return replace(
        incident,
        zone=labels.zone(incident.zone),
        channels=tuple(labels.channel(node, key) for key in incident.channels),
        summary=show_sentence(incident.summary, unit),
        ending=incident.ending and show_sentence(incident.ending, unit),
    )
