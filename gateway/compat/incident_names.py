"""As `names`, for the monitors, incidents and messages."""

MODULES: dict[str, str] = {}

NAMES: dict[str, dict[str, str]] = {
    "monitors.overheating": {
        "WORSE_BY": "monitors.announced_heat:",
        "SAME_DOUBT": "monitors.announced_heat:SAME_LOSS",
    },
    "notify.messages": {"MessageRenderer.stamped": "compat.incident_sentences:stamped"},
    "notify.summaries": {"summarise": "compat.incident_sentences:"},
    "sensors.quantities": {
        "Quantity.format_difference": "compat.incident_sentences:format_difference"
    },
}
