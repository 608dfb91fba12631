"""Importing files into a running gateway's database. docs/development.md has an example."""

from gateway.imports.preview import Preview, SeriesPreview, preview
from gateway.imports.requests import MAX_BYTES, ReliedOnError, every, find, submit, undo
from gateway.store.importing.imports import Import, ImportState

__all__ = [
    "MAX_BYTES",
    "Import",
    "ImportState",
    "Preview",
    "ReliedOnError",
    "SeriesPreview",
    "every",
    "find",
    "preview",
    "submit",
    "undo",
]
