"""Programming a MicaZ on an MIB510 or MIB520 through avrdude."""

import os
import re
import select
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from intelhex import IntelHex

from gateway.errors import MotewatchError
from gateway.motes.flashing.image import Segment
from gateway.motes.flashing.platforms import Progress
from gateway.motes.flashing.ports import open_port

_BAUD = 115200
_HEX_FILE = "image.hex"
# No ATmega103 compatibility; no JTAG, whose pins are ADC inputs; start at address 0. The low
# fuse, which chooses the clock, is left alone.
_FUSES = ("efuse:w:0xff:m", "hfuse:w:0xd9:m")
_QUIET_SECONDS = 30.0
_BAR_LENGTH = 50

_BAR = re.compile(r"(Writing|Reading) \| (#*)")
# After this avrdude would go on byte by byte, waiting 5 s for each.
_LINK_LOST = re.compile(r"not responding|unable to (read|write):|(read|write) error", re.IGNORECASE)
_CONNECTED = re.compile(r"device initialized|device signature", re.IGNORECASE)
_NO_MOTE = re.compile(r"no device|invalid device signature|initialization failed", re.IGNORECASE)
_OTHER_CHIP = re.compile(r"expected signature", re.IGNORECASE)
_SIGNATURE = re.compile(r"device signature = (.*)", re.IGNORECASE)
_MISMATCH = re.compile(r"verification (mismatch|error)", re.IGNORECASE)
_GARBLED = re.compile(r"sync|protocol expects|unknown response", re.IGNORECASE)


def command(port: str) -> list[str]:
    """avrdude checks the chip's signature, erases it, and reads back all that it writes."""
    executable = shutil.which("avrdude")
    if executable is None:
        raise MotewatchError("flashing a MicaZ needs avrdude; install it (apt install avrdude)")
    words = [os.path.abspath(executable), "-c", "mib510", "-p", "m128"]  # noqa: PTH100
    words += ["-P", os.path.realpath(port)]
    for operation in (*_FUSES, f"flash:w:{_HEX_FILE}:i"):
        words += ["-U", operation]
    return words


def program(port: str, runs: Sequence[Segment], progress: Progress) -> None:
    contents = IntelHex()
    for run in runs:
        contents.puts(run.address, run.data)
    # avrdude takes no lock on the port, so it is held here.
    with open_port(port, _BAUD, 0) as held, TemporaryDirectory() as folder:
        contents.write_hex_file(str(Path(folder, _HEX_FILE)))
        with subprocess.Popen(
            command(port),
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            try:
                assert process.stdout is not None
                output, finished = _follow(process.stdout.fileno(), held.fileno(), progress)
                if finished and process.wait() == 0:
                    return
            finally:
                process.kill()
    raise MotewatchError(_explain(port, output, finished))


def _follow(pipe: int, port: int, progress: Progress) -> tuple[str, bool]:
    """avrdude's output, and whether it came to an end with the board still answering."""
    events = select.poll()
    events.register(pipe, select.POLLIN)
    # avrdude reads for ever from a port that has been unplugged.
    events.register(port, select.POLLHUP)
    output = ""
    while not _LINK_LOST.search(output) and pipe in dict(events.poll(1000 * _QUIET_SECONDS)):
        more = os.read(pipe, 4096)
        if not more:
            return output, True
        output += more.decode(errors="replace")
        if bars := _BAR.findall(output):
            stage, marks = bars[-1]
            progress("Writing" if stage == "Writing" else "Verifying", len(marks) / _BAR_LENGTH)
    return output, False


def _explain(port: str, output: str, finished: bool) -> str:
    connected = _CONNECTED.search(output)
    if not finished and connected:
        return (
            f"the board on {port} stopped answering, and the mote may hold half a program; "
            "unplug the board, plug it in again, and flash again"
        )
    if _NO_MOTE.search(output):
        return (
            f"the board on {port} answers, but finds no mote; press the MicaZ firmly onto the "
            "51-pin connector"
        )
    if not connected and (not finished or _GARBLED.search(output)):
        return (
            f"no programming board answers on {port}; of an MIB520's two ports use the first, "
            "or unplug the board and plug it in again"
        )
    if _OTHER_CHIP.search(output) and (signature := _SIGNATURE.search(output)):
        return (
            f"the mote on {port} is not a MicaZ: its chip's signature is {signature[1].strip()}, "
            "and an ATmega128's is 0x1e9702"
        )
    if _MISMATCH.search(output):
        return (
            f"verification failed: the mote on {port} does not hold what was written; reseat it "
            "and flash again, and replace it if this repeats"
        )
    lines = [line.strip() for line in output.splitlines() if line.strip()] or ["no message"]
    cause = next((line for line in lines if "error" in line.lower()), lines[-1])
    return f"avrdude failed on {port} ({cause}); plug the board in again, and flash again"
