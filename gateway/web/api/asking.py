"""Requests that only the pipeline can carry out."""

import time
from dataclasses import dataclass

from sqlalchemy import func, select

from gateway.pipeline import Pipeline
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.errors import DatabaseInUseError, UnavailableError
from gateway.store.farm import requests
from gateway.store.readings import queries
from gateway.web.context import AppContext
from gateway.web.errands import Work

_PATIENCE = 5.0


@dataclass(frozen=True)
class Answer:
    # False: the request is stored, and the gateway will serve it later.
    done: bool


def ask_pipeline(
    site: AppContext, action: requests.RequestKind, subject: str, *more: str
) -> Answer:
    with site.database.writing() as connection:
        for each in (subject, *more):
            requests.submit(connection, action, each)
    return await_requests(site)


def await_requests(site: AppContext) -> Answer:
    """Wait a little for those that are stored by now. They are served in order."""
    with site.database.reading() as connection:
        number = connection.scalar(select(func.max(schema.requests.c.id)))
    if site.serve_requests:
        site.serve_requests()
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with site.database.reading() as connection:
            if not queries.count(connection, schema.requests, id=number, done=False):
                return Answer(True)
        time.sleep(0.1)
    return Answer(False)


def run_on_pipeline(site: AppContext, work: Work) -> bool:
    """Return whether the outcome is stored by now. With no gateway, a pipeline is made for it."""
    if site.errands:
        return site.errands.hand_in(work)
    elsewhere = UnavailableError("send this to the console of the gateway that is running")
    if site.database.path is None:
        raise elsewhere
    try:
        # Opened anew, to give the writer's lock up again.
        with Database(site.database.path) as own:
            work(pipeline := Pipeline(site.config, own))
            pipeline.commit(checkpoint=True)
    except DatabaseInUseError:
        raise elsewhere from None
    return True
