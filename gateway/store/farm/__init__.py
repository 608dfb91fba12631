"""The farm as people have set it up: zones, history, batches and settings."""
