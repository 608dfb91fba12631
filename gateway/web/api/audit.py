"""The audit log, and undoing what is in it."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query

from gateway.actions.nodes import undo_action
from gateway.views.audit import ListedAction, listed_actions
from gateway.web.api.inputs import LARGEST_ID, Answer, App, Id, Person

router = APIRouter()


@dataclass(frozen=True)
class Undone(Answer):
    warning: str | None


@router.get("/audit")
def list_actions(
    site: App,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    before: Annotated[int | None, Query(ge=1, le=LARGEST_ID)] = None,
) -> list[ListedAction]:
    """Newest first. For the next page, `before` is the last id of this one."""
    with site.reading() as farm:
        return listed_actions(farm, limit, before)


@router.post("/audit/{number}/undo")
def undo(author: Person, number: Id) -> Undone:
    """Take back a move, a replacement, a retirement, or a change to a probe."""
    with author.acting() as farm:
        warning = undo_action(farm, number)
    return Undone(farm.follow_up.done, warning)
