"""Tells a working link from one that is open but carries nothing, or nothing of use."""

import re

from gateway.sources.live.link import Endpoint, LinkChange, SourceOptions

# More than the tail of a frame that was under way when the port opened.
_GARBAGE_BYTES = 80
# A link that has carried frames is forgiven a burst of noise: its garbage must go on arriving
# for this many times `garbage_after`.
_PATIENCE_ONCE_PROVEN = 10
_LINES_OF_TEXT = re.compile(rb"(?:[\t\r\x1b\x20-\x7e]*\n)+[\t\r\x1b\x20-\x7e]*")
_TEXT_BYTES = 12


class LinkDiagnosis:
    """Follows one connection. Time is handed in."""

    def __init__(
        self, name: str, endpoint: Endpoint, options: SourceOptions, now: float, worked_before: bool
    ) -> None:
        self._name = name
        self._endpoint = endpoint
        self._options = options
        self._opened = now
        self._fault: LinkChange | None = None
        # The newest bytes since the last valid frame, and when such bytes first and last came.
        self._garbage = b""
        self._garbage_began = self._garbage_ended = now
        self._worked_before = worked_before
        self.proven = False

    def observe(self, data: bytes, held_frame: bool, now: float) -> None:
        if held_frame:
            self.proven, self._garbage, self._fault = True, b"", None
            return
        if not self._garbage:
            self._garbage_began = now
        self._garbage_ended = now
        self._garbage = (self._garbage + data)[-_GARBAGE_BYTES:]

    def state(self, now: float) -> LinkChange:
        # A fault keeps its first wording, or garbage that is text by turns would flood the log.
        self._fault = self._fault or self._find_fault(now)
        if self._fault:
            return self._fault
        if self.proven or self._worked_before or now - self._opened < self._options.quiet_after:
            return LinkChange(True, f"connected to {self._name}")
        if self._garbage:
            hint = f"a few bytes but no valid frame yet; {self._endpoint.garbage_mend}"
        else:
            hint = f"nothing yet; {self._endpoint.quiet_mend}"
        return LinkChange(True, f"{self._name} is open but has sent {hint}")

    def _find_fault(self, now: float) -> LinkChange | None:
        if self.proven:
            lasted = (self._garbage_ended - self._garbage_began) / _PATIENCE_ONCE_PROVEN
        else:
            lasted = now - self._garbage_began
        if lasted < self._options.garbage_after:
            return None
        if len(self._garbage) >= _TEXT_BYTES and _LINES_OF_TEXT.fullmatch(self._garbage):
            return LinkChange(
                False,
                f"{self._name} sends plain text but no valid frame; it is another device, or a "
                "mote built with SerialPrintf: check the port, or flash a base station program",
            )
        if len(self._garbage) >= _GARBAGE_BYTES:
            mend = self._endpoint.garbage_mend
            return LinkChange(False, f"bytes arrive from {self._name} but no valid frame; {mend}")
        return None
