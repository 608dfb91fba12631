"""Uploaded files, kept for a while between their preview and their import."""

import secrets
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.pipeline.replay import ReplayOptions
from gateway.web.previews import UploadPreview, preview_apart

MOST_KEPT = 3
KEPT_SECONDS = 3600


@dataclass
class Upload:
    name: str
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    arrived: float = field(default_factory=time.monotonic)
    # It is removed with this object, or when the process ends.
    folder: tempfile.TemporaryDirectory[str] = field(
        default_factory=lambda: tempfile.TemporaryDirectory(prefix="motewatch-upload-")
    )
    last_preview: tuple[ReplayOptions, UploadPreview] | None = None

    @property
    def path(self) -> Path:
        return Path(self.folder.name) / "file"


class Inbox:
    def __init__(self) -> None:
        self._kept: dict[str, Upload] = {}
        self._reading = threading.Lock()

    def keep(self, upload: Upload) -> None:
        self._kept[upload.id] = upload
        self.tidy()

    def find(self, number: str) -> Upload | None:
        self.tidy()
        return self._kept.get(number)

    def take(self, number: str) -> Upload | None:
        """Only one caller gets it, so a second press of a button imports nothing twice."""
        return self._kept.pop(number, None)

    def tidy(self) -> None:
        for age, upload in enumerate(reversed(list(self._kept.values()))):
            if age >= MOST_KEPT or time.monotonic() - upload.arrived > KEPT_SECONDS:
                self._kept.pop(upload.id, None)
                upload.folder.cleanup()

    def preview(self, upload: Upload, options: ReplayOptions, config: Config) -> UploadPreview:
        if not self._reading.acquire(timeout=20):
            raise MotewatchError("another file is being read; try again in a moment")
        try:
            if upload.last_preview is None or upload.last_preview[0] != options:
                upload.last_preview = (
                    options,
                    preview_apart(upload.path, upload.name, options, config),
                )
            return upload.last_preview[1]
        finally:
            self._reading.release()
