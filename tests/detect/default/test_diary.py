import math

from gateway.detect.default.hourly_history import KEPT, HourlyHistory


def filled(levels):
    diary = HourlyHistory(hour=min(levels))
    hours = sorted(levels)
    for hour, following in zip(hours, [*hours[1:], hours[-1] + 1], strict=True):
        diary.write(levels[hour], 0, 0, 0, following)
    return diary


def test_hours_that_were_not_heard_or_are_too_old_are_unknown():
    diary = filled({5: 1.0, 100: 2.0, 103: 3.0, KEPT + 50: 4.0})
    assert diary.known(diary.levels, KEPT + 50, 2 * KEPT) == [2, 3, 4]
    assert diary.known(diary.levels, 102, 3) == [2]
    assert all(math.isnan(diary.at(diary.levels, hour)) for hour in (5, 101, KEPT + 51))


def test_marking_hides_hours_from_learning_and_can_be_undone():
    diary = filled({1: 1.0, 2: 2.0, 3: 3.0})
    diary.mark(2, sound=False)
    diary.write(4.0, 0, 0, 0, 5)
    assert (diary.known(diary.sound, 4, 9), diary.known(diary.levels, 4, 9)) == ([1], [1, 2, 3, 4])
    diary.mark(3, sound=True)
    assert diary.known(diary.sound, 4, 9) == [1, 3, 4]
