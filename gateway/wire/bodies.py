"""The bytes of each kind of message, between its header and its tag or check.

Version 2 has the bodies of version 1 with a few more fields.
"""

import struct
from collections.abc import Callable

from gateway.wire.codec import MODES, Mode, read_channel, write_channel
from gateway.wire.coding.bits import BitReader, BitWriter, MalformedPayload
from gateway.wire.messages import (
    AGE_TICKS_PER_SECOND,
    INDEX_MODULUS,
    MAX_PROBES,
    METHODS,
    PLATFORMS,
    VERSION,
    CommandOutcome,
    Confirmation,
    Data,
    Features,
    Heartbeat,
    Message,
    MessageKind,
    MoteFault,
    MoteNote,
    Status,
)
from gateway.wire.probes import probe_of
from gateway.wire.signing import SIGNED_VERSION

_MAX_AGE_TICKS = (1 << 24) - 1
_PAGES_PER_UNIT = 16
# In the body of a version 1 status.
_PLATFORM_AT = 14
# Age, index, period, lengths.
_DATA = struct.Struct(">3s3sHB")
_STATUS = struct.Struct(">3sIHHHBB3sHHBHHHH")
_HEARTBEAT = struct.Struct(">IH3sHH")
_CONFIRMATION = struct.Struct(">IBB")


def encode_body(message: Message) -> tuple[MessageKind, bytes]:
    """As in version 1."""
    if isinstance(message, Data):
        return MessageKind.DATA, _encode_data(message)
    if isinstance(message, Status):
        return MessageKind.STATUS, _encode_status(message)
    if isinstance(message, Heartbeat):
        return MessageKind.HEARTBEAT, _encode_heartbeat(message)
    if isinstance(message, MoteNote):
        return MessageKind.NOTE, bytes([message.subject]) + message.body
    return MessageKind.CONFIRMATION, _CONFIRMATION.pack(*message[2:5])


def split_platform(byte: int) -> tuple[str, Features]:
    platform = PLATFORMS[byte & 15 if byte & 15 < len(PLATFORMS) else 0]
    return platform, Features(bool(byte & 0x10), bool(byte & 0x20), METHODS[byte >> 6])


def _encode_data(data: Data) -> bytes:
    writer = BitWriter()
    has_alarms = any(channel.alarms for channel in data.channels)
    writer.write(MODES.index(data.mode), 2)
    writer.write(has_alarms, 1)
    for channel in data.channels:
        write_channel(writer, channel, data.mode)
        if has_alarms:
            writer.write(channel.alarms, data.length)
    index = (data.first_index % INDEX_MODULUS).to_bytes(3)
    lengths = (data.full_length - 1) << 4 | (data.length - 1)
    return _DATA.pack(_encode_age(data.age), index, data.period, lengths) + writer.to_bytes()


def _decode_data(origin: int, boot: int, body: bytes) -> Data:
    age, index, period, lengths = _DATA.unpack_from(body)
    full_length, length = (lengths >> 4) + 1, (lengths & 15) + 1
    if period == 0 or length > full_length:
        raise MalformedPayload("its period or block length is impossible")
    reader = BitReader(body[_DATA.size :])
    mode, has_alarms = _decode_mode(reader.read(2)), reader.read(1)
    channels = []
    # No channel is as short as the padding.
    while reader.remaining >= 8:
        channel = read_channel(reader, mode, length)
        channels.append(channel._replace(alarms=reader.read(length)) if has_alarms else channel)
    names = {channel.probe.name for channel in channels}
    if not 0 < len(names) == len(channels) <= MAX_PROBES or reader.read(reader.remaining):
        raise MalformedPayload("its channels are missing, repeated or followed by stray bits")
    timing = (decode_age(age), int.from_bytes(index), period, length, full_length)
    return Data(origin, boot, *timing, mode, tuple(channels))


def _encode_status(status: Status) -> bytes:
    fixed = _STATUS.pack(
        _encode_age(status.age),
        status.uptime,
        status.battery_mv,
        status.parent,
        status.path_etx,
        status.link_quality,
        PLATFORMS.index(status.platform),
        bytes(status.firmware),
        status.period,
        status.max_wait,
        MODES.index(status.mode),
        status.readout,
        status.dropped_samples % 65536,
        status.failed_sends % 65536,
        status.failed_reads % 65536,
    )
    return fixed + b"".join(
        bytes((probe.code, tolerance)) for probe, tolerance in status.tolerances
    )


def _decode_status(origin: int, boot: int, body: bytes) -> Status:
    fields = dict(zip(Status._fields[2:], _STATUS.unpack_from(body), strict=False))
    if fields["period"] == 0:
        raise MalformedPayload("its period is zero")
    fields.update(
        age=decode_age(fields["age"]),
        platform=PLATFORMS[fields["platform"] if fields["platform"] < len(PLATFORMS) else 0],
        firmware=tuple(fields["firmware"]),
        mode=_decode_mode(fields["mode"]),
        tolerances=tuple(
            (probe_of(code), tolerance)
            for code, tolerance in struct.iter_unpack("BB", body[_STATUS.size :])
        ),
    )
    return Status(origin, boot, **fields)


def _encode_heartbeat(heartbeat: Heartbeat) -> bytes:
    return _HEARTBEAT.pack(
        heartbeat.uptime,
        heartbeat.interval,
        bytes(heartbeat.firmware),
        heartbeat.dropped_to_serial % 65536,
        heartbeat.dropped_to_radio % 65536,
    )


def _decode_heartbeat(origin: int, boot: int, body: bytes) -> Heartbeat:
    uptime, interval, firmware, to_serial, to_radio = _HEARTBEAT.unpack(body)
    return Heartbeat(origin, boot, uptime, interval, tuple(firmware), to_serial, to_radio)


def _decode_confirmation(origin: int, boot: int, body: bytes) -> Confirmation:
    token, outcome, held = _CONFIRMATION.unpack(body)
    if outcome > max(CommandOutcome):
        raise MalformedPayload(f"outcome {outcome} is unknown; update Motewatch")
    return Confirmation(origin, boot, token, CommandOutcome(outcome), held)


def _encode_age(age: float) -> bytes:
    # Rounding down keeps "arrival minus age" at or after the true time.
    return min(int(age * AGE_TICKS_PER_SECOND), _MAX_AGE_TICKS).to_bytes(3)


def decode_age(field: bytes) -> float:
    return int.from_bytes(field) / AGE_TICKS_PER_SECOND


def _decode_mode(number: int) -> Mode:
    if number >= len(MODES):
        raise MalformedPayload(f"mode {number} is unknown; update Motewatch")
    return MODES[number]


def extend(message: Message, kind: MessageKind, body: bytes) -> tuple[MessageKind, bytes]:
    """From the body of version 1 to that of version 2."""
    if isinstance(message, Data):
        body += bytes([message.era or 0])
        if message.cuts is not None:
            age = min(int(message.age), _MAX_AGE_TICKS).to_bytes(3)
            return MessageKind.LOGGED_DATA, age + body[3:] + bytes([message.cuts])
    elif isinstance(message, Status):
        log, esn, method = message.features or Features()
        platform = METHODS.index(method) << 6 | esn << 5 | log << 4 | body[_PLATFORM_AT]
        start = bytes([message.faults, min(-(-message.backlog // _PAGES_PER_UNIT), 255)])
        body = start + body[3:_PLATFORM_AT] + bytes([platform]) + body[_PLATFORM_AT + 1 :]
    elif isinstance(message, Confirmation):
        body += (message.counter or 0).to_bytes(4)
    return kind, body


def _decode_signed_data(origin: int, boot: int, body: bytes) -> Data:
    return _decode_data(origin, boot, body[:-1])._replace(era=body[-1])


def _decode_logged_data(origin: int, boot: int, body: bytes) -> Data:
    data = _decode_signed_data(origin, boot, body[:-1])
    return data._replace(age=float(int.from_bytes(body[:3])), cuts=body[-1])


def _decode_signed_status(origin: int, boot: int, body: bytes) -> Status:
    plain = bytes(3) + body[2:]
    status = _decode_status(origin, boot, plain)
    platform, features = split_platform(plain[_PLATFORM_AT])
    faults, backlog = MoteFault(body[0]), body[1] * _PAGES_PER_UNIT
    return status._replace(platform=platform, features=features, faults=faults, backlog=backlog)


def _decode_signed_confirmation(origin: int, boot: int, body: bytes) -> Confirmation:
    return _decode_confirmation(origin, boot, body[:-4])._replace(counter=int.from_bytes(body[-4:]))


DECODERS: dict[int, dict[int, Callable[[int, int, bytes], Message]]] = {
    VERSION: {
        MessageKind.DATA: _decode_data,
        MessageKind.STATUS: _decode_status,
        MessageKind.HEARTBEAT: _decode_heartbeat,
        MessageKind.CONFIRMATION: _decode_confirmation,
    },
    SIGNED_VERSION: {
        MessageKind.DATA: _decode_signed_data,
        MessageKind.STATUS: _decode_signed_status,
        MessageKind.CONFIRMATION: _decode_signed_confirmation,
        MessageKind.LOGGED_DATA: _decode_logged_data,
        MessageKind.NOTE: lambda origin, boot, body: MoteNote(origin, boot, body[0], body[1:]),
    },
}
