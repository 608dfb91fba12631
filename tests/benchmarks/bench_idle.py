"""A quiet farm's gateway, with its console: its share of a core, and its memory."""

import argparse
import compileall
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

from gateway.clock.times import DAY, format_time
from gateway.sources.captures import open_capture
from gateway.sources.files import InputFile
from gateway.wire.stream import encode_packet
from tests.benchmarks.load import peak_megabytes, simulate
from tests.rig import COMMAND, Port, wait_until

MOST_SHARE = 0.005
OWN_TREE = Path(__file__).parents[2]
# For the start's own work to end: catching up, the first checks, and loading the console.
SETTLING = 20


def cpu_seconds(process):
    """Of all its threads, to the nanosecond: a clock tick is a large part of an idle minute."""
    # The kernel's id for another process's CPU clock, as clock_getcpuclockid(3) gives it.
    return time.clock_gettime((~process.pid << 3) | 2)


class Farm:
    """One source tree's gateway, on a database that the same tree has filled."""

    def __init__(self, tree, folder, history, stack):
        self.tree = tree
        folder.mkdir()
        # As an installer does. Compiling at the start would add to the memory.
        compileall.compile_dir(tree / "gateway", quiet=1)
        where = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(tree)}}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(
            [*COMMAND, "replay", history, "--db", "farm.db"], check=True, **where, **quiet
        )
        self.port = Port(folder / "base").plug()
        stack.callback(self.port.unplug)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.address = f"127.0.0.1:{free.getsockname()[1]}"
        words = "--source", self.port.source, "--db", "farm.db", "--listen", self.address
        self.process = stack.enter_context(
            subprocess.Popen([*COMMAND, "run", *words], **where, **quiet)
        )
        stack.callback(self.process.terminate)

    def get(self, path):
        try:
            with urllib.request.urlopen(f"http://{self.address}{path}") as answer:
                return answer.read()
        except OSError:
            return None


def play(farms, packets, until):
    """Send each packet when its time has come. Return how many that was."""
    sent = 0
    while packets and packets[0][0] < until:
        due, packet = packets.pop(0)
        time.sleep(max(due - time.time(), 0))
        for farm in farms:
            farm.port.discard()
            farm.port.write(encode_packet(packet))
        sent += 1
    time.sleep(max(until - time.time(), 0))
    return sent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=20)
    parser.add_argument("--days", type=float, default=3, help="of stored history")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--against", type=Path, help="another source tree, to run beside this one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, now = Path(name), time.time()
        start = format_time(round(now - options.days * DAY))
        whole = simulate(folder / "whole.cap", options.nodes, options.days + 1, "--start", start)
        packets = list(open_capture(InputFile(whole)).packets())
        to_come = [each for each in packets if each[0] >= now]
        history = folder / "history.cap"
        history.write_text("".join(whole.read_text().splitlines(True)[: -len(to_come)]))
        trees = filter(None, (OWN_TREE, options.against and options.against.resolve()))
        farms = [Farm(tree, folder / str(n), history, stack) for n, tree in enumerate(trees)]
        for farm in farms:
            wait_until(lambda farm=farm: farm.get("/"))
        play(farms, to_come, time.time() + SETTLING)
        before = [cpu_seconds(farm.process) for farm in farms]
        sent = play(farms, to_come, time.time() + options.seconds)
        shares = [
            (cpu_seconds(farm.process) - was) / options.seconds
            for farm, was in zip(farms, before, strict=True)
        ]
        peaks = [peak_megabytes(farm.process) for farm in farms]
        assert all(farm.get("/healthz") for farm in farms)
    print(f"{options.nodes} nodes, {sent} packets in {options.seconds:g} s")
    for farm, share, peak in zip(farms, shares, peaks, strict=True):
        print(f"{share:6.2%} of a core  {peak:6.1f} MB  {farm.tree}")
    return shares[0] > MOST_SHARE or peaks[0] > min(peaks)


if __name__ == "__main__":
    sys.exit(main())
