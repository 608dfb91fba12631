"""What is said of an overheating pile. docs/overheating.md cites the advice."""

from gateway.detect.statements import Template

# `pile` is a zone, or a node that is in none.
OVERHEATING = Template("heat", "{pile:alone}: overheating. {parts: }")
PROBE = Template("heat.probe", "{node:Probe}{probe:aside}")
NOW = Template("heat.now", "{probe} is {value}{trend}.")
PAST_ITS_PEAK = Template("heat.past_peak", "{probe} is {value}{trend}; it reached {peak}.")
LATE = Template("heat.late", "{probe} reached {peak} {ago} ago, in readings that came late.")
SINCE_THEN = Template("heat.since", "{late} It is now {value}{trend}.")
BY_HAND = Template(
    "heat.by_hand", "A hand-held thermometer read {peak}. Nothing shows that the spot has cooled."
)
BY_HAND_EARLIER = Template(
    "heat.by_hand.earlier",
    "A hand-held thermometer read {peak}, {ago} ago. Nothing shows that the spot has cooled.",
)
PRESUMED = Template("heat.presumed", "It is not set up as compost, but it may be a pile.")
SEVERAL = Template("heat.several", "{count} probes are affected.")

NO_TREND = Template("heat.trend.unknown", ", with no trend known yet")
LEVEL = Template("heat.trend.level", ", with no steady rise or fall")
TREND = Template("heat.trend", ", {way} {amount} an hour")

# By the reason for which a hot probe no longer shows the pile.
LOST = {
    reason: Template(
        f"heat.lost.{reason}",
        f"{{probe}} reached {{peak}} and {how}. Nothing shows that it cooled.",
    )
    for reason, how in {
        "silent": "has fallen silent",
        "range": "now gives impossible readings",
        "pinned": "has stopped dead there, as a probe does at the end of its range",
        "fell": "has dropped too fast for a pile, or may be out of it",
        "moved": "has been taken out of the pile",
        "calibrated": "reads cool only by its new calibration",
    }.items()
}

_TURN_IT = " Turn the hot part and water it as you open it."
AT_CEILING = Template("heat.ceiling", "That is {where} its batch's ceiling of {level}." + _TURN_IT)
NEAR_FIRE = Template("heat.near", "It is {where} {level}, where a pile can catch fire." + _TURN_IT)
DANGER = Template(
    "heat.danger",
    "It could catch fire. Keep people and machines off it. If there is smoke, or you cannot cool "
    "it safely with water, call the fire service before opening it.",
)
PUT_IT_BACK = Template(
    "heat.put_back", "Put it back, or say in the console that you have checked the pile."
)
MEASURE_AGAIN = Template(
    "heat.measure_again", "Measure it again, and say in the console that you have checked the pile."
)

COOLED = Template(
    "heat.over",
    "{pile:alone}: the pile {change}. {probe} is {value}; the highest reading was {peak}.",
)
CLOSED_BY_HAND = Template(
    "heat.dismissed", "Closed by hand. No reading showed that the pile had cooled."
)
WITHDRAWN = Template("heat.withdrawn", "The hand-held reading that raised it has been withdrawn.")
NO_PILE = Template("heat.no_pile", "Somebody has confirmed that the probe is not in a pile.")
MERGED = Template("heat.merged", "It goes on as an incident of {pile}.")
STILL_HOT = Template("heat.still", "{ending} The pile is still overheating: see incident {number}.")
