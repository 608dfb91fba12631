"""The address that notices a dead gateway. It can be written, and is never given back."""

from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from pydantic import Field

from gateway.actions.heartbeat import set_heartbeat
from gateway.actions.setup import one_target
from gateway.errors import MotewatchError
from gateway.notify.heartbeat import HeartbeatAddress
from gateway.store.alerts import heartbeat
from gateway.upkeep.heartbeat import heartbeat_urls
from gateway.views.farm import FarmView
from gateway.web.api.inputs import LARGEST_ID, App, Body, Person
from gateway.web.api.targets import Delivery

router = APIRouter()


@dataclass(frozen=True)
class ListedHeartbeat:
    # The kind of the console's address.
    service: Literal["http", "ntfy"] | None
    # Whether the configuration file or the command line gives one too.
    in_file: bool


class NewHeartbeat(Body):
    """Either an address, or the number of an ntfy target whose topic is to be used."""

    url: str | None = None
    target: int | None = Field(None, ge=1, le=LARGEST_ID)


def heartbeat_of(farm: FarmView) -> ListedHeartbeat:
    url, in_file = heartbeat.url(farm.connection), farm.config.heartbeat is not None
    if url is None:
        return ListedHeartbeat(None, in_file)
    return ListedHeartbeat("http" if url.lower().startswith("http") else "ntfy", in_file)


@router.get("/heartbeat")
def get_heartbeat(site: App) -> ListedHeartbeat:
    with site.reading() as farm:
        return heartbeat_of(farm)


@router.put("/heartbeat")
def put_heartbeat(author: Person, asked: NewHeartbeat) -> ListedHeartbeat:
    if (asked.url is None) == (asked.target is None):
        raise MotewatchError("give either a `url` or an ntfy `target`")
    with author.acting() as farm:
        url = one_target(farm, asked.target).url.get_secret_value() if asked.target else asked.url
        set_heartbeat(farm, url)
        return heartbeat_of(farm)


@router.delete("/heartbeat", status_code=204)
def remove_heartbeat(author: Person) -> None:
    with author.acting() as farm:
        set_heartbeat(farm, None)


@router.post("/heartbeat/test")
def try_heartbeat(site: App) -> list[Delivery]:
    with site.reading() as farm:
        urls, name = heartbeat_urls(farm.connection, farm.config), farm.config.console.farm_name
    if not urls:
        raise MotewatchError("no heartbeat is set")
    failures = (HeartbeatAddress(url).call(name) for url in urls)
    return [Delivery("the heartbeat's address", each and each.cause) for each in failures]
