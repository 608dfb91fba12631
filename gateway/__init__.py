"""Motewatch: a gateway for farm sensor networks of MicaZ and TelosB motes.

Programs are offered the names in `__all__`. docs/library.md describes them.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from gateway.compat.finder import Finder

if TYPE_CHECKING:
    from gateway.library import *  # noqa: F403

# ruff: noqa: F405
__all__ = [
    "Arrival", "Config", "Detector", "Farm", "Finding", "Flag", "Incident", "Interpreter", "Kind",
    "MotewatchError", "Reading", "Sample", "Screening", "Severity", "StoredReading",
    "StreamDecoder", "Verdict", "load_config", "make_detector", "read_incidents", "read_readings",
    "replay_files",
]  # fmt: skip

sys.meta_path.insert(0, Finder)


def __getattr__(name: str) -> object:
    """They are loaded on first use, so that `motewatch --help` stays quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("gateway.library"), name)
