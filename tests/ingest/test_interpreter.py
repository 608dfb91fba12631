import struct
from itertools import pairwise
from random import Random

import pytest

from gateway.clock.times import DAY, HOUR, to_micros
from gateway.ingest.interpreter import Interpreter, LinkCounts
from gateway.sensors.inputs import InputSettings
from gateway.wire.coding import haar
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.packet import Arrival, Dialect
from gateway.wire.probes import HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind
from tests.ingest.motes import START, block, packet_of
from tests.wire.test_messages import STATUS
from tests.wire.test_payloads import board, mesh, oscilloscope


class Listener:
    """Times are seconds from START. Checks what must hold for every packet."""

    def __init__(self):
        self.interpreter = Interpreter()
        self.taken = set()

    def hear(self, time, packet):
        result = self.interpreter.interpret(Arrival(START + time, packet))
        micros = [to_micros(sample.time) for sample in result.samples]
        assert result.duplicate == (not micros)
        assert micros == sorted(set(micros))
        assert self.taken.isdisjoint(micros)
        assert all(moment <= to_micros(START + time) for moment in micros)
        self.taken.update(micros)
        return [sample.time - START for sample in result.samples]

    def on_time(self, firsts, since=0, **mote):
        """Blocks of four samples a minute apart, from a mote that booted at `since`."""
        return [t for n in firsts for t in self.hear(since + 60 * (n + 3), block(n, **mote))]

    def counts(self, node="7"):
        return self.interpreter.link_counts(node)


@pytest.fixture
def gateway():
    return Listener()


def near(times, slack=0.2):
    return pytest.approx(list(times), abs=slack)


def rising(times):
    return all(a < b for a, b in pairwise(times))


def test_readings_coefficients_and_verdicts_need_no_configuration():
    ec5, tip = MoteProbe(ProbeKind.EC5, 0), MoteProbe(ProbeKind.THERMOCOUPLE_K, 7)
    encoder = MoteEncoder(7, MoteSettings((TEMPERATURE, HUMIDITY, ec5, tip), 300))
    encoder.add([6460, 1500, 1024, 2555])
    (data,) = encoder.add([6460, 1500, 2000, 2555], alarms=[ec5])
    result = Interpreter().interpret(Arrival(START, packet_of(data)))
    assert {r.channel: r.value for r in result.samples[0].readings} == pytest.approx(
        {
            "air_temperature": 25,
            "relative_humidity": 50.45,
            "soil_moisture": 34.275,
            "compost_temperature": 100,
        },
        abs=0.1,
    )
    flagged = [(i, r.channel) for i in (0, 1) for r in result.samples[i].readings if r.mote_alarm]
    assert flagged == [(1, "soil_moisture")]
    moisture = result.coefficients[2]
    assert moisture[:6] == ("soil_moisture", "lossless", result.samples[0].time, 300, 2, 1)
    assert haar.inverse(moisture.values) == [1024, 2000]
    assert result.report_interval == 2100


def test_a_stuck_probe_can_be_told_from_a_coarsely_coded_one():
    encoder = MoteEncoder(7, MoteSettings((TEMPERATURE, HUMIDITY, MoteProbe(ProbeKind.EC5))))
    for wobble in range(4):
        encoder.add([6000 + 30 * wobble, 1500, 1001 + wobble])
    samples = Interpreter().describe(packet_of(*encoder.flush())).samples
    _, stuck, coarse = zip(*(sample.readings for sample in samples), strict=True)
    assert {(reading.raw, reading.tolerance) for reading in stuck} == {(1500, 0)}
    assert len({reading.value for reading in coarse}) == 1
    assert coarse[0].tolerance == pytest.approx(0.436, abs=0.001)


def test_settings_are_asked_for_by_node():
    settings = {"7": {"adc0": InputSettings(channel="depth", scale=2)}}
    result = Interpreter(settings.__getitem__).interpret(Arrival(START, block(2048, 1)))
    assert result.samples[0].readings[0][:2] == ("depth", 2500)
    assert result.coefficients[0].channel == "depth"


@pytest.mark.parametrize("drift", [-100e-6, 0, 100e-6])
def test_times_stay_on_the_grid_through_jitter_and_drift(gateway, drift):
    random, pace, times = Random(1), 60 * (1 + drift), []
    for n in range(0, 16_000, 16):
        times += gateway.hear((n + 15) * pace + random.uniform(0.05, 8), block(n, 16))
    errors = [abs(times[n] - n * pace) for n in range(320, 16_000)]
    # Arrival times alone would be off by 4 s on average, and by 8 s at worst.
    assert sum(errors) / len(errors) < 1.5
    assert max(errors) < 5
    steps = [b - a for a, b in pairwise(times[320:])]
    assert sum(abs(step - 60) > 0.03 for step in steps) < 0.02 * len(steps)
    assert gateway.counts() == LinkCounts(16_000, 0, 0, 0, 0)


def test_age_backdates_a_packet_that_waited_in_the_mote(gateway):
    assert gateway.hear(5180, block(0, age=5000)) == near([0, 60, 120, 180])


def test_a_relay_that_empties_its_queue_after_hours_does_not_move_the_grid(gateway):
    gateway.on_time(range(0, 400, 4))
    times = [t for n in range(400, 440, 4) for t in gateway.hear(50_000 + n / 100, block(n))]
    assert times == near(range(400 * 60, 440 * 60, 60), slack=1)


@pytest.mark.parametrize("uptime", [8, 4000])
def test_a_gateway_clock_set_forward_is_followed_after_two_packets(gateway, uptime):
    gateway.on_time([uptime - 8, uptime - 4])
    times = gateway.on_time(range(uptime, uptime + 16, 4), since=DAY)
    assert times[8:] == near(DAY + 60 * n for n in range(uptime + 8, uptime + 16))
    assert gateway.counts().reboots == 0


def test_late_packets_land_in_their_own_gap_and_are_no_longer_lost(gateway):
    gateway.on_time([4, 8, 24])
    assert gateway.counts().lost == 12
    for delay, n in enumerate([16, 12, 0, 20]):
        assert gateway.hear(2000 + delay, block(n)) == near(range(60 * n, 60 * n + 240, 60), 0.5)
    assert gateway.counts() == LinkCounts(28, 0, 0, 16, 0)


def test_a_copy_is_a_duplicate_whatever_its_age(gateway):
    gateway.on_time(range(0, 1000, 4))
    assert gateway.hear(60_000, block(996, age=60)) == []
    assert gateway.hear(60_001, block(400)) == []
    assert gateway.counts() == LinkCounts(1000, 0, 8, 0, 0)


def test_the_sample_number_wraps(gateway):
    first = (1 << 24) - 10
    times = [t for n in (0, 4, 12, 16) for t in gateway.hear(60 * (n + 3), block(first + n))]
    times += gateway.hear(1200, block(first + 8))
    assert sorted(times) == near(range(0, 1200, 60))
    assert gateway.counts() == LinkCounts(20, 0, 0, 4, 0)


def test_a_gap_of_days_is_loss(gateway):
    gateway.on_time([0, 4])
    assert gateway.on_time([10_000]) == near(range(600_000, 600_240, 60))
    assert gateway.counts() == LinkCounts(12, 9992, 0, 0, 0)


@pytest.mark.parametrize("boot", [0, 1, 2])
@pytest.mark.parametrize("heard", [range(0, 8, 4), range(0, 2000, 4), range(1000, 1008, 4)])
@pytest.mark.parametrize("resumes", [0, 4])
def test_a_reboot_is_seen_whatever_the_boot_count_does(gateway, boot, heard, resumes):
    since = gateway.on_time(heard)[-1] + 100
    times = gateway.on_time(range(resumes, 12, 4), since, boot=boot, salt=77)
    assert times == near(since + 60 * n for n in range(resumes, 12))
    assert gateway.counts()[1:] == (0, 0, 0, 1)


def test_a_reflashed_mote_that_repeats_its_readings_is_not_a_duplicate(gateway):
    gateway.on_time(range(0, 100, 4))
    assert gateway.on_time([0, 4], since=2 * HOUR) == near(range(7200, 7680, 60))


def test_a_reboot_during_a_long_silence_is_not_loss(gateway):
    gateway.on_time([0, 4])
    assert gateway.on_time([100], since=DAY) == near(DAY + 60 * n for n in range(100, 104))
    assert gateway.counts()[1:] == (0, 0, 0, 1)


@pytest.mark.parametrize("boot", [1, 2])
def test_stragglers_from_before_a_reboot_keep_their_times(gateway, boot):
    gateway.on_time([n for n in range(0, 400, 4) if n != 392])
    gateway.on_time([0], since=24_500, boot=boot, salt=9)
    assert gateway.hear(24_700, block(400)) == near(range(24_000, 24_240, 60))
    assert gateway.hear(24_701, block(392)) == near(range(23_520, 23_760, 60))
    assert gateway.hear(24_702, block(396)) == []
    assert gateway.on_time([4], since=24_500, boot=boot, salt=9) == near(range(24_740, 24_980, 60))
    assert gateway.counts()[1:] == (0, 4, 8, 1)


def test_a_straggler_from_a_boot_that_was_never_heard(gateway):
    gateway.on_time([0], boot=5)
    assert gateway.hear(200, block(900, boot=4, age=500)) == near([-480, -420, -360, -300])
    assert gateway.on_time([4], boot=5) == near([240, 300, 360, 420])
    assert gateway.counts().reboots == 1


def test_a_new_period_starts_a_new_grid(gateway):
    gateway.on_time([0])
    assert gateway.hear(460, block(8, period=10)) == near([430, 440, 450, 460])
    assert gateway.hear(470, block(4)) == near([240, 300, 360, 420])


def test_a_delayed_first_packet_spoils_only_the_times_up_to_its_arrival(gateway):
    times = gateway.hear(700, block(0)) + gateway.hear(701, block(4)) + gateway.hear(702, block(8))
    times += gateway.on_time([12, 16])
    assert rising(times)
    assert times[12:] == near(range(720, 1200, 60))


@pytest.mark.parametrize("spacing", [1e-6, 1e-3, 1.0])
def test_a_capture_piped_into_the_port(gateway, spacing):
    packets = [block(n, 16) for n in range(0, 8000, 16) if n != 7904]
    packets += [
        block(n, 16, boot=boot, salt=salt) for boot, salt in ((2, 1), (2, 2)) for n in (0, 16)
    ]
    heard = [gateway.hear(i * spacing, packet) for i, packet in enumerate(packets)]
    assert rising([time for times in heard for time in times])
    late = gateway.hear(len(packets) * spacing, block(7904, 16))
    assert rising(heard[493] + late + heard[494])
    assert gateway.counts() == LinkCounts(8064, 0, 0, 16, 2)


@pytest.mark.parametrize("seed", range(12))
def test_a_rough_network_gives_every_sample_once_and_on_time(gateway, seed):
    random, since, deliveries = Random(seed), 0.0, []
    period = random.choice([5, 60, 1800])
    for boot in range(3):
        for n in range(0, 600, 4):
            sent, packet = since + period * (n + 3), block(n, period=period, boot=boot)
            for _ in range(1 if n == 0 else random.choice([0, 1, 1, 1, 2])):
                delay = random.uniform(0, 30 * period) if n and random.random() < 0.1 else 0.1
                deliveries.append((sent + delay + random.random(), sent, packet))
        since = sent + period * random.uniform(1, 4)
    seen = set()
    for arrival, sent, packet in sorted(deliveries):
        times = gateway.hear(arrival, packet)
        wanted = [] if packet in seen else [sent - period * back for back in (3, 2, 1, 0)]
        assert times == near(wanted, slack=1.2 + 0.01 * period)
        seen.add(packet)
    assert gateway.counts().reboots == 2


@pytest.mark.parametrize("seed", range(30))
def test_chaos_never_repeats_a_time_or_runs_ahead_and_memory_stays_bounded(gateway, seed):
    random, time, first, boot = Random(seed), 0.0, 0, 0
    for _ in range(400):
        time += random.choice([1e-6, 1e-6, 0.01, 3, 240, 240, DAY])
        first = max(0, first + random.choice([4, 4, 4, 4, 8, 40, 0, -4, -20, 5000, -first]))
        boot = random.choice([boot] * 8 + [0, 1, 2])
        period, age = random.choice([60] * 5 + [5]), random.choice([0, 0, 0, 9, 9000])
        gateway.hear(time, block(first, random.choice([4, 4, 1]), period, boot, age))
        assert gateway.counts().lost >= 0
    assert len(gateway.interpreter.checkpoint()["7"]) < 4000


def test_memory_is_bounded_under_steady_loss(gateway):
    gateway.on_time(range(0, 12_000, 8))
    assert len(gateway.interpreter.checkpoint()["7"]) < 2000


def test_identical_xmesh_packets_are_duplicates_only_if_numbered(gateway):
    def packet(sequence, last_hop=2):
        payload = mesh(board(0x81, 0x87, 400), sequence=sequence, last_hop=last_hop)
        return build_packet(Dialect.TOS1_MICA, 0x33, payload)

    heard = [packet(0), packet(0), packet(8), packet(8, last_hop=3), packet(9)]
    assert [gateway.hear(i, p) for i, p in enumerate(heard)] == [[0], [1], [2], [], [4]]
    assert gateway.counts("5") == LinkCounts(4, None, 1, 0, 0)


def test_status_packets_show_reboots_but_a_delayed_one_does_not(gateway):
    def status(uptime, boot=1):
        return packet_of(STATUS._replace(uptime=uptime, boot=boot, age=0))

    gateway.hear(0, status(0))
    assert gateway.hear(3600 + 900, status(3600)) == near([3600])
    assert gateway.hear(4600, status(3600)) == []
    assert gateway.counts() == LinkCounts(0, None, 0, 0, 0)
    assert gateway.hear(5000, status(0, boot=2)) == near([5000])
    assert gateway.counts().reboots == 1


def test_oscilloscope_adopting_a_neighbours_count_has_lost_nothing(gateway):
    for i, count in enumerate([0, 1, 9000, 9001]):
        times = gateway.hear(5 * i, build_packet(Dialect.TOS2, 0x93, oscilloscope(count, [i] * 10)))
    assert times == near(10 + n / 2 for n in range(10))
    assert gateway.counts("9") == LinkCounts(40, 0, 0, 0, 0)


def test_oscilloscope_wraps_and_reboots(gateway):
    for i, count in enumerate([65534, 65535, 1, 0, 2]):
        gateway.hear(5 * i, build_packet(Dialect.TOS2, 0x93, oscilloscope(count, [i] * 10)))
    assert gateway.counts("9") == LinkCounts(50, 0, 0, 10, 0)
    times = gateway.hear(40, build_packet(Dialect.TOS2, 0x93, oscilloscope(0, [9] * 10)))
    assert times == near(35 + n / 2 for n in range(10))
    assert gateway.counts("9").reboots == 1


@pytest.mark.parametrize("before", [30, 20_000, 50_000])
def test_a_format_without_a_period_spreads_its_samples_and_survives_a_reboot(gateway, before):
    def packet(taken, value):
        payload = struct.pack("<13H", 1, taken, 0, *[value] * 10)
        return build_packet(Dialect.TOS1_MICA, 10, payload)

    gateway.hear(0, packet(before - 20, 1))
    gateway.hear(10, packet(before - 10, 1))
    assert gateway.hear(20, packet(before, 1)) == near(range(11, 21))
    assert gateway.hear(40, packet(10, 2))[-1] == pytest.approx(40, abs=0.1)
    assert gateway.counts("1") == LinkCounts(40, 0, 0, 0, 1)


def test_a_restart_at_any_point_changes_nothing():
    random = Random(3)
    sent = [(60 * n + random.choice([1, 2, 900]), block(n)) for n in range(0, 200, 4)]
    sent += [(time + 7, packet) for time, packet in random.sample(sent, 9)]
    sent += [(13_000 + 60 * n, block(n, boot=2)) for n in (0, 8)]
    steady, restarted = Interpreter(), Interpreter()
    for i, (time, packet) in enumerate(sorted(sent)):
        parts, restarted = restarted.checkpoint(), Interpreter()
        assert restarted.restore(parts) == []
        arrival = Arrival(START + time + i / 1000, packet)
        assert restarted.interpret(arrival) == steady.interpret(arrival)
    assert restarted.link_counts("7") == steady.link_counts("7")


def test_a_stale_checkpoint_keeps_the_grid(gateway):
    gateway.on_time(range(0, 40, 4))
    parts = gateway.interpreter.checkpoint()
    gateway.on_time([40, 44])
    gateway.interpreter = Interpreter()
    gateway.interpreter.restore(parts)
    assert gateway.hear(60 * 51 + 20, block(48)) == near(range(2880, 3120, 60), 0.5)
    assert gateway.counts().reboots == 0


def test_a_damaged_part_costs_only_its_own_node(gateway):
    gateway.on_time([0])
    interpreter = Interpreter()
    assert interpreter.restore({"3": b"junk", **gateway.interpreter.checkpoint()}) == ["3"]
    assert interpreter.link_counts("7").received == 4
    assert interpreter.link_counts("3") == LinkCounts()


def test_describe_remembers_nothing():
    interpreter = Interpreter()
    assert interpreter.describe(block(8)) == interpreter.describe(block(8))
    assert [sample.time for sample in interpreter.describe(block(8)).samples] == [
        -180,
        -120,
        -60,
        0,
    ]
    assert interpreter.checkpoint() == {}
