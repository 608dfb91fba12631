"""The demo's base station and motes."""
