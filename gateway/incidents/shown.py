"""An incident as a person reads it: in today's names, and in a unit."""

from dataclasses import replace

from gateway.config.places import Places
from gateway.detect.statements import Measured, Statement, reworded
from gateway.incidents.book import Incident
from gateway.incidents.names import Name
from gateway.sensors.units import TemperatureUnit


def shown(incident: Incident, places: Places, unit: TemperatureUnit = "C") -> Incident:
    """With names in place of the ids of its zone and probes, and its summary and ending worded."""
    labels, node = places.labels, incident.node or ""
    return replace(
        incident,
        zone=labels.zone(incident.zone),
        channels=tuple(labels.channel(node, key) for key in incident.channels),
        summary=worded(incident.summary, places, unit),
        ending=incident.ending and worded(incident.ending, places, unit),
    )


def worded(text: str, places: Places, unit: TemperatureUnit = "C") -> str:
    """A statement in today's names. Plain text stays as it is."""
    return reworded(text, unit, lambda part: part.today(places) if isinstance(part, Name) else part)


def limit_passed(incident: Incident) -> tuple[str, float] | None:
    """The side and the bound, in stored units, of the operator's limit that its summary names."""
    values = incident.summary.values if isinstance(incident.summary, Statement) else {}
    bound = values.get("limit")
    return (str(values["side"]), bound.value) if isinstance(bound, Measured) else None
