import termios
from select import select

import pytest
from serial import Serial

from gateway.errors import MotewatchError
from gateway.motes.flashing import boot_loader
from gateway.motes.flashing.image import Segment
from tests.rig import wait_until

# Odd ends and an odd start, which the boot loader cannot take as they are.
RUNS = [
    Segment(0x4000, bytes(range(251)) * 3),
    Segment(0x5001, b"odd"),
    Segment(0xFFE0, bytes(range(32))),
]
CONTENTS = {at: byte for run in RUNS for at, byte in enumerate(run.data, run.address)}


def program(mote, progress=lambda *_: None):
    return boot_loader.program(mote.port, RUNS, progress)


@pytest.fixture
def impatient(monkeypatch):
    """Ends a wait once the mock has dealt with all that was sent, in place of a timeout."""

    def watch(mote):
        real_read, real_write, sent = Serial.read, Serial.write, []

        def read(port, count):
            wait_until(lambda: select([port], [], [], 0.01)[0] or mote.dealt_with == sum(sent))
            return real_read(port, count) if port.in_waiting else b""

        monkeypatch.setattr(Serial, "write", lambda *words: sent.append(real_write(*words)))
        monkeypatch.setattr(Serial, "read", read)
        return mote

    return watch


def test_a_mote_is_erased_written_fast_and_restarted_and_can_be_flashed_again(telosb):
    mote = telosb()
    for _ in range(2):
        assert program(mote)
        assert mote.holds(CONTENTS)
        assert (mote.state, mote.write_speeds) == ("restarted", {termios.B38400})


def test_the_line_has_even_parity(telosb, monkeypatch):
    # A pseudo-terminal forgets its parity, so the request for it is watched.
    real_set, flags = termios.tcsetattr, []
    mote = telosb()
    monkeypatch.setattr(termios, "tcsetattr", lambda *w: flags.append(w[2][2]) or real_set(*w))
    program(mote)
    assert flags[-1] & (termios.PARENB | termios.PARODD) == termios.PARENB


def test_a_swallowed_reset_is_repeated(telosb, impatient):
    mote = impatient(telosb(ignored_entries=1))
    assert program(mote) and mote.holds(CONTENTS)


def test_a_mote_that_cannot_go_fast_is_flashed_slowly(telosb, impatient):
    mote = impatient(telosb(fastest=termios.B9600))
    assert program(mote) and mote.holds(CONTENTS)
    assert mote.write_speeds == {termios.B9600}


def test_one_damaged_answer_is_survived_and_many_are_reported(telosb):
    mote = telosb()
    mote.damaged_reads = 1
    assert program(mote) and mote.holds(CONTENTS)
    mote.damaged_reads = 2
    with pytest.raises(MotewatchError, match="damaged answer"):
        program(mote)


def test_a_port_without_lines_serves_a_boot_loader_that_is_already_running(telosb):
    mote = telosb(lines=False)
    mote.state = "boot loader"
    assert program(mote) is False
    assert mote.holds(CONTENTS)


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ({"stuck_at": 0x4005}, "failed verification: 0x4005 holds 0xff, not 0x05"),
        ({"ignored_entries": 99}, "no TelosB boot loader answers .* check that this is"),
        ({"lines": False}, "no DTR and RTS"),
        ({"fail_after": 2}, "stopped answering"),
        ({"chip": b"\xf1\x49"}, "not a TelosB: its chip's id is f149"),
    ],
)
def test_failures_are_named(telosb, impatient, faults, cause):
    with pytest.raises(MotewatchError, match=cause):
        program(impatient(telosb(**faults)))


def test_the_wait_for_a_silent_port_ends(telosb, monkeypatch):
    monkeypatch.setattr(boot_loader, "_ANSWER_SECONDS", 0.05)
    with pytest.raises(MotewatchError, match="no TelosB boot loader answers"):
        program(telosb(ignored_entries=99))


def test_a_mote_that_is_unplugged_half_way_has_no_reset_vector(telosb):
    mote = telosb(fail_after=2, unplugs=True)
    with pytest.raises(MotewatchError, match="unplugged"):
        program(mote)
    assert mote.flash[0xFFFE:] == b"\xff\xff"
