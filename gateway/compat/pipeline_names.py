"""As `names`, for the pipeline, the daemon and its services."""

MODULES: dict[str, str] = {}

NAMES: dict[str, dict[str, str]] = {}
