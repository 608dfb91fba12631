"""The notes that motes have sent, read from the stored packets."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.store.readings import queries
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.envelope import decode_header, decode_message
from gateway.wire.messages import AM_TYPE, MessageKind, MoteNote
from gateway.wire.notes import Clusters, Outliers, SelfTest, read_note


class ReceivedNote(NamedTuple):
    time: float
    node: str
    note: SelfTest | Clusters | Outliers


def notes_since(
    connection: Connection, nodes: Sequence[str], since: float
) -> Iterator[ReceivedNote]:
    """Oldest first. A forged packet is stored without a node, and so is not among them."""
    last: dict[int, list[bytes]] = {}
    for time, packet in queries.arrivals(connection, queries.Selection(nodes, since)):
        header = decode_header(packet.payload) if packet.am_type == AM_TYPE else None
        if header is None or header[0] != MessageKind.NOTE:
            continue
        try:
            message = decode_message(packet.payload)
            note = read_note(message) if isinstance(message, MoteNote) else None
        except MalformedPayload:
            continue
        # A lost ack makes a mote send a note twice. Only self-tests are not numbered.
        seen = last.setdefault(header[1], [])
        if note and (isinstance(note, SelfTest) or packet.payload not in seen):
            seen[:] = [*seen[-31:], packet.payload]
            yield ReceivedNote(time, str(header[1]), note)
