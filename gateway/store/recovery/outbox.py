"""Loads the outbox, as the last run left it."""

from collections.abc import Sequence

from gateway.notify.outbox import Outbox
from gateway.notify.targets import Target
from gateway.store import schema
from gateway.store.alerts import targeting
from gateway.store.database import Database
from gateway.store.farm.targets import urls as console_urls
from gateway.store.recovery import resume


def open_outbox(database: Database, targets: Sequence[Target], *, all_targets: bool) -> Outbox:
    """Take up the messages still waiting for these targets.

    With `all_targets`, the console's are added. Any other target has then been removed, and its
    messages are passed on.
    """
    database.become_writer()
    # It only reads, so that a gateway can start on a database that is locked or full.
    with database.reading() as connection:
        if all_targets:
            targets = [*targets, *map(Target, targeting.usable(console_urls(connection)))]
        waiting = resume.waiting_messages(connection)
        outbox = Outbox(targets, waiting, resume.next_id(connection, schema.outbox))
        names = outbox.names
        orphans = [message for message in waiting if message.target not in names]
        for target in targets:
            # Those that an earlier release addressed to a whole URL of several recipients.
            for message in (message for message in orphans if message.target == target.name):
                others = [part.name for part in target.recipients()][1:]
                outbox.pass_on([message], [target.recipients()[0].name])
                outbox.post(message.notice(), others, backlog=True)
        orphans = [m for m in orphans if all(m.target != target.name for target in targets)]
        if all_targets and targets and orphans:
            known = resume.known_targets(connection)
            outbox.pass_on(orphans, [name for name in names if name not in known])
    return outbox
