from concurrent.futures import Future
from itertools import pairwise

import pytest

from gateway.motes import command_requests
from gateway.motes.delivery import CommandDelivery
from gateway.store.farm import mote_commands
from gateway.store.farm.mote_commands import CommandState, commands_of
from gateway.wire.codec import Mode
from gateway.wire.commands import Verb
from gateway.wire.envelope import decode_header
from gateway.wire.messages import CommandOutcome, Confirmation
from gateway.wire.packet import Arrival
from gateway.wire.probes import TEMPERATURE
from gateway.wire.readouts import TERMS, Readout
from tests.motes.farm import packet_of, status_of
from tests.rig import START

READOUT = command_requests.readout(Readout(TEMPERATURE, 600, 6000, 100, 9, 80, 40, (1,) * TERMS))


class Office:
    """Plays the base station and the motes' answers, a second at a time."""

    def __init__(self, database):
        self.database, self.now, self.link_is_up, self.sent = database, 0, True, []
        self.restart()

    def restart(self):
        self.delivery = CommandDelivery(self.database, self._send, answer_wait=30)

    def _send(self, packet):
        self.sent.append((self.now, packet.payload))
        outcome = Future()
        outcome.set_result(self.link_is_up)
        return outcome

    def ask(self, wish, node="7"):
        with self.database.writing() as connection:
            return wish.queue(connection, node, START + self.now)

    def wait(self, seconds, step=1):
        for _ in range(seconds // step):
            self.delivery.turn(self.now)
            self.now += step

    def hear(self, message):
        self.delivery.hear(Arrival(START + self.now, packet_of(message)))

    def answer(self, outcome=CommandOutcome.DONE, held=0, *, to=-1, boot=1, node=7, status=True):
        if status:
            self.hear(status_of(node, boot))
        self.hear(Confirmation(node, boot, int.from_bytes(self.sent[to][1][4:8]), outcome, held))

    def commands(self):
        with self.database.reading() as connection:
            return commands_of(connection, "7")

    def states(self):
        return [command.state for command in reversed(self.commands())]

    def headers(self):
        return [decode_header(payload) for _, payload in self.sent]


@pytest.fixture
def office(database):
    return Office(database)


def test_a_command_is_done_only_once_its_own_mote_confirms(office):
    office.ask(command_requests.period(300))
    office.link_is_up = False
    office.wait(20)
    assert office.states() == [CommandState.WAITING]
    office.link_is_up = True
    office.wait(70)
    office.answer(node=8)
    office.hear(Confirmation(7, 1, 12345, CommandOutcome.DONE))
    office.answer(status=False)
    assert office.states() == [CommandState.SENT]
    assert len({payload for _, payload in office.sent}) == 1

    office.answer()
    (command,) = office.commands()
    assert command[3:8:2] == ("Sample every 300 s", CommandState.DONE, START + 90)
    office.sent.clear()
    office.wait(100)
    assert not office.sent


def test_an_answer_counts_after_a_restart_and_after_a_cancellation(office):
    number = office.ask(command_requests.REBOOT)
    office.wait(2)
    with office.database.writing() as connection:
        assert mote_commands.advance(connection, number, CommandState.CANCELLED)
    office.restart()
    office.wait(40)
    office.answer()
    assert (len(office.sent), office.states()) == (1, [CommandState.DONE])


def test_asking_twice_adds_nothing_and_a_newer_value_supersedes(office):
    assert office.ask(command_requests.period(300)) == office.ask(command_requests.period(300))
    office.ask(command_requests.mode(Mode.LOSSLESS))
    office.ask(command_requests.period(60))
    assert office.states() == [CommandState.SUPERSEDED, CommandState.WAITING, CommandState.WAITING]
    for _ in range(2):
        office.wait(2)
        office.answer()
    assert [kind for kind, *_ in office.headers()] == [Verb.SET_MODE, Verb.SET_PERIOD]
    assert office.states() == [CommandState.SUPERSEDED, CommandState.DONE, CommandState.DONE]


def test_the_boot_count_is_learned_from_the_answer(office):
    office.ask(command_requests.period(300))
    for _ in range(3):
        office.wait(2)
        office.answer(CommandOutcome.OTHER_BOOT, boot=9, status=False)
    assert [boot for *_, boot in office.headers()] == [0, 9]


def test_only_missing_chunks_are_sent_and_an_echo_sets_off_nothing(office):
    office.ask(READOUT)
    for held in 1, 1, 3, 0, 5:
        office.wait(2)
        office.answer(CommandOutcome.PARTIAL, held, status=False)
    office.wait(2)
    assert [payload[8] for _, payload in office.sent] == [0, 1, 2, 0, 1]
    assert office.states() == [CommandState.SENT]
    office.answer(held=7, status=False)
    assert office.states() == [CommandState.DONE]


def test_a_refusal_is_final_and_says_why(office):
    office.ask(READOUT)
    office.wait(2)
    office.answer(CommandOutcome.OTHER_PERIOD)
    office.wait(100)
    (command,) = office.commands()
    assert (command.state, len(office.sent)) == (CommandState.REFUSED, 1)
    assert "another sampling period" in command.reason


def test_a_dead_node_is_asked_ever_less_often_and_holds_up_nobody(office):
    office.ask(command_requests.STATUS, "9")
    office.wait(4 * 3600, step=30)
    pauses = [later[0] - earlier[0] for earlier, later in pairwise(office.sent)]
    assert pauses == sorted(pauses) and pauses[-1] >= 3600 and len(pauses) < 14
    office.sent.clear()
    office.ask(READOUT)
    office.ask(command_requests.period(60))
    office.wait(2)
    office.answer()
    office.hear(status_of(9))
    office.wait(330)
    assert office.headers()[0][:2] == (Verb.SET_PERIOD, 7)
    assert (Verb.REPORT, 9, 1) in office.headers()
