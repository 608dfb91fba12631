"""Whether every limit can fire."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from gateway.config import Config
from gateway.config.labels import Labels
from gateway.store import inspection
from gateway.store.farm.settings import overlaid
from gateway.upkeep.doctor.advice import Advice, Installation, ok, problem, warning
from gateway.upkeep.doctor.storage import recall
from gateway.views.settings_check import problems_through


def check_limits(installation: Installation) -> Iterator[Advice]:
    config = as_the_gateway_sees_it(installation)
    problems = problems_through(partial(recall, installation), config)
    # Before anything is heard, a node or a channel may simply be yet to come.
    heard = recall(installation, inspection.ANY_NODE)
    yield from map(problem if heard else warning, problems)
    if not problems:
        yield ok("every limit can fire" if config.limits else "none is set; overheating is watched")


def as_the_gateway_sees_it(installation: Installation) -> Config:
    rows = recall(installation, inspection.SETTINGS)
    replaced = recall(installation, inspection.REPLACEMENTS)
    heirs = [(json.loads(value)["of"], node) for value, node in replaced]
    labels = Labels(dict(recall(installation, inspection.ZONES)))

    def named(row: dict[str, Any]) -> dict[str, Any]:
        return row | {"zone": labels.zone(row["zone"])} if row.get("zone") else row

    stored = {key: json.loads(value, object_hook=named) for key, value in rows}
    return overlaid(installation.config, stored, heirs).labelled(labels)
