"""Released functions that read sentences, from when an incident was only its text."""

import re
from collections.abc import Sequence

from gateway.incidents.book import Incident
from gateway.notify.messages import MessageRenderer, Notice
from gateway.notify.summaries import combine
from gateway.sensors.quantities import CELSIUS, Quantity
from gateway.sensors.shown_units import show_sentence


def format_difference(self: Quantity, difference: float) -> str:
    """Without its space, which is how `show_sentence` knows a difference in plain text."""
    return self.format(difference).replace(f" {CELSIUS}", CELSIUS)


def stamped(self: MessageRenderer, sentence: str, incident: Incident, time: float) -> str:
    named = incident.node is None or re.search(rf"[Nn]ode {re.escape(incident.node)}\b", sentence)
    node = "" if named else f"node {incident.node}, "
    about = f"{node}{self.stamp(time)}, incident {incident.id}"
    return f"{show_sentence(sentence, self.unit)} ({about})"


def summarise(backlog: Sequence[Notice]) -> Notice:
    return combine(backlog, {n.incident_id for n in backlog if n.title.endswith("overheating")})
