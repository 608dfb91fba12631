"""Forged, altered and replayed commands and receipts, against the sensor's whole logic."""

import pytest

from gateway.clock.times import HOUR
from gateway.wire import commands
from gateway.wire.codec import Mode
from gateway.wire.commands import Order, Verb
from gateway.wire.envelope import decode_message, seal
from gateway.wire.messages import CommandOutcome, Confirmation, Data, Message, Status
from gateway.wire.probes import TEMPERATURE
from gateway.wire.signing import OPEN_KEY, is_signed
from tests.firmware.check_applications import fresh_status, indices
from tests.firmware.check_core import PERSISTENCE
from tests.firmware.motes import COMMAND_KEY, FLASHED_AT, KEY, RECEIPTS_KEY, STEADY, SUPPLY

ORDERS = [
    Order(Verb.REPORT),
    commands.SELF_TEST,
    Order(Verb.REBOOT),
    commands.set_period(65535),
    commands.set_wait(0),
    commands.set_mode(Mode.APPROXIMATION),
    commands.set_tolerance(TEMPERATURE, 255),
    commands.set_thresholds(TEMPERATURE, 9, 1),
    commands.load_readout(PERSISTENCE),
]


def altered(payload):
    """Each bit flipped, each shorter length, and a longer one, all with a right check."""
    content = payload[:-2]
    number, size = int.from_bytes(content), len(content)
    yield from (seal((number ^ 1 << bit).to_bytes(size)) for bit in range(8 * size))
    yield from (seal(content[:length]) for length in range(size))
    yield seal(content + b"\0")


def settings_of(status):
    return status.period, status.max_wait, status.mode, status.tolerances, status.readout


def blocks_sent(sensor):
    return [payload for _, payload in sensor.delivered if isinstance(decode_message(payload), Data)]


def test_everything_that_a_mote_sends_has_the_farms_tag(sensor):
    sensor.power_on().run(HOUR)
    sensor.order(commands.SELF_TEST)
    assert {payload[0] for _, payload in sensor.delivered} == {0x21, 0x22, 0x24, 0x27}
    assert all(is_signed(payload, KEY) for _, payload in sensor.delivered)


@pytest.mark.parametrize("order", ORDERS, ids=lambda order: order.verb.name)
def test_forged_and_altered_commands_change_nothing_and_get_no_answer(sensor, order):
    sensor.power_on().run(20)
    sensor.take(Message)
    pages = sensor.flash.programmed
    genuine = sensor.sign(order)
    forged = [
        *order.payloads(7, 1, 5),
        *order.signed(7, 1, 5, 2**32 - 9, OPEN_KEY),
        *order.signed(7, 1, 5, 2**32 - 9, bytes(16)),
        *order.signed(8, 1, 5, 2**32 - 9, KEY),
        *altered(genuine[0]),
    ]
    for payload in forged:
        sensor.spread(COMMAND_KEY, payload)
    sensor.run(200)
    assert not sensor.take(Message) and not sensor.restarts
    assert (sensor.flash.programmed, set(sensor.storage.values())) == (pages, {b"\xff" * 128})
    # Nor have they used up the genuine one's counter.
    sensor.spread(COMMAND_KEY, genuine[0])
    sensor.run(10)
    assert sensor.take(Confirmation)[-1][1].outcome in (CommandOutcome.DONE, CommandOutcome.PARTIAL)


@pytest.mark.parametrize("meanwhile", ["nothing", "a power cut", "256 boots", "flashing"])
def test_replayed_commands_change_nothing(sensor, meanwhile):
    sensor.power_on().run(20)
    heard = [payload for order in ORDERS[3:] for payload in sensor.sign(order)]
    heard += sensor.sign(commands.set_period(120))
    heard += sensor.sign(Order(Verb.REBOOT))
    for payload in heard:
        sensor.spread(COMMAND_KEY, payload)
        sensor.run(4)
    sensor.run(20)
    sensor.order(commands.set_wait(600), boot=2)
    if meanwhile == "flashing":
        sensor.storage.clear()
        sensor.secret = KEY + (FLASHED_AT + 500).to_bytes(4)
        sensor.counters = iter(range(FLASHED_AT + 501, 9999))
    for _ in range({"nothing": 0, "256 boots": 255}.get(meanwhile, 1)):
        sensor.power_on().run(12)
    before, stored, restarts = fresh_status(sensor), dict(sensor.storage), sensor.restarts
    assert (before.boot == 1) == (meanwhile in ("256 boots", "flashing"))
    for payload in heard:
        sensor.spread(COMMAND_KEY, payload)
        sensor.run(4)
    assert {answer.outcome for _, answer in sensor.take(Message)} == {CommandOutcome.STALE}
    assert settings_of(fresh_status(sensor)) == settings_of(before)
    assert (sensor.storage, sensor.restarts) == (stored, restarts)


def test_nothing_is_written_or_changed_at_too_low_a_voltage(sensor):
    sensor.counts = {**STEADY, SUPPLY: 470}.get
    sensor.power_on().run(HOUR)
    sensor.order(commands.set_period(5))
    assert sensor.take(Confirmation)[-1][1].outcome is CommandOutcome.LOW_SUPPLY
    assert (fresh_status(sensor).period, sensor.flash.programmed) == (120, 0)
    assert set(sensor.storage.values()) == {b"\xff" * 128}


def test_forged_and_altered_receipts_make_a_mote_forget_nothing(sensor):
    sensor.power_on().run(2 * HOUR)
    blocks = blocks_sent(sensor)
    receipts = [commands.receipt_for(payload, KEY) for payload in blocks]
    sensor.take(Message)
    for payload in (
        commands.encode_receipts(map(commands.receipt_for, blocks)),
        commands.encode_receipts(receipts, OPEN_KEY),
        *altered(commands.encode_receipts(receipts, KEY)),
        *sensor.sign(Order(Verb.SET_WAIT, b"".join(each.to_bytes(4) for each in receipts))),
    ):
        sensor.spread(RECEIPTS_KEY, payload)
    sensor.run(20)
    assert not sensor.take(Message)
    sensor.give_receipts([])
    sensor.run(20)
    assert indices(sensor.take(Data)) == list(range(48))


def test_a_replayed_list_does_not_fit_later_blocks_with_the_same_numbers(sensor):
    sensor.power_on().run(2 * HOUR)
    earlier = blocks_sent(sensor)
    sensor.secret = KEY + (FLASHED_AT + 1).to_bytes(4)
    sensor.power_on().run(2 * HOUR)
    assert {status.boot for _, status in sensor.take(Status)} == {1}
    sensor.give_receipts(earlier)
    sensor.run(20)
    assert indices(sensor.take(Data)) == list(range(48))
