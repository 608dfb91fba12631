"""An open incident's summary, brought up to the latest reading."""

import math

from gateway.config.places import Places
from gateway.detect.statements import Measured
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import Incident, IncidentBook
from gateway.incidents.names import ProbeName


def present_summary(book: IncidentBook, incident: Incident) -> str | None:
    """None if no later reading is known."""
    if summary := book.present.get(incident.topic):
        return summary
    node = incident.node or ""
    readings = tuple(
        say.READING(probe=ProbeName.of(Places(), node, key), value=Measured(key, value))
        for key in incident.channels
        if math.isfinite(value := book.latest.get((node, key), math.nan))
    )
    return say.WITH_LATEST(summary=incident.summary, readings=readings) if readings else None
