"""A TinyOS build output, ready to be given a node id."""

import codecs
import hashlib
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from intelhex import IntelHex, IntelHexError

from gateway.errors import MotewatchError
from gateway.motes.flashing.executable import ID_BYTES, Executable, UnsuitableError, read_executable
from gateway.motes.flashing.platforms import Platform

_ELF_MAGIC = b"\x7fELF"
_LARGEST_FILE = 32 * 2**20
_MARK = re.compile(rb"MOTEWATCH/(sensor|base)/(micaz|telosb)/(\d+\.\d+\.\d+)\x00")
# 0xFFFF is the broadcast address.
_NODE_IDS = range(0xFFFF)


class Segment(NamedTuple):
    """Bytes that follow each other in flash."""

    address: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Image:
    path: Path
    executable: Executable
    # Only Motewatch's own firmware has these.
    role: str | None
    version: str | None

    @property
    def platform(self) -> Platform:
        return self.executable.platform

    @property
    def digest(self) -> str:
        """SHA-256 of the flash contents as built, whichever file they were read from."""
        runs = _runs(self.executable.memory)
        return hashlib.sha256(b"".join(run.data for run in runs)).hexdigest()

    def for_node(self, node: int | None, secret: bytes = b"") -> list[Segment]:
        """The flash contents with the id set. Only a program that has no id takes None."""
        addresses = self.executable.id_addresses.values()
        memory = dict(self.executable.memory)
        if self.executable.secret_address is not None:
            memory.update(enumerate(secret, self.executable.secret_address))
        if node is None:
            if addresses:
                raise MotewatchError("give the mote a node id of its own with --id")
        elif node not in _NODE_IDS:
            raise MotewatchError(f"{node} is not a node id; choose one from 0 to {_NODE_IDS[-1]}")
        elif not addresses:
            raise MotewatchError(f"{self.path} has no node id to set; leave out --id")
        else:
            for address in addresses:
                memory.update(enumerate(node.to_bytes(ID_BYTES, "little"), address))
        return _runs(memory)


def load_image(path: Path) -> Image:
    """Read main.exe, main.ihex with its main.exe beside it, or the folder that holds them."""
    if path.is_dir():
        path /= "main.exe"
    data = _read(path).removeprefix(codecs.BOM_UTF8)
    if data.startswith(_ELF_MAGIC):
        executable = _parse(path, data)
    elif data.lstrip().startswith(b":"):
        executable = _behind_hex(path, data)
    else:
        raise MotewatchError(
            f"{path} is neither ELF nor Intel hex; use the build's main.exe or main.ihex"
        )
    for run in _runs(executable.memory):
        if mark := _MARK.search(run.data):
            role, platform, version = (part.decode() for part in mark.groups())
            if platform != executable.platform:
                raise MotewatchError(
                    f"{path} says it is for {Platform(platform).label}, but is compiled for "
                    f"{executable.platform.label}; build it again"
                )
            if not executable.id_addresses:
                raise MotewatchError(f"{path} has lost its node id's symbols; build it again")
            return Image(path, executable, role, version)
    return Image(path, executable, None, None)


def _read(path: Path) -> bytes:
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > _LARGEST_FILE):
            raise MotewatchError(f"{path} is not a mote's image; use the build's main.exe")
        return path.read_bytes()
    except OSError as error:
        raise MotewatchError(f"cannot read {path}: {error.strerror}") from None


def _parse(path: Path, data: bytes) -> Executable:
    try:
        return read_executable(data)
    except UnsuitableError as error:
        raise MotewatchError(f"{path} {error}") from None


def _behind_hex(path: Path, data: bytes) -> Executable:
    """Hex has no symbols. Those of another build would put the id in the wrong place."""
    try:
        # An editor may have changed the space between records; each has its own checksum.
        contents = IntelHex(io.StringIO("\n".join(data.decode("ascii").split())))
    except (IntelHexError, ValueError) as error:
        raise MotewatchError(f"{path} is damaged ({error}); build or copy it again") from None
    beside = path.with_suffix(".exe")
    if beside == path or not beside.exists():
        raise MotewatchError(
            f"{path} needs its build's {beside.name} (ELF) beside it, to find the node id"
        )
    executable = _parse(beside, _read(beside))
    if {address: contents[address] for address in contents.addresses()} != executable.memory:
        raise MotewatchError(
            f"{path} and {beside} hold different programs; build again, or flash {beside}"
        )
    return executable


def _runs(memory: dict[int, int]) -> list[Segment]:
    contents = IntelHex(memory)
    return [Segment(start, contents.gets(start, end - start)) for start, end in contents.segments()]
