"""Messages on their way to the operator: in order, retried for ever, one thread per target."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import structlog

from gateway.detect.verdict import Severity
from gateway.notify.messages import TAKEN, Notice
from gateway.notify.sms import SMS_LENGTH
from gateway.notify.summaries import combine
from gateway.notify.targets import DeliveryFailure, Target, recipient_names

log = structlog.get_logger()

FIRST_RETRY = 1.0
SLOWEST_RETRY = 300.0
# After this many failures the target may be refusing this one message, so others get turns.
REFUSED_AFTER = 5
# This many messages that were held up go as one.
SUMMARY_FROM = 5
# And so do this many that are waiting at once, however fresh.
STORM = 20
# A service's Retry-After is honoured up to this.
LONGEST_RETRY_AFTER = 3600.0
# Real seconds. A target that has had no time to answer, as after a start, is not yet held up.
ANSWER_SECONDS = 5.0


class MessageState(StrEnum):
    WAITING = "waiting"
    SENT = "sent"
    ABANDONED = "abandoned"


@dataclass(frozen=True, slots=True)
class Message:
    id: int
    incident_id: int | None
    target: str
    created: float
    tone: str
    title: str
    body: str
    state: MessageState = MessageState.WAITING
    attempts: int = 0
    error: str | None = None

    def notice(self) -> Notice:
        return Notice(self.incident_id, self.created, self.tone, self.title, self.body)


class Outbox:
    """Delivers from memory and reports each change for storing, so it outlives a full disk."""

    def __init__(
        self, targets: Sequence[Target], waiting: Iterable[Message] = (), next_id: int = 1
    ) -> None:
        # The incidents that lead a summary.
        self.overheating: set[int] = set()
        self._targets = {part.name: part for target in targets for part in target.recipients()}
        self._queues: dict[str, dict[int, Message]] = {name: {} for name in self._targets}
        self._held: list[Message] = []
        self._backlog: set[int] = set()
        self._changed: dict[int, Message] = {}
        self._next_id = next_id
        self._wake = threading.Condition()
        self._stop = threading.Event()
        self._senders: list[threading.Thread] = []
        self._started = False
        # By the monotonic clock, since when each sender has had something to send.
        self._busy_since: dict[str, float] = {}
        self._already_sent: Counter[tuple[str, str]] = Counter()
        self._already_sent_until = -math.inf
        for message in waiting:
            if message.target in self._queues:
                self._queues[message.target][message.id] = message
                self._backlog.add(message.id)

    @property
    def names(self) -> list[str]:
        return list(self._targets)

    def follow_urls(self, before: Sequence[str], after: Sequence[str]) -> None:
        """Follow a change of configuration. Targets that it never named stay."""
        added = [part for url in after if url not in before for part in Target(url).recipients()]
        removed = {name for url in before if url not in after for name in recipient_names(url)}
        if removed:
            removed -= {name for url in after for name in recipient_names(url)}
        if not added and not removed:
            return
        with self._wake:
            self.release()
            new = list({t.name: t for t in added if t.name not in self._targets}.values())
            for target in new:
                self._targets[target.name], self._queues[target.name] = target, {}
            for name in self._targets.keys() & removed:
                del self._targets[name]
                self.pass_on(self._queues.pop(name).values(), [target.name for target in new])
            self._wake.notify_all()
        if self._started:
            self._start_senders(new)

    def post(
        self,
        notice: Notice,
        names: Iterable[str] | None = None,
        *,
        backlog: bool = False,
        short: Callable[[int], str] | None = None,
    ) -> None:
        """Address a notice to these targets, or to all. It is held until `release`.

        A `backlog` notice is late already, and may be summarised with others. `short` words it in
        so many characters, for a target that has no room for the whole.
        """
        incident_id, created, tone, title, whole = notice
        with self._wake:
            for name in self._targets if names is None else names:
                room = self._targets[name].room if short else math.inf
                too_long = room <= SMS_LENGTH or len(title) + len(whole) + 2 > room
                body = short(int(room)) if short and too_long else whole
                message = Message(self._next_id, incident_id, name, created, tone, title, body)
                self._next_id += 1
                if created <= self._already_sent_until and self._already_sent[name, title]:
                    self._already_sent[name, title] -= 1
                    self._changed[message.id] = replace(message, state=MessageState.SENT)
                    continue
                self._held.append(message)
                self._changed[message.id] = message
                if backlog:
                    self._backlog.add(message.id)

    def suppress_duplicates(self, sent: Iterable[Message], until: float) -> None:
        """What happened up to that time is gone through again; these need not be sent twice."""
        self._already_sent = Counter((message.target, message.title) for message in sent)
        self._already_sent_until = until

    def pass_on(self, orphans: Iterable[Message], new_targets: Sequence[str]) -> None:
        with self._wake:
            for message in self._without_repeats(readdress(orphans, new_targets)):
                self._changed[message.id] = message
                if message.state is MessageState.WAITING:
                    self._queues[message.target][message.id] = message
                    self._backlog.add(message.id)

    def _without_repeats(self, messages: list[Message]) -> Iterator[Message]:
        """Several recipients that are gone may each have been owed the same."""
        for message in messages:
            queue = self._queues.get(message.target, {}).values()
            if any(other.notice() == message.notice() for other in queue):
                message = replace(
                    message, state=MessageState.ABANDONED, error="its target was removed"
                )
            yield message

    def release(self) -> None:
        """Send what is held. Called once storing it has been tried."""
        with self._wake:
            for message in self._held:
                self._queues[message.target][message.id] = message
            if self._held:
                self._wake.notify_all()
            self._held = []

    def take_changes(self) -> dict[int, Message]:
        with self._wake:
            changed, self._changed = self._changed, {}
        return changed

    def waiting(self) -> list[Message]:
        with self._wake:
            return [message for queue in self._queues.values() for message in queue.values()]

    def urgent(self) -> list[Message]:
        """Those that are yet to be delivered, released or not."""
        with self._wake:
            return [m for m in (*self.waiting(), *self._held) if m.tone == Severity.CRITICAL]

    def failures(self) -> dict[str, str]:
        """The cause, for each target that has a message waiting after a failed attempt."""
        return {message.target: message.error for message in self.waiting() if message.error}

    def hold_ups(self) -> dict[str, str]:
        """As `failures`, with the targets that are slow to answer."""
        with self._wake:
            long_ago = time.monotonic() - ANSWER_SECONDS
            slow = [name for name, since in self._busy_since.items() if since <= long_ago]
            return dict.fromkeys(slow, "it is slow to answer") | self.failures()

    def send_waiting(self) -> None:
        """In place of `start`: try each target now, on this thread, until it fails or has all."""
        for name, queue in self._queues.items():
            while queue:
                failures = sum(message.attempts for message in queue.values())
                if self._send_next(self._targets[name], queue, failures):
                    break

    def start(self) -> None:
        self._started = True
        self._start_senders(self._targets.values())

    def drain(self, attempts: int) -> None:
        """Wait until each target has taken everything, or has failed this many times running."""

        def settled() -> bool:
            heads = (next(iter(queue.values())) for queue in self._queues.values() if queue)
            return all(head.attempts >= attempts for head in heads)

        with self._wake:
            self._wake.wait_for(settled)

    def stop(self, patience: float = 3.0) -> None:
        """Let a delivery under way finish, lest it be sent again after the restart."""
        self._stop.set()
        with self._wake:
            self._wake.notify_all()
        deadline = time.monotonic() + patience
        for sender in self._senders:
            sender.join(max(deadline - time.monotonic(), 0))

    def _start_senders(self, targets: Iterable[Target]) -> None:
        for target in targets:
            work = (target, self._queues[target.name])
            # A target that hangs must not keep the process alive.
            sender = threading.Thread(target=self._deliver, args=work, daemon=True)
            self._senders.append(sender)
            sender.start()

    def _deliver(self, target: Target, queue: dict[int, Message]) -> None:
        def dismissed() -> bool:
            return self._stop.is_set() or self._queues.get(target.name) is not queue

        failures = 0
        while True:
            with self._wake:
                if not queue:
                    self._busy_since.pop(target.name, None)
                self._wake.wait_for(lambda: queue or dismissed())
                if dismissed():
                    return
                self._busy_since.setdefault(target.name, time.monotonic())
            error = self._send_next(target, queue, failures)
            failures = failures + 1 if error else 0
            if error:
                asked = min(_retry_after(error), LONGEST_RETRY_AFTER)
                pause = max(min(FIRST_RETRY * 2 ** min(failures - 1, 20), SLOWEST_RETRY), asked)
                log.warning("message not sent", target=target.name, why=error, retry_seconds=pause)
                # A new urgent message cuts short our own pause, but not the service's.
                least = max(min(pause, FIRST_RETRY), asked)
                with self._wake:
                    self._wake.wait_for(dismissed, least)
                    self._wake.wait_for(
                        lambda: _has_untried_urgent(queue) or dismissed(), pause - least
                    )

    def _send_next(self, target: Target, queue: dict[int, Message], failures: int) -> str | None:
        with self._wake:
            waiting, urgent = list(queue.values()), _has_untried_urgent(queue)
            held_up = failures or len(queue) >= STORM
            late = len(queue) if held_up else len(self._backlog & queue.keys())
        single = [_choose(waiting, failures)]
        alarms = [message for message in waiting if message.tone == Severity.CRITICAL]
        if late >= SUMMARY_FROM and alarms and target.room <= SMS_LENGTH:
            # A summary in one SMS would lose the advice. The newest on an incident says it all.
            latest = {m.incident_id: m for m in waiting if m.tone != TAKEN}
            alarms = [message for message in alarms if latest[message.incident_id] is message]
            if alarms:
                first = min(
                    alarms, key=lambda m: (m.attempts, m.incident_id not in self.overheating)
                )
                return self._send(target, queue, [first])
        error = self._send(target, queue, waiting if late >= SUMMARY_FROM else single)
        # It may be the summary that is refused, for one of its parts.
        refused = urgent or (failures >= REFUSED_AFTER and failures % 2)
        if error and late >= SUMMARY_FROM and refused and not _retry_after(error):
            error = self._send(target, queue, single)
        return error

    def _send(self, target: Target, queue: dict[int, Message], batch: list[Message]) -> str | None:
        notices = [message.notice() for message in batch]
        notice = combine(notices, self.overheating) if len(batch) > 1 else notices[0]
        error = _attempt(target, notice)
        state = MessageState.WAITING if error else MessageState.SENT
        with self._wake:
            if self._queues.get(target.name) is not queue:
                return error  # The target was removed meanwhile, and its messages passed on.
            for message in batch[:1] if error else batch:
                tried = replace(message, state=state, attempts=message.attempts + 1, error=error)
                self._changed[message.id] = queue[message.id] = tried
                if not error:
                    del queue[message.id]
                    self._backlog.discard(message.id)
            if not error:
                self._drop_overtaken(queue, batch[-1])
            self._wake.notify_all()
        if not error:
            log.info("message sent", target=target.name, title=notice.title)
        return error

    def _drop_overtaken(self, queue: dict[int, Message], sent: Message) -> None:
        """After an escalation, an earlier message about its incident would read as a relief."""
        if sent.incident_id is None or sent.tone == TAKEN:
            return
        for old in list(queue.values()):
            if old.incident_id == sent.incident_id and old.id < sent.id:
                why = "a later message about its incident was sent"
                self._changed[old.id] = replace(
                    queue.pop(old.id), state=MessageState.ABANDONED, error=why
                )
                self._backlog.discard(old.id)


def _has_untried_urgent(queue: dict[int, Message]) -> bool:
    return any(m.tone == Severity.CRITICAL and not m.attempts for m in queue.values())


def _retry_after(error: str) -> float:
    return error.retry_after if isinstance(error, DeliveryFailure) else 0.0


def _choose(queue: list[Message], failures: int) -> Message:
    """An urgent message, else the oldest; on every other try, one not behind a refused one."""
    urgent = [m for m in queue if m.tone == Severity.CRITICAL and m.attempts < REFUSED_AFTER]
    if urgent:
        first = min(urgent, key=lambda message: message.attempts)
        ahead = next(m for m in queue if m.incident_id == first.incident_id)
        return first if ahead.attempts or first.incident_id is None else ahead
    if failures % 2:
        refused = set()
        for message in queue:
            if message.attempts >= REFUSED_AFTER:
                refused.add(message.incident_id)
            elif message.incident_id not in refused:
                return message
    return queue[0]


def _attempt(target: Target, notice: Notice) -> str | None:
    try:
        return target.send(notice.tone, notice.title, notice.body)
    except Exception as error:
        # Its text could quote the URL.
        return f"the service's plugin raised {type(error).__name__}"


def readdress(orphans: Iterable[Message], new_targets: Sequence[str]) -> list[Message]:
    """Messages for a target that is gone pass to a new one: its URL was probably corrected."""
    if new_targets:
        return [replace(m, target=new_targets[0], attempts=0, error=None) for m in orphans]
    return [
        replace(m, state=MessageState.ABANDONED, error="its target was removed") for m in orphans
    ]
