"""One flash: everything that can be checked beforehand, and then the deed."""

import shlex
from dataclasses import dataclass, field, replace

from gateway.errors import MotewatchError
from gateway.motes.flashing import avrdude, boot_loader
from gateway.motes.flashing.boards import ProgrammingBoard, choose_board, find_boards
from gateway.motes.flashing.image import Image, Segment
from gateway.motes.flashing.platforms import Platform, Progress
from gateway.motes.flashing.ports import port_problem, port_user


@dataclass(frozen=True, slots=True)
class FlashPlan:
    image: Image
    node: int | None
    # They may hold the farm's key.
    runs: list[Segment] = field(repr=False)
    port: str
    board: ProgrammingBoard | None
    method: str

    @property
    def mote_serial(self) -> str | None:
        """An MIB520's serial number says nothing of the mote that sits on it."""
        own = self.board is not None and self.board.platform is Platform.TELOSB
        return self.board.serial_number if self.board and own else None

    @property
    def takes_key(self) -> bool:
        return self.image.executable.secret_address is not None

    def with_key(self, key: bytes, now: float) -> "FlashPlan":
        """The mote obeys no command whose counter is below this second, as earlier ones' are."""
        secret = key + (int(now) % 2**32).to_bytes(4)
        return replace(self, runs=self.image.for_node(self.node, secret))

    def describe(self) -> list[str]:
        image = self.image
        firmware = f"Motewatch {image.role} {image.version}" if image.role else "no version"
        size = sum(len(run.data) for run in self.runs)
        places = ", ".join(f"{k} at {v:#06x}" for k, v in image.executable.id_addresses.items())
        return [
            f"Image:   {image.path} ({image.platform.label}, {firmware}, {size:,} bytes)",
            f"Node id: {self.node} ({places})" if places else "Node id: none in this program",
            f"Board:   {self.board or self.port}",
            f"Method:  {self.method}",
        ]

    def warnings(self) -> list[str]:
        if self.board and (user := port_user(self.board.data_port)):
            return [
                f"{user} is reading {self.board.data_port}, so the mote on this board may be "
                "the working base station"
            ]
        return []

    def carry_out(self, progress: Progress) -> bool:
        """Program and verify. False if the mote still has to be reset by hand."""
        if self.image.platform is Platform.TELOSB:
            return boot_loader.program(self.port, self.runs, progress, self.takes_key)
        avrdude.program(self.port, self.runs, progress)
        return True


def make_plan(image: Image, node: int | None, wanted: str | None) -> FlashPlan:
    """Opens no port and changes nothing. `wanted` is a port or a board's serial number."""
    runs = image.for_node(node)
    board = choose_board(find_boards(), image.platform, wanted)
    port = board.programming_port if board else str(wanted)
    if problem := port_problem(port):
        raise MotewatchError(problem)
    if image.platform is Platform.MICAZ:
        method = shlex.join(avrdude.command(port))
    else:
        method = "the MSP430 boot loader: erase, write, read back, restart"
    return FlashPlan(image, node, runs, port, board, method)
