"""Virtual motes that obey commands, so that the demo's console can change and confirm settings."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from gateway.clock.times import HOUR
from gateway.simulate.farm import VirtualFarm
from gateway.simulate.faults import FaultKind, InjectedFault
from gateway.simulate.layout import NodeSite
from gateway.simulate.mote import VirtualMote, World
from gateway.wire.codec import MODES
from gateway.wire.commands import Verb
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import decode_header
from gateway.wire.messages import AM_TYPE, CommandOutcome, Confirmation, Message
from gateway.wire.packet import Packet

_TOKEN, _BODY = slice(4, 8), slice(8, None)


class ReceivedCommand(NamedTuple):
    verb: Verb
    token: int
    body: bytes


class VirtualRadio:
    """Commands on their way to each node, and those that it has taken."""

    def __init__(self) -> None:
        self.waiting: dict[int, deque[ReceivedCommand]] = defaultdict(deque)
        # A longer farm lives through the same days again, and must take each at the same time.
        self.taken: dict[int, dict[float, list[ReceivedCommand]]] = defaultdict(dict)

    def carry(self, packet: Packet) -> None:
        header = decode_header(packet.payload) if packet.am_type == AM_TYPE else None
        if header and header[0] in list(Verb):
            token = int.from_bytes(packet.payload[_TOKEN])
            command = ReceivedCommand(Verb(header[0]), token, packet.payload[_BODY])
            if all(other.token != token for other in self.waiting[header[1]]):
                self.waiting[header[1]].append(command)

    def commands_at(self, node: int, time: float, listening: bool) -> list[ReceivedCommand]:
        if listening and self.waiting[node]:
            self.taken[node][time] = list(self.waiting.pop(node))
        return self.taken[node].get(time, [])


class CommandedMote(VirtualMote):
    """It hears a command at its next sample."""

    airwaves: VirtualRadio
    listens_from: float

    def _run(self, boot: int, booted: float, until: float) -> Iterator[tuple[float, Message]]:
        node = self._site.node
        encoder = MoteEncoder(node, self.settings, boot)
        uptime, status_due = 0, 0.0
        while (time := booted + uptime * self._pace) < until:
            listening = time > self.listens_from and not self._world.is_silent(node, time)
            commands = self.airwaves.commands_at(node, time, listening)
            yield from ((time, block) for block in (encoder.flush() if commands else ()))
            outcomes = [(command.token, self._obey(command)) for command in commands]
            encoder.settings = self.settings
            if commands or uptime >= status_due:
                yield time, self._status(boot, uptime, time)
                status_due = uptime + HOUR
            yield from ((time, Confirmation(node, boot, *outcome)) for outcome in outcomes)
            yield from ((time, block) for block in encoder.add(self._sample(time)))
            uptime += self.settings.period

    def _obey(self, command: ReceivedCommand) -> CommandOutcome:
        if (changed := _changed(self.settings, command)) is None:
            return CommandOutcome.INVALID
        self.settings = changed
        return CommandOutcome.DONE


class CommandedFarm(VirtualFarm):
    def __init__(
        self,
        nodes: int,
        days: float,
        seed: int,
        start: float,
        before: VirtualFarm | None = None,
    ) -> None:
        """It goes on from the farm `before` it, whose days it repeats exactly."""
        super().__init__(nodes, days, seed, start)
        self.airwaves: VirtualRadio = (
            before.airwaves if isinstance(before, CommandedFarm) else VirtualRadio()
        )
        self._listens_from = before.end if before else start
        if before:
            self.reboots = before.reboots

    def build_mote(
        self,
        random: Random,
        site: NodeSite,
        world: World,
        faults: list[InjectedFault],
        reboots: list[float],
    ) -> VirtualMote:
        # One that was under way when the earlier farm ended would begin with a leap.
        faults = [f for f in faults if f.start >= self._listens_from or f.kind is FaultKind.BATTERY]
        mote = CommandedMote(random, site, world, faults, reboots)
        mote.airwaves, mote.listens_from = self.airwaves, self._listens_from
        return mote


def _changed(settings: MoteSettings, command: ReceivedCommand) -> MoteSettings | None:
    """None for what a virtual mote cannot do."""
    verb, _, body = command
    if verb is Verb.SET_PERIOD:
        return replace(settings, period=int.from_bytes(body[:2]))
    if verb is Verb.SET_WAIT:
        return replace(settings, max_wait=int.from_bytes(body[:2]))
    if verb is Verb.SET_MODE:
        return replace(settings, mode=MODES[body[0]])
    if verb is Verb.SET_TOLERANCE:
        named = {probe: body[1] for probe in settings.probes if probe.code == body[0]}
        return replace(settings, tolerances={**settings.tolerances, **named})
    return settings if verb is Verb.REPORT else None
