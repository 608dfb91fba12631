"""Keeps a large checkpoint out of memory until it is committed."""

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile

# About a hundred nodes' worth.
MOST_IN_MEMORY = 4 * 1024**2

Parts = Iterable[tuple[str, bytes]]


def spool(make_parts: Callable[[], Parts], folder: Path | None) -> Mapping[str, bytes]:
    """Into a nameless file in `folder`; into memory after all if that cannot be written."""
    try:
        return _Spool(make_parts(), folder)
    except OSError:
        return dict(make_parts())


class _Spool(Mapping[str, bytes]):
    def __init__(self, parts: Parts, folder: Path | None) -> None:
        where = str(folder) if folder else None
        self._file = SpooledTemporaryFile(MOST_IN_MEMORY, dir=where)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self._places = {key: (self._file.tell(), self._file.write(data)) for key, data in parts}
        self._file.flush()

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __getitem__(self, key: str) -> bytes:
        start, length = self._places[key]
        self._file.seek(start)
        return self._file.read(length)


def _discard(file: "SpooledTemporaryFile[bytes]") -> None:
    # Closing tries once more to write what a full disk has refused.
    with suppress(OSError):
        file.close()
