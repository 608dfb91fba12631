"""The real avrdude against a mock MIB510."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.errors import MotewatchError
from gateway.motes.flashing.avrdude import command, program
from gateway.motes.flashing.image import Segment
from tests.motes.flashing.programmers import Mib510

RUNS = [Segment(0, bytes(range(251)) * 300)]
FAULTS = {
    "none": {},
    "worn flash": {"stuck_at": 300},
    "no mote": {"signature": None},
    "no mote, lines high": {"signature": b"\xff\xff\xff"},
    "no mote, lines low": {"signature": b"\0\0\0"},
    "an IRIS": {"signature": b"\x1e\x97\x04"},
    "silent": {"fail_after": 0},
    "falls silent": {"fail_after": 2},
    "unplugged": {"fail_after": 2, "unplugs": True},
}


def attempt(faults):
    board, steps, error = Mib510(**faults), [], None
    try:
        program(board.port, RUNS, lambda *step: steps.append(step))
    except MotewatchError as raised:
        error = str(raised)
    board.close()
    return board, steps, error


@pytest.mark.long
def test_every_outcome_is_told_apart(avrdude):
    # Side by side, because avrdude waits 5 s for a silent board.
    with ThreadPoolExecutor(len(FAULTS)) as pool:
        outcomes = dict(zip(FAULTS, pool.map(attempt, FAULTS.values()), strict=True))
    board, steps, error = outcomes.pop("none")
    assert error is None
    assert board.holds(dict(enumerate(RUNS[0].data)))
    assert board.fuses == {"low": 0xFF, "high": 0xD9, "extended": 0xFF}
    assert not board.holding_reset
    assert steps[-1] == ("Verifying", 1)
    errors = {fault: error for fault, (_, _, error) in outcomes.items()}
    assert "verification failed" in errors["worn flash"]
    assert "no programming board answers" in errors["silent"]
    assert "stopped answering" in errors["falls silent"]
    assert "stopped answering" in errors["unplugged"]
    assert "not a MicaZ: its chip's signature is 0x1e9704" in errors["an IRIS"]
    assert not any(outcomes["an IRIS"][0].flash)
    for fault in ("no mote", "no mote, lines high", "no mote, lines low"):
        assert "finds no mote" in errors[fault]


def test_a_missing_avrdude_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MotewatchError, match="apt install avrdude"):
        command("/mock/usb0")
