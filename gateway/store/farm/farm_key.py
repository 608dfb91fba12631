"""The key that the farm's motes share with their gateway.

It is a file of its own, so that it outlives a damaged database, and nothing that reads, exports or
mirrors the tables can give it away.
"""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import structlog

from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.store.database import Database
from gateway.store.engine.sqlite import beside
from gateway.wire.coding.siphash import KEY_SIZE

log = structlog.get_logger()


def key_beside(database: Path) -> Path:
    return beside(database, ".key")


class FarmKey:
    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._key: bytes | None = None
        self._seen: tuple[int, int] | None = None

    @classmethod
    def of(cls, database: Database, config: Config) -> "FarmKey":
        """A gateway on standby has its database in memory, and the file's name in its settings."""
        named = str(config.database).removeprefix("sqlite:///")
        file = database.path or (None if "://" in named else Path(named).expanduser())
        return cls(key_beside(file) if file else config.motes.key_file)

    def read(self) -> bytes | None:
        """Never raises, and follows the file: `flash` may make it while the gateway runs."""
        if self.path is None:
            return None
        try:
            status = self.path.stat()
        except OSError:
            # If it has only now gone, motes still have it.
            return self._key
        if (seen := (status.st_ino, status.st_ctime_ns)) != self._seen:
            self._seen = seen
            try:
                self._key = self.load()
            except MotewatchError as error:
                log.error("the farm's key cannot be used", why=str(error))
        return self._key

    def load(self) -> bytes | None:
        """None if there is none yet."""
        try:
            text = self.path.read_bytes() if self.path else None
        except FileNotFoundError:
            return None
        except OSError as error:
            raise MotewatchError(f"cannot read {self.path}: {error.strerror}") from None
        if text is None:
            return None
        with suppress(ValueError):
            if len(key := bytes.fromhex(text.decode("ascii"))) == KEY_SIZE:
                return key
        raise MotewatchError(
            f"{self.path} is not a key of {2 * KEY_SIZE} hex digits; restore it from a backup"
        )

    def load_or_make(self) -> bytes:
        return self.load() or self.install(secrets.token_bytes(KEY_SIZE))

    def install(self, key: bytes) -> bytes:
        """Never over another. Returns the key that is there afterwards."""
        if self.path is None:
            raise MotewatchError(
                "a database on a server has no folder for the farm's key; "
                "name a file for it as key_file under [motes]"
            )
        try:
            with tempfile.NamedTemporaryFile("w", dir=self.path.parent, prefix=".key-") as file:
                file.write(f"{key.hex()}\n")
                file.flush()
                os.fsync(file.fileno())
                if os.geteuid() == 0:
                    owner = self.path.parent.stat()
                    os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
                with suppress(FileExistsError):
                    self.path.hardlink_to(file.name)
        except OSError as error:
            raise MotewatchError(f"cannot write {self.path}: {error.strerror}") from None
        return self.load() or key
