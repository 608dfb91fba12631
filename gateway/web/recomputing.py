"""Applies a node's calibration to its past readings, on a thread of its own."""

import threading
from dataclasses import dataclass, field
from typing import Literal

import structlog

from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.pipeline.recalibration import Recalibration
from gateway.store.database import Database
from gateway.store.readings.queries import Selection

log = structlog.get_logger()


@dataclass(frozen=True)
class Recomputation:
    node: str
    state: Literal["running", "done", "failed"]
    changed: int = 0
    # Readings whose packets are gone.
    untraced: int = 0
    # By batch, the readings that were left as they are because its record rests on them.
    spared: dict[str, int] = field(default_factory=dict)
    error: str | None = None


class Recomputer:
    """One that a restart interrupts can simply be asked for again."""

    def __init__(self) -> None:
        # The last for each node.
        self.outcomes: dict[str, Recomputation] = {}
        self._lock = threading.Lock()

    def check_idle(self) -> None:
        for each in list(self.outcomes.values()):
            if each.state == "running":
                raise MotewatchError(f"node {each.node}'s past is being recomputed; wait for that")

    def start(
        self, database: Database, file: Config, node: str, since: float | None, batches_too: bool
    ) -> Recomputation:
        job = Recalibration(
            database, Selection([node], since), dry_run=False, batches_too=batches_too
        )

        def run() -> None:
            try:
                done = job.run(file)
                changed = sum(tally.readings for tally in done.changed.values())
                spared = {} if batches_too else dict(done.of_batches)
                self.outcomes[node] = Recomputation(node, "done", changed, done.untraced, spared)
            except MotewatchError as error:
                self.outcomes[node] = Recomputation(node, "failed", error=str(error))
            except Exception:
                log.exception("past readings could not be recomputed", node=node)
                why = "internal error; the gateway's log has the details"
                self.outcomes[node] = Recomputation(node, "failed", error=why)

        with self._lock:
            self.check_idle()
            begun = self.outcomes[node] = Recomputation(node, "running")
        threading.Thread(target=run, name="recomputing", daemon=True).start()
        return begun
