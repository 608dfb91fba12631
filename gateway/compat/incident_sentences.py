"""Released functions that read sentences, from when an incident was only its text."""

import re
from collections.abc import Sequence

from gateway.detect.statements import Statement, reworded
from gateway.incidents.book import Incident
from gateway.notify.messages import MessageRenderer, Notice
from gateway.notify.summaries import combine
from gateway.sensors.quantities import CELSIUS, Quantity
from gateway.sensors.units import TemperatureUnit

_TEMPERATURE = re.compile(r"(-?\d+\.\d\d?)( ?)°C")


def show_sentence(sentence: str, unit: TemperatureUnit) -> str:
    """The place that plain text starts with is a name, and is kept."""
    if isinstance(sentence, Statement):
        return reworded(sentence, unit)

    def convert(match: re.Match[str]) -> str:
        number, is_difference = float(match[1]), not match[2]
        if unit == "F":
            number = number * 1.8 + (0 if is_difference else 32)
        return f"{number:z.1f} °{unit}"

    start = sentence.find(": ") + 1
    return sentence[:start] + _TEMPERATURE.sub(convert, sentence[start:])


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
