"""An open incident's summary, brought up to the latest reading."""

import math

from gateway.incidents.book import Incident, IncidentBook
from gateway.sensors.quantities import quantity_of


def present_summary(book: IncidentBook, incident: Incident) -> str | None:
    """None if no later reading is known."""
    if summary := book.present.get(incident.topic):
        return summary
    values = [
        f"{quantity_of(channel).label} {quantity_of(channel).format(value)}"
        for channel in incident.channels
        if math.isfinite(value := book.latest.get((incident.node or "", channel), math.nan))
    ]
    return f"{incident.summary} Latest reading: {', '.join(values)}." if values else None
