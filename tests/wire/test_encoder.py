from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import MotewatchError
from gateway.wire.codec import Mode, expand
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import decode_message, encode_message
from gateway.wire.messages import MAX_PAYLOAD
from gateway.wire.probes import HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind

EC5 = MoteProbe(ProbeKind.EC5, 0)
EIGHT = (TEMPERATURE, HUMIDITY, *(MoteProbe(ProbeKind(2 + i % 5), 10 + i) for i in range(6)))


def over_the_air(rows, settings):
    encoder = MoteEncoder(7, settings)
    blocks = [block for row in rows for block in encoder.add(row)] + encoder.flush()
    payloads = [encode_message(block) for block in blocks]
    assert max(map(len, payloads)) <= MAX_PAYLOAD
    assert [decode_message(payload) for payload in payloads] == blocks
    return blocks


def recovered(block):
    return [expand(channel, block.mode, block.length) for channel in block.channels]


@st.composite
def recordings(draw):
    probes = draw(st.lists(st.sampled_from(EIGHT), min_size=1, unique=True))
    random, spread = draw(st.randoms(use_true_random=True)), draw(st.sampled_from([0, 3, 40, 9000]))
    centres = [random.choice([2, probe.full_scale - 2, 2000]) for probe in probes]
    rows = [
        [
            min(max(centre + random.randint(-spread, spread), 0), probe.full_scale)
            for probe, centre in zip(probes, centres, strict=True)
        ]
        for _ in range(draw(st.integers(1, 40)))
    ]
    return probes, rows, draw(st.dictionaries(st.sampled_from(probes), st.integers(0, 255)))


@pytest.mark.parametrize("mode", Mode)
@given(recording=recordings())
def test_every_count_comes_back_within_the_tolerance_that_its_packet_states(mode, recording):
    probes, rows, tolerances = recording
    settings = MoteSettings(tuple(probes), 60, mode=mode, tolerances=tolerances)
    index = 0
    for block in over_the_air(rows, settings):
        assert block.first_index == index
        sent = zip(*rows[index : index + block.length], strict=True)
        for channel, true, counts in zip(block.channels, sent, recovered(block), strict=True):
            assert max(abs(a - b) for a, b in zip(true, counts, strict=True)) <= channel.tolerance
            if mode is Mode.BOUNDED:
                assert channel.tolerance <= settings.tolerance_of(channel.probe)
                rails = (0, channel.probe.full_scale)
                assert [count in rails for count in counts] == [count in rails for count in true]
            if mode is Mode.LOSSLESS or len(set(true)) == 1:
                assert channel.tolerance == 0
        index += block.length
    assert index == len(rows)


def test_approximation_keeps_only_the_means_of_pairs():
    settings = MoteSettings((EC5,), mode=Mode.APPROXIMATION)
    (block,) = over_the_air([[10], [21], [30], [30], [7]], settings)
    assert recovered(block) == [[15, 15, 30, 30, 7]]
    assert len(block.channels[0].coefficients) == 3


@pytest.mark.parametrize(
    ("period", "max_wait", "length"), [(5, 1800, 16), (300, 1800, 7), (300, 299, 1), (3600, 0, 1)]
)
def test_no_sample_waits_longer_than_the_setting(period, max_wait, length):
    encoder = MoteEncoder(1, MoteSettings((EC5,), period, max_wait))
    due = [bool(encoder.add([1000])) for _ in range(2 * length)]
    assert due == ([False] * (length - 1) + [True]) * 2


def test_an_alarm_sends_at_once_and_losslessly_and_names_its_reading():
    encoder = MoteEncoder(1, MoteSettings((TEMPERATURE, EC5)))
    assert encoder.add([6001, 901]) == encoder.add([6002, 903]) == []
    (block,) = encoder.add([6004, 1500], alarms=[EC5])
    block = decode_message(encode_message(block))
    assert recovered(block) == [[6001, 6002, 6004], [901, 903, 1500]]
    assert [channel.alarms for channel in block.channels] == [0, 0b100]


def test_the_parts_of_a_split_block_carry_their_own_ages():
    random = Random(1)
    rows = [[random.randint(0, 4095) for _ in EIGHT] for _ in range(16)]
    blocks = over_the_air(rows, MoteSettings(EIGHT, 60, mode=Mode.LOSSLESS))
    assert len(blocks) > 2
    assert [b.age for b in blocks] == [60 * (16 - b.first_index - b.length) for b in blocks]


@pytest.mark.parametrize(
    "arguments",
    [
        {"probes": ()},
        {"probes": (EC5, MoteProbe(ProbeKind.VOLTAGE, 0))},
        {"probes": (MoteProbe(ProbeKind.EC5, 16),)},
        {"probes": (EC5,), "period": 0},
        {"probes": (EC5,), "tolerances": {EC5: 256}},
    ],
)
def test_settings_that_a_packet_cannot_carry_are_refused(arguments):
    with pytest.raises(MotewatchError):
        MoteSettings(**arguments)
