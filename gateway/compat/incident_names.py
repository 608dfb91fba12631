"""As `names`, for the monitors, incidents and messages."""

MODULES: dict[str, str] = {}

NAMES: dict[str, dict[str, str]] = {}
