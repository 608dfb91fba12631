"""Setting the address at which the gateway says that it is alive."""

from gateway.actions.context import ActionContext
from gateway.notify.heartbeat import HeartbeatAddress
from gateway.store.alerts import heartbeat, targeting
from gateway.store.farm import typed_text


def set_heartbeat(farm: ActionContext, url: str | None) -> None:
    if url is not None:
        url = HeartbeatAddress(
            typed_text.checked_text("an address", url, targeting.LONGEST_URL)
        ).url
        if farm.author.database.path:
            targeting.keep_from_strangers(farm.author.database.path)
    heartbeat.set_url(farm.connection, url)
    farm.log("heartbeat.set" if url else "heartbeat.remove", "farm")
