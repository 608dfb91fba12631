import pytest

from gateway.errors import MotewatchError
from gateway.motes.flashing import Platform, ProgrammingBoard, find_boards
from gateway.motes.flashing.boards import choose_board

MIB520 = ProgrammingBoard("MIB520", "/mock/usb0", "/mock/usb1", "XB1", "MIB520CB", True)
TELOSB = ProgrammingBoard("TelosB", "/mock/usb2", "/mock/usb2", "XB2", "Telos Rev.B", True)
TWIN = ProgrammingBoard("TelosB", "/mock/usb3", "/mock/usb3", "XB2", "Telos Rev.B", True)
ADAPTER = ProgrammingBoard("TelosB", "/mock/usb4", "/mock/usb4", "A50", "FT232R USB UART", False)


def test_ports_are_paired_by_usb_interface_and_not_by_number(usb):
    usb("/mock/usb0", "MIB520CB", "XB1", "1-1.2:1.1")
    usb("/mock/usb1", "Dual RS232", None, "1-1.3:1.0")
    usb("/mock/usb2", "Dual RS232", None, "1-1.3:1.1")
    usb("/mock/usb3", "MIB520CB", "XB1", "1-1.2:1.0")
    usb("/mock/usb4", "Crossbow Telos Rev.B", "XB2")
    usb("/mock/usb5", "A modem", ids=(0x12D1, 0x1001))
    usb("/mock/usb6", "Dual RS232", None, "1-1.4:1.1")
    assert find_boards() == [
        ProgrammingBoard("TelosB", "/mock/usb4", "/mock/usb4", "XB2", "Crossbow Telos Rev.B", True),
        ProgrammingBoard("MIB520", "/mock/usb3", "/mock/usb0", "XB1", "MIB520CB", True),
        ProgrammingBoard("MIB520", "/mock/usb1", "/mock/usb2", None, "Dual RS232", False),
    ]


@pytest.mark.parametrize(
    ("platform", "wanted", "chosen"),
    [
        ("micaz", None, MIB520),
        ("micaz", "/mock/usb1", MIB520),
        ("telosb", "XB2", TELOSB),
        ("telosb", "/mock/usb4", ADAPTER),
        ("micaz", "/mock/usb4", None),
        ("micaz", "/mock/rs232", None),
    ],
)
def test_the_board_that_is_meant(platform, wanted, chosen):
    assert choose_board([MIB520, TELOSB, ADAPTER], Platform(platform), wanted) == chosen


def test_a_link_names_the_same_board(tmp_path):
    (tmp_path / "by-id").symlink_to(MIB520.data_port)
    assert choose_board([MIB520], Platform.MICAZ, str(tmp_path / "by-id")) == MIB520


@pytest.mark.parametrize(
    ("boards", "platform", "wanted", "cause"),
    [
        ([ADAPTER], "micaz", None, "no MIB520 is attached"),
        ([ADAPTER], "telosb", None, "add --port /mock/usb4"),
        ([TELOSB, ADAPTER], "telosb", None, "several boards could"),
        ([TELOSB, TWIN], "telosb", "XB2", "several boards have"),
        ([MIB520], "telosb", None, "image is for TelosB"),
        ([MIB520, TELOSB], "telosb", "/mock/usb0", "image is for TelosB"),
        ([MIB520, TELOSB], "micaz", "/mock/usb2", "image is for MicaZ"),
    ],
)
def test_no_guess_is_made(boards, platform, wanted, cause):
    with pytest.raises(MotewatchError, match=cause):
        choose_board(boards, Platform(platform), wanted)
