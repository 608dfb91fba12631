"""As `names`, for the monitors, incidents and messages."""

MODULES: dict[str, str] = {}

NAMES: dict[str, dict[str, str]] = {
    "monitors.batteries": {
        "BatteryMonitor.doubt": "flag_low_supply",
        "BatteryMonitor.doubts": "had_low_supply",
    },
    "monitors.farm": {"FarmMonitors.minds": "could_alert"},
    "monitors.limits": {"LimitMonitor.minds": "could_alert"},
    "monitors.overheating": {
        "OverheatingMonitor.minds": "could_alert",
        "AnnouncedHeat": "monitors.announced_heat:",
        "REVISED_BY": "monitors.hot_piles:",
        "WORSE_BY": "monitors.announced_heat:",
        "SAME_DOUBT": "monitors.announced_heat:SAME_LOSS",
    },
    "notify.dispatch": {"Dispatcher.heed": "set_snoozed_and_acknowledged"},
    "notify.messages": {"MessageRenderer.stamped": "compat.incident_sentences:stamped"},
    "notify.outbox": {"Outbox.spare": "suppress_duplicates"},
    "notify.summaries": {"summarise": "compat.incident_sentences:"},
    "sensors.quantities": {
        "Quantity.format_difference": "compat.incident_sentences:format_difference"
    },
    "sensors.shown_units": {"show_sentence": "compat.incident_sentences:"},
}
