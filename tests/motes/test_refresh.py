import threading

import numpy as np
import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.motes import command_requests
from gateway.motes.clean_counts import clean_history
from gateway.motes.refresh import refresh_readouts
from gateway.store.farm import mote_commands
from gateway.store.farm.mote_commands import CommandState
from gateway.wire.codec import Mode
from tests.motes.farm import Farm
from tests.motes.series import daily_wave

# Every ten minutes.
WEEK = daily_wave(7 * 720)[::5]


@pytest.fixture
def farm(database):
    farm = Farm(database)
    farm.report()
    return farm


def history(database, period=600):
    with database.reading() as connection:
        return clean_history(connection, "7", "air_temperature", period, 14 * DAY)


def queued(database, farm, **config):
    """What a check queues; the mote then confirms it."""
    refresh_readouts(database, Config(**config), farm.now, threading.Event())
    with database.writing() as connection:
        commands = mote_commands.unfinished(connection)
        for command in commands:
            mote_commands.advance(
                connection, command.id, CommandState.DONE, confirmed=farm.now, boot=1
            )
    return [command.subject for command in commands]


def test_history_leaves_out_faults_other_periods_and_pair_means(database, farm):
    farm.sample([*WEEK[:600], 9000, *WEEK[601:720]])
    found = history(database)
    assert len(found.counts) > 300 and found.counts.max() < 6400
    assert found.counts[-50:].tolist() == WEEK[670:720]
    assert (~found.follows).sum() >= 2 and found.step == 1

    farm.sample(WEEK[720:800], Mode.APPROXIMATION)
    farm.period = 300
    farm.sample(np.repeat(WEEK[800:820], 2).tolist(), Mode.BOUNDED)
    assert history(database).counts.tolist() == found.counts.tolist()
    assert 0 < len(history(database, 300).counts) <= 40 and history(database, 300).step == 21
    assert len(history(database, 60).counts) == 0


def test_when_a_readout_is_sent(database, farm):
    assert queued(database, farm) == []
    farm.sample(WEEK[:720])
    assert queued(database, farm, nodes={"7": {"retired": True}}) == []
    # The unplugged soil probe has no clean history.
    assert queued(database, farm) == ["readout temperature"]
    assert queued(database, farm) == []

    for seconds, fields, expected in [
        (3 * HOUR, {"readout": 5}, 0),
        (HOUR, {"readout": 0}, 1),
        (HOUR, {"readout": 0}, 0),
        (6 * DAY, {"readout": 5}, 0),
        (DAY, {"readout": 5}, 1),
        (3 * HOUR, {"readout": 5, "boot": 2}, 1),
    ]:
        farm.now += seconds
        farm.report(**fields)
        assert len(queued(database, farm)) == expected, (seconds, fields)


def test_a_new_period_needs_a_history_of_its_own(database, farm):
    farm.sample(WEEK[:720])
    with database.writing() as connection:
        command_requests.period(300).queue(connection, "7", farm.now)
    assert queued(database, farm) == ["period"]
    farm.period = 300
    farm.report()
    assert queued(database, farm) == []
    farm.sample(daily_wave(1000)[::2])
    assert queued(database, farm) == ["readout temperature"]
    farm.now += 30 * DAY
    assert queued(database, farm) == []
