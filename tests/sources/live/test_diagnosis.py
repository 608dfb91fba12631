from gateway.sources.live import SourceOptions
from gateway.sources.live.diagnosis import LinkDiagnosis
from gateway.sources.live.serial_port import SerialPort

NOISE = b"\xfe\x80" * 100


def opened(worked_before=False):
    options = SourceOptions()
    return LinkDiagnosis("port", SerialPort("port", 57600, options), options, 0, worked_before)


def test_the_tail_of_a_frame_at_opening_is_no_fault():
    diagnosis = opened()
    diagnosis.observe(NOISE[:70], False, 0)
    assert diagnosis.state(600).up


def test_a_working_link_is_forgiven_a_burst_of_noise_but_not_lasting_noise():
    diagnosis = opened()
    diagnosis.observe(b"frame", True, 0)
    diagnosis.observe(NOISE, False, 1)
    assert diagnosis.state(600) == (True, "connected to port")
    diagnosis.observe(NOISE, False, 601)
    assert not diagnosis.state(601).up


def test_a_fault_keeps_its_wording():
    diagnosis = opened()
    diagnosis.observe(NOISE, False, 0)
    fault = diagnosis.state(2)
    diagnosis.observe(b"some text\n" * 20, False, 3)
    assert diagnosis.state(4) == fault


def test_only_a_link_that_never_worked_gets_the_hint():
    assert "MIB520" in opened().state(15).cause
    assert "MIB520" not in opened().state(14).cause
    assert "MIB520" not in opened(worked_before=True).state(600).cause
