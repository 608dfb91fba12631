import pytest

from gateway.detect.default.classifier import ASTRAY, ERRATIC, Rate
from gateway.detect.default.tally import Tally


@pytest.mark.parametrize(("apart", "whole"), [(1, [False, False, True]), (30, [False] * 3)])
def test_shares_add_up_only_if_they_come_close_together(apart, whole):
    tally = Tally()
    assert [tally.add(0.4, look * apart, fading=24) for look in range(3)] == whole


def test_a_look_that_adds_nothing_makes_no_fault():
    assert not Tally(total=3, at=0).add(0, 1, fading=24)


def test_no_single_look_fills_a_tally():
    assert [Rate(1, 5, 0.5).share(odds) for odds in (0, 2, 99)] == [0, 0.25, 0.5]
    assert max(rate.share(99) for rate in (*ERRATIC.values(), *ASTRAY.values())) < 1
